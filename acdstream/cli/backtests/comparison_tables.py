"""What `compare` shows: tables on a terminal, or CSV that is safe in a spreadsheet."""

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from statistics import median
from typing import Any, TextIO

from rich.console import Console
from rich.table import Table
from rich.text import Text

from acdstream.cli.backtests.progress import printable
from acdstream.connectors.alert_files import as_text
from acdstream.errors import InputError
from acdstream.replay.comparison import Pair
from acdstream.report.clock import TimeColumn
from acdstream.settings.engine import EngineSettings

_SHOWN = 10
_OF_PAIR = ("change", "symbol", "kind", "shift_seconds")
_OF_ALERT = [
    (side, name) for name in ("time", "level", "severity", "id") for side in ("before", "after")
]


def write_changes(changes: Iterable[Mapping[str, Any]], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow([*_OF_PAIR, *(f"{side}_{name}" for side, name in _OF_ALERT), "message"])
    for change in changes:
        row = [change[name] for name in _OF_PAIR]
        row += [change[side] and change[side][name] for side, name in _OF_ALERT]
        row.append((change["after"] or change["before"])["message"])
        writer.writerow(map(as_text, row))


def print_comparison(
    result: Mapping[str, Any], pairs: Sequence[Pair], summary: Mapping[str, Any], incidents: bool
) -> None:
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    console.print(
        "Incidents:" if incidents else "Alerts:",
        "{before:,} before, {after:,} after. {gained:,} gained, {lost:,} lost, "
        "{moved:,} moved, {same:,} raised at the same time.".format_map(result),
    )
    if shifts := [pair.shift_seconds for pair in pairs if pair.shift_seconds]:
        console.print(f"The median of those that moved: {_shift(median(shifts))}.")
    if result["level_changed"]:
        console.print(f"{result['level_changed']:,} of those in both runs changed level.")
    for name, values in result["settings"].items():
        before, after = (
            "not set" if each is None else json.dumps(each) for each in values.values()
        )
        console.print(printable(f"Setting {name}: {before} before, {after} after."))
    for note in result["notes"]:
        console.print(f"Note: {printable(note)}")
    column = _time_column(summary.get("settings", {}))
    for outcome in ("gained", "lost", "moved"):
        if found := [pair for pair in pairs if pair.outcome == outcome]:
            console.print(_most_severe(outcome, found, column), soft_wrap=False)
        if len(found) > _SHOWN:
            console.print(f"and {len(found) - _SHOWN:,} more: --csv and --json list them all.")


def _most_severe(outcome: str, pairs: Sequence[Pair], column: TimeColumn) -> Table:
    pairs = sorted(pairs, key=lambda pair: -pair.record.severity)[:_SHOWN]
    zone, times = column.cells(pair.record for pair in pairs)
    table = Table(box=None, padding=(0, 2, 0, 0))
    table.add_column(f"\n{outcome.capitalize()} ({zone})", no_wrap=True)
    table.add_column("\nShift" if outcome == "moved" else "\nLevel", no_wrap=True)
    table.add_column("\nMost severe first", overflow="fold")
    for time, pair in zip(times, pairs, strict=True):
        table.add_row(
            time,
            _shift(pair.shift_seconds) if pair.shift_seconds else pair.record.level,
            Text(printable(pair.record.message)),
        )
    return table


def _time_column(settings: Mapping[str, Any]) -> TimeColumn:
    """On the calendars that a summary's settings name, or in UTC if they cannot be read."""

    def only(table: Mapping[str, Any], *more: str) -> dict[str, Any]:
        return {name: table[name] for name in ("calendar", "timezone", *more) if name in table}

    with suppress(InputError, ValueError, TypeError):
        symbols = [only(entry, "match", "market") for entry in settings.get("symbols", ())]
        return TimeColumn(EngineSettings.model_validate(only(settings) | {"symbols": symbols}))
    return TimeColumn(EngineSettings())


def _shift(seconds: float) -> str:
    size = f"{abs(seconds):.3g} s" if abs(seconds) < 120 else f"{abs(seconds) / 60:,.0f} min"
    return f"{size} {'earlier' if seconds < 0 else 'later'}"
