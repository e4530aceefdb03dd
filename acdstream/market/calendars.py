"""Trading calendars: each trading day is a list of open intervals."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from acdstream.errors import InputError
from acdstream.market.stamps import DAY
from acdstream.settings.market import MarketSettings

INTERVAL = np.dtype(
    [
        ("start", np.int64),
        ("end", np.int64),
        ("day", np.int64),
        ("phase_start", np.float64),
        ("phase_end", np.float64),
    ]
)
"""One open interval.

`day` is the trading day's date, in days since 1970. The phases place the interval in a regular
trading day, from 0 at its open to 1 at its close, breaks left out; a short day covers only part of
that range. A tick stamped at `end` is inside, unless the next interval starts there.
"""

_EPOCH = date(1970, 1, 1)


class TradingCalendar:
    """The open intervals of one market."""

    def __init__(self, settings: MarketSettings) -> None:
        self.name = settings.calendar
        self.zone = ZoneInfo("UTC")
        if self.name != "24/7":
            self.zone = ZoneInfo(str(self._exchange(date(2020, 1, 1), date(2020, 2, 1)).tz))

    def intervals(self, first: int, last: int) -> NDArray[np.void]:
        """In order, every interval of every trading day that touches the span, and maybe more.

        A day's intervals never depend on the span asked for. Days that the calendar does not
        cover have none.
        """
        days = range(first // DAY - 2, last // DAY + 3)
        if self.name == "24/7":
            return np.array([(d * DAY, (d + 1) * DAY, d, 0.0, 1.0) for d in days], dtype=INTERVAL)
        return np.array(list(self._exchange_intervals(days)), dtype=INTERVAL)

    def _exchange(self, first: date, last: date) -> Any:
        import exchange_calendars

        try:
            return exchange_calendars.get_calendar(self.name, start=first, end=last)
        except exchange_calendars.errors.InvalidCalendarName:
            raise InputError(f"calendar: {self.name!r} is unknown; try XNYS or 24/7") from None

    def _exchange_intervals(self, days: range) -> Iterator[tuple[int, int, int, float, float]]:
        exchange = self._exchange(_EPOCH + timedelta(days[0] - 30), _EPOCH + timedelta(days[-1]))
        opens, closes = exchange.opens_nanos, exchange.closes_nanos
        pauses, resumes = exchange.break_starts_nanos, exchange.break_ends_nanos
        regular = np.median(closes - opens - (resumes - pauses))
        for index, day in enumerate(exchange.sessions_nanos // DAY):
            edges = [opens[index], pauses[index], resumes[index], closes[index]]
            edges = edges if edges[1] > 0 else edges[::3]
            phase = 0.0
            for start, end in zip(edges[::2], edges[1::2], strict=True):
                reached = min(1.0, phase + (end - start) / regular)
                yield start, end, day, phase, reached
                phase = reached
