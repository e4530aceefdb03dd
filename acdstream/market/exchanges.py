"""An exchange's hours on its local clock, from exchange_calendars. Days count from 1970."""

import bisect
import difflib
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from acdstream.errors import InputError
from acdstream.market.exchange_cache import Value, is_remembered, remembered
from acdstream.market.stamps import DAY, weekday_of
from acdstream.settings.hours import DAY_SECONDS, Hours

LAST_DAY = 84_005
"""2199-12-31: no calendar goes further."""

_CLOCKS = ("open_times", "break_start_times", "break_end_times", "close_times")


class _Rules(NamedTuple):
    zone: str
    first_day: int
    last_day: int
    weekmask: str
    clocks: list[tuple[list[int], list[int]]]
    """For each of `_CLOCKS`, the days on which it changed, and its seconds from each of them."""


class Exchange:
    """Holidays are worked out on first use, once, and for all years: that is the slow part."""

    def __init__(self, name: str, is_built_in: bool) -> None:
        self.name, self._is_built_in = name, is_built_in
        self._rules = self._kept("rules", _Rules, lambda: _rules_of(_kind_of(name)))
        self.zone, self.first_day, self.last_day = self._rules[:3]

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
            seconds[bisect.bisect_right(days, day) - 1] for days, seconds in self._rules.clocks
        ]
        return _paired(*edges)

    def trades_on_weekday(self, day: int) -> bool:
        return self._rules.weekmask[weekday_of(day)] == "1"

    @functools.cached_property
    def _sessions(self) -> tuple[Any, Any]:
        table = np.frombuffer(self._kept("sessions", bytes, self._session_table), "<i8")
        table = table.reshape(-1, 1 + len(_CLOCKS))
        return table[:, 0].copy(), table[:, 1:]

    def _session_table(self) -> bytes:
        """A row for each trading day: the day, and each of `_CLOCKS` in local seconds."""
        first, last = (str(np.datetime64(day, "D")) for day in (self.first_day, self.last_day))
        built = _kind_of(self.name)(start=first, end=last)
        edges = [
            column.dt.tz_convert(built.tz).dt.tz_localize(None).to_numpy("datetime64[s]")
            for column in (built.opens, built.break_starts, built.break_ends, built.closes)
        ]
        seconds = np.maximum(np.column_stack(edges).astype(np.int64), -DAY_SECONDS * 2)
        return np.column_stack([built.sessions_nanos // DAY, seconds]).astype("<i8").tobytes()

    def _kept(self, part: str, kind: type[Value], work_out: Callable[[], Value]) -> Value:
        """A calendar that a program registers can change at any time, so it is not kept."""
        name = f"{self.name}-{part}"
        return remembered(name, kind, work_out) if self._is_built_in else work_out()


@functools.cache
def find_exchange(name: str) -> Exchange:
    """The exchange with that name or alias, in any letter case."""
    if is_remembered(f"{name}-rules"):
        return Exchange(name, is_built_in=True)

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
    return Exchange(name, _kind_of(name).__module__.startswith("exchange_calendars."))


def _kind_of(name: str) -> Any:
    from exchange_calendars import ExchangeCalendar

    return next(kind for kind in _subclasses(ExchangeCalendar) if kind.name == name)


def _rules_of(kind: Any) -> _Rules:
    # The rules are properties that need no sessions, and the constructor would build those.
    rules, clocks = kind.__new__(kind), []
    for name, offset in zip(_CLOCKS, (rules.open_offset, 0, 0, rules.close_offset), strict=True):
        days, seconds = [], []
        for since, time in getattr(rules, name) or [(None, None)]:
            days.append(-LAST_DAY if since is None else since.value // DAY)
            clock = -DAY_SECONDS if time is None else time.hour * 3600 + time.minute * 60
            seconds.append(clock + offset * DAY_SECONDS)
        clocks.append((days, seconds))
    first, last = kind.bound_min(), kind.bound_max()
    first_day = 0 if first is None else max(0, first.value // DAY)
    last_day = LAST_DAY if last is None else min(LAST_DAY, last.value // DAY)
    return _Rules(str(kind.tz), first_day, last_day, rules.weekmask, clocks)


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
