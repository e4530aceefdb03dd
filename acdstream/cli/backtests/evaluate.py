"""`acdstream evaluate`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer

from acdstream.cli import options
from acdstream.cli.input_options import with_input_flags
from acdstream.cli.models.tick_source import note
from acdstream.errors import InputError

_EVALUATION_VERSION = 1


@with_input_flags
def evaluate(
    files: options.Files,
    calendar: options.Calendar = None,
    timezone: options.Timezone = None,
    budgets: Annotated[
        str, typer.Option(metavar="X,Y,...", help="The values of --alerts-per-day to sweep.")
    ] = "0.1,0.25,1",
    alerts_per_day: options.AlertsPerDay = None,
    incidents: Annotated[
        bool, typer.Option("--incidents", help="Count only alerts that reach people in incidents.")
    ] = False,
    incidents_per_day: options.IncidentsPerDay = None,
    known: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Known events to look for, in place of planted ones."),
    ] = None,
    marks: Annotated[
        str | None,
        typer.Option(metavar="URL", help="A store whose acknowledged and false alerts to use."),
    ] = None,
    rules: Annotated[bool, typer.Option(help="Run the simpler rules beside acdstream.")] = True,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Where incidents are planted.")] = 0,
    out: options.Out = options.DEFAULT_OUT,
    no_report: options.NoReport = False,
    processes: options.Processes = 1,
    scheduler: options.Scheduler = None,
    config: options.Config = None,
    as_json: options.AsJson = False,
    *,
    input_flags: dict[str, Any],
) -> None:
    """Measure what is found, and how soon, at each budget, beside simpler rules.

    Example: `acdstream evaluate trades.csv --calendar XNYS --budgets 0.25,1`
    """
    from acdstream.cli.backtests.progress import prepare, progress_bar, save
    from acdstream.connectors.files.reader import TickReader
    from acdstream.market.calendars import TradingCalendar
    from acdstream.market.ticks import TickBatch
    from acdstream.replay.backtest import Backtest, replay_batches
    from acdstream.replay.evaluation.known import read_known_events, read_marks
    from acdstream.replay.evaluation.sweep import Sweep
    from acdstream.replay.results import make_folder, replace_file, summarise
    from acdstream.replay.workers import start_workers
    from acdstream.settings.engine import EngineSettings
    from acdstream.settings.loading import load_settings

    settings = load_settings(
        config,
        calendar=calendar,
        timezone=timezone,
        alerts_per_day=alerts_per_day,
        incidents_per_day=incidents_per_day,
        input=input_flags,
    )
    swept = sorted({*_parsed(budgets), *([alerts_per_day] if alerts_per_day else [])})
    zone = ZoneInfo(settings.timezone) if settings.timezone else TradingCalendar(settings).zone
    events = read_known_events(known, zone) if known else []
    acknowledged, marked_false = read_marks(marks) if marks else ([], [])
    reader = TickReader(files, settings)
    ticks = TickBatch.join(list(reader.batches()))
    for text in reader.notes:
        note(text)
    make_folder(out)
    with start_workers(settings, processes, scheduler) as workers:

        def replay(batch: TickBatch, chosen: EngineSettings) -> Backtest:
            return replay_batches([batch], chosen, workers, prepare=prepare)

        def told(batch: TickBatch, chosen: EngineSettings) -> Backtest:
            return replay(batch, chosen).as_told()

        judged = told if (incidents := incidents or incidents_per_day is not None) else replay
        sweep = Sweep(ticks, settings, judged, [*events, *acknowledged] or None, seed)
        backtest = replay(ticks, settings)
        with progress_bar("Evaluating", lambda: sweep.steps(swept, rules)) as progress:
            evaluation = sweep.run(swept, rules, marked_false, progress)
    evaluation = {"format_version": _EVALUATION_VERSION, "on_incidents": incidents, **evaluation}
    text = json.dumps(evaluation, indent=2) + "\n"
    replace_file(out / "evaluation.json", text)
    summary = summarise(backtest, reader.report.to_json(), reader.notes)
    save(out, backtest, summary, not no_report, evaluation)
    if as_json:
        print(text, end="")
    else:
        _show(evaluation)
        print(f"Wrote evaluation.json{'' if no_report else ' and report.html'} to {out}")


def _parsed(budgets: str) -> list[float]:
    try:
        values = [float(each) for each in budgets.split(",")]
    except ValueError:
        values = [0.0]
    if not all(0 < value <= 50 for value in values):
        raise InputError(f"--budgets {budgets!r}: give numbers above 0 and up to 50, as 0.25,1")
    return values


def _show(evaluation: Mapping[str, Any]) -> None:
    from rich.console import Console
    from rich.table import Column, Table

    numbers = [Column(name, justify="right") for name in ("Alerts a day", "Found", "Median delay")]
    table = Table("Incident", "Budget", "Method", *numbers, box=None, pad_edge=False)
    for row in evaluation["rows"]:
        ours, delay = row["method"] == "acdstream", row["median_delay_seconds"]
        table.add_row(
            f"{row['incident']} ({row['incidents']})" if ours else "",
            f"{row['budget']:g}" if ours else "",
            row["method"],
            f"{row['alerts_per_day']:.3f}",
            f"{row['found']:.0%}",
            "" if delay is None else f"{delay:,.0f} s",
            style="bold" if ours else "",
        )
    Console().print(table)
    print(
        f"Over {evaluation['symbol_days']:,} armed symbol-days. Alerts a day are per symbol, on "
        "the ticks as they are,\nof the kinds that count for the incident."
    )
    if any(row["method"] != "acdstream" for row in evaluation["rows"]):
        print("Each rule is set to raise at least as many alerts as acdstream.")
    if evaluation["on_incidents"]:
        print("An alert counts only if it is in an incident, and from when that incident opened.")
    if marked := evaluation["marked_false"]:
        raised = ", ".join(f"{count} at {budget}" for budget, count in marked["raised"].items())
        print(f"Of {marked['marks']} alerts marked false, raised again: {raised}.")
