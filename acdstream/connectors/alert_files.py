"""Alerts as files: JSON lines, and CSV that is safe to open in a spreadsheet."""

import csv
import json
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any, TextIO

from acdstream.engine.records import Alert, alert_order
from acdstream.errors import InputError
from acdstream.settings.saved_text import read_saved_text

_COLUMNS = [*(each.name for each in fields(Alert) if each.compare), "level"]
_FORMULA_STARTS = ("=", "+", "-", "@")


def json_line(alert: Alert) -> str:
    """One line of alerts.jsonl, with its line feed."""
    return json.dumps(alert.to_json()) + "\n"


def read_alerts(path: Path | str) -> list[Alert]:
    """The alerts of a JSON lines file in `alert_order`. Of lines with one id, the last counts."""
    alerts: dict[str, Alert] = {}
    lines = read_saved_text(Path(path), "the alerts", errors="replace").split("\n")
    for number, line in enumerate(lines, start=1):
        if not line.strip():
            continue
        try:
            alert = Alert.from_json(json.loads(line))
            alerts[alert.id] = alert
        except (ValueError, TypeError, KeyError, RecursionError) as error:
            raise InputError(
                f"{path}, line {number}: not an alert ({type(error).__name__}: {error}). "
                "Give an alerts.jsonl from `acdstream replay` or `acdstream alerts --json`."
            ) from None
    return sorted(alerts.values(), key=alert_order)


def write_csv(alerts: Iterable[Alert], file: TextIO) -> None:
    """Write a header and a row for each alert."""
    writer = csv.DictWriter(file, _COLUMNS, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writeheader()
    for alert in alerts:
        writer.writerow({name: as_text(value) for name, value in alert.to_json().items()})


def as_text(value: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return "'" + value
    return value
