"""When a symbol's expected events take place."""

import functools
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple, get_args
from zoneinfo import ZoneInfo

from acdstream.market.stamps import MINUTE, NEVER, from_datetime, to_datetime
from acdstream.settings.expected import ExpectedEvent, Weekday
from acdstream.settings.patterns import matches


class Occurrence(NamedTuple):
    start: int
    stop: int
    name: str


class ExpectedEvents:
    def __init__(self, events: Sequence[ExpectedEvent]) -> None:
        self._events = events
        self._of = functools.cache(self._matching)

    def next(self, symbol: str, zone: ZoneInfo, time: int) -> Occurrence:
        """Of the symbol's occurrences that are not over at `time`, the first to start."""
        found = (each for event in self._of(symbol) for each in _occurrences(event, zone, time))
        return min(
            (each for each in found if each.stop > time), default=Occurrence(NEVER, NEVER, "")
        )

    def name_at(self, symbol: str, zone: ZoneInfo, time: int) -> str | None:
        occurrence = self.next(symbol, zone, time)
        return occurrence.name if occurrence.start <= time else None

    def _matching(self, symbol: str) -> list[ExpectedEvent]:
        return [event for event in self._events if matches(symbol, event.symbols)]


def _occurrences(event: ExpectedEvent, zone: ZoneInfo, time: int) -> Iterator[Occurrence]:
    """Those on a given date, and the recurring ones from before `time` to two weeks after it."""
    zone, length = (
        ZoneInfo(event.timezone) if event.timezone else zone,
        round(event.minutes * MINUTE),
    )
    first = to_datetime(time - length).astimezone(zone).date()
    days = [first + timedelta(days) for days in range(-1, 16)]
    days = [
        day
        for day in days
        if get_args(Weekday)[day.weekday()] in (event.weekdays or get_args(Weekday))
    ]
    for at in event.at:
        for moment in [at] if isinstance(at, datetime) else [datetime.combine(d, at) for d in days]:
            start = from_datetime(moment.replace(tzinfo=moment.tzinfo or zone))
            yield Occurrence(start, start + length, event.name)
