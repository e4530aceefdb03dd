"""A calendar's intervals around the stamps seen so far, and open time measured on them."""

import numpy as np
from numpy.typing import NDArray

from acdstream.market.calendars import INTERVAL, TradingCalendar
from acdstream.market.stamps import DAY

# The margins keep the interval before the first stamp, and the one after the last, in the table.
_MARGIN = 45 * DAY


class Schedule:
    """A table of open intervals that grows to cover whatever it is asked about."""

    def __init__(self, calendar: TradingCalendar) -> None:
        self.calendar = calendar
        self.intervals: NDArray[np.void] = np.zeros(0, INTERVAL)
        self.starts = self.ends = np.zeros(0, np.int64)
        self._open_before = np.zeros(1, np.int64)
        self._span: tuple[int, int] | None = None

    def cover(self, first: int, last: int) -> None:
        if self._span:
            if self._span[0] <= first and last <= self._span[1]:
                return
            first, last = min(first, self._span[0]), max(last, self._span[1])
        self._span = (first - DAY, last + _MARGIN)
        self.intervals = self.calendar.intervals(first - _MARGIN, last + 2 * _MARGIN)
        self.starts = np.ascontiguousarray(self.intervals["start"])
        self.ends = np.ascontiguousarray(self.intervals["end"])
        self._open_before = np.r_[0, np.cumsum(self.ends - self.starts)]

    def locate(self, time: NDArray[np.int64]) -> NDArray[np.intp]:
        """The interval of each stamp, or -1 where the market is closed."""
        index = self._latest_started(time)
        if not len(self.ends):
            return index
        return np.where(time <= self.ends[index], index, -1)

    def open_time(self, time: NDArray[np.int64]) -> NDArray[np.int64]:
        """Open nanoseconds up to each stamp. Only differences within one call have a meaning."""
        index = self._latest_started(time)
        if not len(self.ends):
            return np.zeros_like(time)
        inside = np.minimum(time, self.ends[index]) - self.starts[index]
        return np.where(index < 0, 0, self._open_before[index] + inside)

    def stamps_at(self, open_time: NDArray[np.int64]) -> NDArray[np.int64]:
        """The inverse of the last call of `open_time`."""
        index = np.maximum(np.searchsorted(self._open_before, open_time) - 1, 0)
        return self.starts[index] + open_time - self._open_before[index]

    def open_between(self, first: int, last: int) -> int:
        begin, end = self.open_time(np.array([first, last]))
        return int(end - begin)

    def _latest_started(self, time: NDArray[np.int64]) -> NDArray[np.intp]:
        if len(time):
            self.cover(int(time.min()), int(time.max()))
        return np.searchsorted(self.starts, time, side="right") - 1
