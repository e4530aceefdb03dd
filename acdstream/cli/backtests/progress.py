"""What `demo`, `replay` and `evaluate` show while they work, and when they are done."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress, TaskProgressColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from acdstream.engine.records import FEED
from acdstream.engine.warmup import compile_kernels, is_compiled
from acdstream.replay.backtest import Backtest
from acdstream.replay.results import write_results
from acdstream.report.clock import TimeColumn
from acdstream.settings.engine import EngineSettings

_SHOWN = 10
_STYLES = {"info": "", "warning": "yellow", "critical": "bold red"}


def prepare(settings: EngineSettings) -> None:
    """Compile before any worker starts, so that they all load the result."""
    if not is_compiled():
        compile_kernels(settings)


@contextmanager
def progress_bar(label: str, total: Callable[[], int | None]) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and nothing in a pipe. It counts until `total` is known."""
    console = Console(stderr=True)
    share = TaskProgressColumn(text_format_no_percentage="{task.completed:,.0f}")
    columns = (*Progress.get_default_columns()[:2], share, TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done: bar.update(task, advance=done, total=total())


def save(
    out: Path,
    backtest: Backtest,
    summary: Mapping[str, Any],
    report: bool,
    evaluation: Mapping[str, Any] | None = None,
) -> None:
    write_results(out, backtest, summary)
    if report:
        from acdstream.report.document import write_report

        write_report(out / "report.html", backtest, summary, evaluation)
    else:
        (out / "report.html").unlink(missing_ok=True)  # it would show another run's alerts


def show(out: Path, backtest: Backtest, summary: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary, indent=2))
        return
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    refused = ", ".join(f"{count:,} {reason}" for reason, count in summary["refused"].items())
    ticks, symbols, events, alerts = (
        _counted(summary[f"{noun}s"], noun) for noun in ("tick", "symbol", "event", "alert")
    )
    console.print(
        f"{ticks} of {symbols} became {events}" + (f" (left out: {refused})." if refused else ".")
    )
    by_kind = summary["alerts_by_kind"] | {"dead feed": summary["feed_alarms"]}
    kinds = ", ".join(f"{n} {kind}" for kind, n in by_kind.items() if n)
    days, allowed = summary["armed_symbol_days"], summary["alerts_in_budget"]
    console.print(
        f"{alerts}{f' ({kinds})' if kinds else ''} on {_counted(days, 'armed symbol-day')}. "
        f"Ordinary days would raise about {round(allowed, 1 if allowed < 10 else None):,}."
    )
    console.print(_incident_counts(summary))
    if backtest.incidents:
        console.print(_most_severe(backtest), soft_wrap=False)
    for planted in summary["planted"]:
        outcome = "found" if planted["found_by"] else "MISSED"
        where = "the whole market" if planted["symbol"] == FEED else planted["symbol"]
        console.print(f"Planted {planted['kind']} on {where}: {outcome}")
    for problem in summary["problems"]:
        console.print(f"Problem {problem['name']}: {printable(problem['message'])}")
    for note in summary["notes"]:
        console.print(f"Note: {printable(note)}")
    names = "alerts.jsonl", "incidents.jsonl", "summary.json", "report.html"
    written = [out / name for name in names]
    console.print("Wrote " + ", ".join(str(path) for path in written if path.exists()))


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _incident_counts(summary: Mapping[str, Any]) -> str:
    total, wide, days = (summary[name] for name in ("incidents", "market_incidents", "armed_days"))
    text = f"{_counted(total, 'incident')}, {wide:,} of them market-wide."
    if (asked := summary["settings"]["incidents_per_day"]) and days:
        text += f" The others come to {(total - wide) / days:.1f} a day, for {asked:g} asked."
    return text


def _most_severe(backtest: Backtest) -> Table:
    incidents = sorted(backtest.incidents, key=lambda incident: -incident.severity)[:_SHOWN]
    zone, times = TimeColumn(backtest.settings).cells(incidents)
    table = Table(box=None, padding=(0, 2, 0, 0))
    table.add_column(f"\nTime ({zone})", no_wrap=True)
    table.add_column("\nKind", no_wrap=True)
    table.add_column("\nSeverity", justify="right", no_wrap=True)
    table.add_column("\nMost severe first", overflow="fold")
    for time, incident in zip(times, incidents, strict=True):
        joined = f" ({_counted(len(incident.alerts), 'alert')})" * (len(incident.alerts) > 1)
        table.add_row(
            time,
            incident.kind,
            Text(f"{incident.severity:.1f}", _STYLES[incident.level]),
            Text(printable(incident.message) + joined),
        )
    table.add_row()
    return table


def printable(text: str) -> str:
    """A symbol may hold anything, and must not steer the terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
