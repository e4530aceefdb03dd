"""What the report and the live page both show, as JSON values."""

import json
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

from acdstream import __version__
from acdstream.engine.records import Alert, DayRecord
from acdstream.market.calendars import TradingCalendar
from acdstream.report.clock import regular_day
from acdstream.report.grouping import group_alerts

FORMAT_VERSION = 1

_EPOCH = date(1970, 1, 1)


def overview(
    calendar: TradingCalendar,
    now: int,
    alerts_per_day: float,
    symbols: int,
    alerts: Sequence[Alert],
) -> dict[str, Any]:
    """The market's clock, and the alerts grouped into incidents."""
    hours = regular_day(calendar, now)
    groups = group_alerts(alerts, symbols, alerts_per_day, sum(minutes for _, minutes in hours))
    return {
        "format_version": FORMAT_VERSION,
        "acdstream": __version__,
        "calendar": calendar.name,
        "zone": calendar.zone.key,
        "hours": hours,
        "alerts_per_day": alerts_per_day,
        "symbol_count": symbols,
        "alerts": [alert.to_json() for alert in alerts],
        "incidents": [group.to_json() for group in groups],
    }


def day_json(day: DayRecord) -> dict[str, Any]:
    when, expected = (_EPOCH + timedelta(day.day)).isoformat(), round(day.expected, 1)
    return {"day": when, "events": day.events, "expected": expected, "armed": day.armed}


def strict_json(value: Any) -> str:
    """ASCII that a browser can parse: NaN and infinity become null."""
    try:
        return json.dumps(value, separators=(",", ":"), allow_nan=False)
    except ValueError:
        return strict_json(json.loads(json.dumps(value), parse_constant=lambda _: None))
