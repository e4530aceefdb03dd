"""A symbol's price and traded volume, cleaned of what is no market move.

The price is the median of the last three events' log prices, so one stray print never shows. A jump
over closed time, a silence or a split is no change. Volume is counted in the shares of the symbol's
first day, so that a split does not multiply it.
"""

import math
from typing import TypeAlias

import numpy as np

from acdstream.arrays import Record
from acdstream.compiled import inlined, kernel
from acdstream.filters.diurnal_profile import median, prepend
from acdstream.layouts import default, layout

_SPLIT_TOLERANCE = 0.02  # a step this close to a whole multiple of the price is a split
_SPLIT_GAP = math.log(1.4)  # and so is any larger jump over closed time
_WINDOW = 3

TRADES = layout(
    earlier=float,  # the last two events' log prices
    latest=float,
    prices=int,  # how many have come since the last gap
    median=default(float, math.nan),
    price=float,  # the sum of the median's changes
    tick=default(float, math.inf),  # the smallest change seen
    unit=default(float, 1.0),  # what a share counts for
    unseen=float,  # volume since the last event
    last_volume=float,  # what the last event brought
    volume=float,  # a running total, and what it was when today began
    opening_volume=float,
    usual_day=float,  # the median of `past_days`
    past_days=(np.float32, 10),
)
Trades: TypeAlias = Record


@inlined
def add_size(trades: Trades, size: float) -> None:
    """Take in a tick's size, whether or not it is an event."""
    if 0 < size < math.inf:
        trades.unseen += size * trades.unit


@inlined
def take_volume(trades: Trades) -> float:
    """The volume since the last event."""
    trades.last_volume, trades.unseen = trades.unseen, 0.0
    trades.volume += trades.last_volume
    return float(trades.last_volume)


@inlined
def take_price(trades: Trades, price: float, after_gap: bool) -> float:
    """The change of the log price since the last event. A price must be above zero to count."""
    if after_gap:
        trades.prices = 0
    if not 0 < price < math.inf:
        return 0.0
    new, earlier, latest = math.log(price), trades.earlier, trades.latest
    trades.earlier, trades.latest, trades.prices = latest, new, trades.prices + 1
    if trades.prices < _WINDOW:
        return 0.0
    middle = max(min(earlier, latest), min(max(earlier, latest), new))
    change, trades.median = middle - trades.median, middle
    if trades.prices == _WINDOW or abs(change) > _SPLIT_GAP:
        return _unless_split(trades, change)
    trades.tick = min(trades.tick, abs(change) if abs(change) > 1e-9 else math.inf)
    trades.price += change
    return float(change)


@kernel
def _unless_split(trades: Trades, change: float) -> float:
    times, over_gap = math.exp(abs(change)), trades.prices == _WINDOW
    if not (over_gap or abs(np.rint(times) / times - 1) < _SPLIT_TOLERANCE):
        trades.price += change
        return change
    if abs(change) > _SPLIT_GAP:
        trades.unit *= math.exp(change)
    return 0.0


@kernel
def learn_volume(trades: Trades) -> None:
    """Take a finished day into the usual day's volume."""
    today, trades.opening_volume = trades.volume - trades.opening_volume, trades.volume
    if today > 0:
        trades.usual_day = median(trades.past_days, prepend(trades.past_days, today))
