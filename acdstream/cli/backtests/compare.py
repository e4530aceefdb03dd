"""`acdstream compare`."""

import json
import sys
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from acdstream.cli import options
from acdstream.cli.input_options import with_input_flags
from acdstream.cli.models.tick_source import note
from acdstream.errors import InputError

if TYPE_CHECKING:
    from acdstream.replay.comparison import Run
    from acdstream.settings.loading import Settings

_TICKS = "The same ticks under two settings"


def _side(name: str, run: str) -> Any:
    text = f"For the {run} run: KEY=VALUE, or a settings file to use instead of --config."
    return typer.Option(
        name, metavar="SETTING", help=f"{text} Can be repeated.", rich_help_panel=_TICKS
    )


@with_input_flags
def compare(
    paths: Annotated[
        list[str],
        typer.Argument(
            metavar="PATH...",
            help="Two result folders or files of alerts; or tick files, with --before or --after.",
        ),
    ],
    within: Annotated[
        float,
        typer.Option(metavar="SECONDS", help="Alerts this close are one episode that moved."),
    ] = 300.0,
    incidents: Annotated[
        bool, typer.Option("--incidents", help="Compare the incidents instead of the alerts.")
    ] = False,
    as_json: options.AsJson = False,
    as_csv: options.AsCsv = False,
    before: Annotated[list[str] | None, _side("--before", "first")] = None,
    after: Annotated[list[str] | None, _side("--after", "second")] = None,
    calendar: options.Calendar = None,
    timezone: options.Timezone = None,
    processes: options.Processes = None,
    config: options.Config = None,
    *,
    input_flags: dict[str, Any],
) -> None:
    """Show which alerts or incidents a second run, or a change of settings, gains, loses and moves.

    Example: `acdstream compare old-out new-out`

    Or: `acdstream compare trades.csv --calendar XNYS --after alerts_per_day=1`

    An alert is gained if only the second run raises it, and lost if only the first does. It has
    moved if both do, at different times: `shift_seconds` is negative if the second is earlier.

    The table has the ten most severe of each. `--csv` lists them all, and `--json` adds both alerts
    in full and the settings that differ. The exit status is 0 whether or not the runs differ.
    """
    from acdstream.cli.backtests.comparison_tables import print_comparison, write_changes
    from acdstream.market.stamps import SECOND
    from acdstream.replay.comparison import describe, pair_records, read_run

    if as_json and as_csv:
        raise InputError("give --json or --csv, not both")
    if not 0 <= within <= 10**9:
        raise InputError(f"--within: give a number of seconds from 0 up (found {within:g})")
    if before or after:
        flags = {"calendar": calendar, "timezone": timezone, "input": input_flags}
        old = _settings("--before", before or [], config, flags)
        new = _settings("--after", after or [], config, flags)
        if old == new:
            raise InputError(
                "--before and --after come to the same settings. Flags and ACDSTREAM_* variables "
                "win over a settings file; KEY=VALUE wins over all."
            )
        if "-" in paths:
            raise InputError("the ticks are read twice, so save standard input to a file first")
        runs = [_replayed(paths, settings, processes, incidents) for settings in (old, new)]
        for text in dict.fromkeys(text for run in runs for text in run.summary["notes"]):
            note(text)
    elif len(paths) == 2:
        runs = [read_run(Path(path), incidents) for path in paths]
    else:
        raise InputError(
            "give two result folders or files of alerts, or tick files with a change such as "
            "--after alerts_per_day=1"
        )
    pairs = pair_records(runs[0].records, runs[1].records, int(within * SECOND))
    result = describe(runs[0], runs[1], pairs)
    if as_json:
        print(json.dumps(result, indent=2))
    elif as_csv:
        write_changes(result["changes"], sys.stdout)
    else:
        print_comparison(result, pairs, runs[1].summary or runs[0].summary, incidents)


def _settings(
    flag: str, given: list[str], config: Path | None, flags: dict[str, Any]
) -> "Settings":
    from copy import deepcopy

    from acdstream.settings.loading import load_settings

    files = [each for each in given if "=" not in each or each.endswith(".toml")]
    if len(files) > 1:
        raise InputError(f"{flag}: give one settings file (found {' and '.join(files)})")
    values = deepcopy(flags)
    for change in (each for each in given if each not in files):
        key, _, text = change.partition("=")
        *sections, name = key.strip().split(".")
        table = values
        for section in sections:
            if not isinstance(table.get(section), dict):
                table[section] = {}
            table = table[section]
        table[name] = _value(text.strip())
    if "config" in values:
        raise InputError(f"{flag}: give the settings file alone, without config=")
    try:
        return load_settings(files[0] if files else config, **values)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _value(text: str) -> Any:
    """As in a settings file, except that text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def _replayed(
    files: list[str], settings: "Settings", processes: int | None, incidents: bool
) -> "Run":
    from acdstream.cli.backtests.progress import prepare, progress_bar
    from acdstream.connectors.files.reader import TickReader
    from acdstream.replay.comparison import Run
    from acdstream.replay.files import replay_files
    from acdstream.replay.results import summarise
    from acdstream.replay.workers import start_workers

    reader = TickReader(files, settings)
    with (
        start_workers(settings, processes, files=files) as workers,
        progress_bar("Replaying", lambda: reader.total) as progress,
    ):
        backtest = replay_files(reader, settings, workers, progress, prepare)
    records = backtest.incidents if incidents else backtest.alerts
    return Run(records, summarise(backtest, notes=reader.notes))
