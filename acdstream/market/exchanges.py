"""An exchange's hours on its local clock, from exchange_calendars. Days count from 1970."""

import bisect
import difflib
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from acdstream.errors import InputError
from acdstream.market.stamps import DAY, weekday_of
from acdstream.settings.hours import DAY_SECONDS, Hours

LAST_DAY = 84_005
"""2199-12-31: no calendar goes further."""

_CLOCKS = ("open_times", "break_start_times", "break_end_times", "close_times")


class Exchange:
    """Holidays are worked out on first use, once, and for all years: that is the slow part."""

    def __init__(self, kind: Any) -> None:
        self._kind = kind
        self.name: str = kind.name
        self.zone = str(kind.tz)
        first, last = kind.bound_min(), kind.bound_max()
        self.first_day = 0 if first is None else max(0, first.value // DAY)
        self.last_day = LAST_DAY if last is None else min(LAST_DAY, last.value // DAY)

    def hours(self, day: int) -> Hours:
        """The day's hours; none on a holiday, or outside the calendar's range."""
        days, edges = self._sessions
        row = int(days.searchsorted(day))
        if row == len(days) or days[row] != day:
            return ()
        opens, pauses, resumes, closes = (edges[row] - day * DAY_SECONDS).tolist()
        return _paired(opens, pauses, resumes, closes)

    def regular_hours(self, day: int) -> Hours:
        """The hours of an ordinary day at that time."""
        edges = [
            seconds[bisect.bisect_right(days, day) - 1] for days, seconds in self._regular_clocks
        ]
        return _paired(*edges)

    def trades_on_weekday(self, day: int) -> bool:
        return bool(self._rules.weekmask[weekday_of(day)] == "1")

    @functools.cached_property
    def _rules(self) -> Any:
        # The rules are properties that need no sessions, and the constructor would build those.
        return self._kind.__new__(self._kind)

    @functools.cached_property
    def _regular_clocks(self) -> list[tuple[list[int], list[int]]]:
        offsets = (self._rules.open_offset, 0, 0, self._rules.close_offset)
        clocks = []
        for name, offset in zip(_CLOCKS, offsets, strict=True):
            days, seconds = [], []
            for since, time in getattr(self._rules, name) or [(None, None)]:
                days.append(-LAST_DAY if since is None else since.value // DAY)
                clock = -DAY_SECONDS if time is None else time.hour * 3600 + time.minute * 60
                seconds.append(clock + offset * DAY_SECONDS)
            clocks.append((days, seconds))
        return clocks

    @functools.cached_property
    def _sessions(self) -> tuple[Any, Any]:
        first, last = (str(np.datetime64(day, "D")) for day in (self.first_day, self.last_day))
        built = self._kind(start=first, end=last)
        edges = [
            column.dt.tz_convert(built.tz).dt.tz_localize(None).to_numpy("datetime64[s]")
            for column in (built.opens, built.break_starts, built.break_ends, built.closes)
        ]
        seconds = np.column_stack(edges).astype(np.int64)
        return built.sessions_nanos // DAY, np.maximum(seconds, -DAY_SECONDS * 2)


@functools.cache
def find_exchange(name: str) -> Exchange:
    """The exchange with that name or alias, in any letter case."""
    import exchange_calendars

    names = {known.upper(): known for known in exchange_calendars.get_calendar_names()}
    if name.upper() not in names:
        close = difflib.get_close_matches(name.upper(), names, n=3)
        hint = f" Did you mean {' or '.join(names[each] for each in close)}?" if close else ""
        raise InputError(
            f"setting calendar: {name!r} is unknown.{hint} Give an exchange's code such as XNYS, "
            'or 24/7, or hours such as "09:30-16:00 America/New_York".'
        )
    resolved = exchange_calendars.resolve_alias(names[name.upper()])
    if resolved != name:
        return find_exchange(resolved)
    kinds = _subclasses(exchange_calendars.ExchangeCalendar)
    return Exchange(next(kind for kind in kinds if kind.name == name))


def _subclasses(kind: Any) -> Iterator[Any]:
    for subclass in kind.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)


def _paired(opens: int, pauses: int, resumes: int, closes: int) -> Hours:
    if opens < pauses < resumes < closes:
        return (opens, pauses), (resumes, closes)
    if opens < pauses < closes <= resumes:
        closes = pauses
    return ((opens, closes),) if opens < closes else ()
