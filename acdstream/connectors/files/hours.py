"""How the times of the trades fit a calendar, and which calendar they would fit."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from acdstream.connectors.fields.zones import UNCLEAR, from_local
from acdstream.market.calendars import TradingCalendar
from acdstream.market.closures import find_closures
from acdstream.market.exchanges import find_exchange
from acdstream.market.schedule import Schedule
from acdstream.market.stamps import DAY, HOUR, MINUTE, SECOND, to_datetime
from acdstream.settings.hours import parse_calendar
from acdstream.settings.market import MarketSettings

Times = NDArray[np.int64]

# Of those that fit equally well, the first is suggested.
_EXCHANGES = "XNYS XTSE XLON XETR XPAR XSWX XSTO XTKS XHKG XSHG XTAI XSES XBOM XASX BVMF XJSE CMES"
_CANDIDATES = (*_EXCHANGES.split(), "CMES 17:00-15:15,15:30-16:15")
_SUFFIXES = {".TO": "XTSE", ".L": "XLON", ".DE": "XETR", ".PA": "XPAR", ".ST": "XSTO"}
_SLOT = 30 * MINUTE
_LEAST_TRADES = 100


def outside_share(times: Times, calendar: TradingCalendar) -> float:
    return float(np.mean(Schedule(calendar).locate(times) < 0))


def usual_hours(times: Times, calendar: TradingCalendar) -> str:
    """When most trades are, and when the calendar is open, both on its clock."""
    middle = int(times[len(times) // 2])
    offset = to_datetime(middle).astimezone(calendar.zone).utcoffset()
    shift = int(offset.total_seconds()) * SECOND if offset else 0
    first, last = np.quantile((times + shift) % DAY, [0.01, 0.99]).astype(np.int64)
    text = f"the trades run from {_clock(first)} to {_clock(last)} in {calendar.zone.key}"
    near = calendar.intervals(middle, middle)
    day = near[near["day"] == (middle + shift) // DAY]
    if not len(day):
        return f"{text}, and the market is closed on {to_datetime(middle + shift):%A %Y-%m-%d}"
    opens, closes = _clock(day["start"][0] + shift), _clock(day["end"][-1] + shift)
    return f"{text}, and the market is open from {opens} to {closes}"


def likely_calendar(times: Times, symbols: Sequence[str], local: bool) -> str | None:
    """A value for --calendar, if sorted times plainly keep trading hours.

    `local` times had no zone and were read as UTC, so a calendar would put them in its own zone.
    """
    if len(times) < _LEAST_TRADES:
        return None
    closures, span = find_closures(times), times[-1] - times[0]
    saturdays = span > 9 * DAY and not (times // DAY % 7 == 2).any()
    if not (closures or saturdays or 4 * HOUR < span < 17 * HOUR):
        return None
    hinted = [name for end, name in _SUFFIXES.items() if any(s.endswith(end) for s in symbols[:50])]
    fits = {name: _clock_fit(name, times, local) for name in (*hinted, *_CANDIDATES)}
    if (best := max(fits.values())) > 0:
        close = [name for name, fit in fits.items() if fit > 0 and fit > best - 0.02][:4]
        return max(
            close,
            key=lambda name: fits[name] + _day_fit(name, times, local) - 0.005 * close.index(name),
        )
    if not closures or span < DAY:
        return None
    closures.sort(key=lambda closure: closure.end - closure.start)
    night, breaks = closures[-1], [each for each in closures[:-1] if each.end - each.start > HOUR]
    edges = [
        night.end,
        *sorted((e for b in breaks for e in (b.start, b.end)), key=lambda e: (e - night.end) % DAY),
        night.start,
    ]
    step = 5 * MINUTE
    spans = zip(edges[::2], edges[1::2], strict=True)
    hours = ",".join(f"{_clock(a // step * step)}-{_clock(-(-b // step) * step)}" for a, b in spans)
    weekends = (times // DAY % 7 == 2).any()
    return f"{'Mon-Sun ' if weekends else ''}{hours}{'' if local else ' UTC'}"


def _clock(stamp: int) -> str:
    return f"{to_datetime(stamp % DAY):%H:%M}"


def _clock_fit(name: str, times: Times, local: bool) -> float:
    """0 unless nearly all times of day are within the regular hours, and they fill those."""
    parts = parse_calendar(name)
    exchange = find_exchange(str(parts.exchange))
    hours = parts.hours or exchange.regular_hours(int(times[len(times) // 2]) // DAY)
    wall = times if local else times + (times - from_local(times, exchange.zone, "earliest"))
    opens = hours[0][0] * SECOND
    clock = (wall - opens) % DAY + opens
    edges = np.array(hours).ravel() * SECOND + np.tile([0, MINUTE], len(hours))
    inside = np.searchsorted(edges, clock, side="right") % 2 == 1
    slots = np.concatenate([np.arange(a * SECOND, b * SECOND - MINUTE, _SLOT) for a, b in hours])
    filled = np.isin(slots // _SLOT, clock[inside] // _SLOT).mean()
    closed = 1 - sum(end - start for start, end in hours) * SECOND / DAY
    outside = (1 - inside.mean()) / closed
    return float(filled - outside) if filled > 0.9 and outside < 0.15 else 0.0


def _day_fit(name: str, times: Times, local: bool) -> float:
    """Less than 0 by the share of days on which the holidays and the trades disagree."""
    calendar = TradingCalendar(MarketSettings(calendar=name))
    if local:
        times = from_local(times, calendar.zone.key)
        times = times[times != UNCLEAR]
    intervals = calendar.intervals(times[0], times[-1])
    open_days = intervals["day"][(intervals["end"] > times[0]) & (intervals["start"] < times[-1])]
    differ = np.setxor1d(open_days, np.unique(times // DAY))
    return -len(differ) / max(len(open_days), 1)
