"""Time as int64 nanoseconds since 1970 in UTC, and its RFC 3339 spelling."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar

SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NEVER = 2**62
"""Later than any stamp, and safe to negate or to add a span to."""
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

Days = TypeVar("Days", bound=Any)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FRACTION = re.compile(r"\.(\d+)")


def weekday_of(day: Days) -> Days:
    """0 for Monday, from days since 1970: a number, or an array of them."""
    return (day + 3) % 7


def to_datetime(stamp: int) -> datetime:
    """The stamp in UTC, cut to the microsecond."""
    return _EPOCH + timedelta(microseconds=int(stamp) // 1000)


def from_datetime(moment: datetime) -> int:
    """The stamp of a datetime that has a zone."""
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def to_rfc3339(stamp: int) -> str:
    """The stamp with all nine digits, so that text order is time order."""
    return f"{to_datetime(stamp):%Y-%m-%dT%H:%M:%S}.{int(stamp) % SECOND:09d}Z"


def from_rfc3339(text: str) -> int:
    """The exact stamp of a time with a zone. Raises ValueError for anything else."""
    moment = datetime.fromisoformat(_FRACTION.sub("", text))
    if moment.tzinfo is None:
        raise ValueError(f"{text!r} has no zone: end it with Z or an offset such as -04:00")
    fraction = _FRACTION.search(text)
    return from_datetime(moment) + (int(fraction[1][:9].ljust(9, "0")) if fraction else 0)
