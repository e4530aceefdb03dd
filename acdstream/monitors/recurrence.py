"""Learning what comes at the same time every day, such as a funding or a fixing.

The trading day is cut into slots, and each keeps the highest value of a statistic on the last three
days. Where the middle one stands far above the rest of the day, the statistic is scaled down. So
the usual surge raises nothing and leaves the thresholds alone, and a much larger one still alerts.
"""

import math

import numpy as np

from acdstream.arrays import Bytes
from acdstream.compiled import inlined, kernel
from acdstream.filters.diurnal import KNOT_PHASES, knot_of
from acdstream.layouts import by_name, default, layout
from acdstream.monitors.interface import Symbol
from acdstream.monitors.table import CHANNELS

_SLOTS = 288
_CODES_PER_DOUBLING = 24.0  # a height is kept in a byte, on a log scale
# A slot stands out above this many times the mean slot, and this share of the prior daily peak.
_ABOVE_MEAN, _ABOVE_PRIOR = 3.0, 0.8
_DAMPING = 3.0  # a surge far above that is scaled down to this many times less

_CHANNELS = np.flatnonzero([channel.recurs for channel in CHANNELS])
_NAMES = [CHANNELS[channel].name for channel in _CHANNELS]
_LEAST = np.array([_ABOVE_PRIOR * CHANNELS[channel].prior.daily_peak for channel in _CHANNELS])
_HEIGHTS = 2 ** (np.arange(256) / _CODES_PER_DOUBLING) - 1

SLOTS_TODAY = layout(
    slot=int,
    highest=by_name(float, _NAMES),
    scale=by_name(default(float, 1.0), _NAMES),
    codes=by_name(np.uint8, _NAMES, _SLOTS),
)
PAST_SLOTS = layout(codes=by_name(np.uint8, _NAMES, 3, _SLOTS), ordinary=by_name(float, _NAMES))


@inlined
def damp_recurring(symbol: Symbol, teaches: bool) -> None:
    """Note the statistics as the monitors left them, and scale down those that are due."""
    today, clock, statistics = symbol.live.slots, symbol.live.clock, symbol.live.statistics
    start, stop = KNOT_PHASES[knot_of(clock)], KNOT_PHASES[knot_of(clock) + 1]
    slot = int((start + clock.share * (stop - start)) * _SLOTS)
    if slot != today.slot:
        _enter_slot(symbol, min(slot, _SLOTS - 1))
    for place in range(len(_CHANNELS)):
        today.highest[place] = max(today.highest[place], statistics[_CHANNELS[place]] * teaches)
        statistics[_CHANNELS[place]] *= today.scale[place]


@kernel
def _enter_slot(symbol: Symbol, slot: int) -> None:
    today, past = symbol.live.slots, symbol.daily.slots
    # A surge may straddle two slots, so the neighbours get the height too.
    nearby = (today.slot - 1) % _SLOTS, today.slot % _SLOTS, (today.slot + 1) % _SLOTS
    for place in range(len(_CHANNELS)):
        code = min(_CODES_PER_DOUBLING * math.log2(1 + today.highest[place]) + 0.5, 255.0)
        for near in nearby:
            today.codes[place, near] = max(today.codes[place, near], int(code))
        times = _usual_height(past.codes[place], slot) / max(past.ordinary[place], _LEAST[place])
        today.highest[place], today.scale[place] = 0.0, 1 / (1 + _DAMPING * max(times - 1, 0.0))
    today.slot = slot


@inlined
def _usual_height(days: Bytes, slot: int) -> float:
    first, second = _HEIGHTS[days[0, slot]], _HEIGHTS[days[1, slot]]
    return float(max(min(first, second), min(max(first, second), _HEIGHTS[days[2, slot]])))


@kernel
def learn_slots(symbol: Symbol, keep: bool) -> None:
    """Move today's slots into the past, or drop them."""
    today, past = symbol.live.slots, symbol.daily.slots
    _enter_slot(symbol, today.slot)
    for place in range(len(_CHANNELS)):
        days, total = past.codes[place], 0.0
        for slot in range(_SLOTS):
            if keep:
                days[2, slot], days[1, slot] = days[1, slot], days[0, slot]
                days[0, slot] = today.codes[place, slot]
            today.codes[place, slot] = 0
            total += _usual_height(days, slot)
        past.ordinary[place] = _ABOVE_MEAN * total / _SLOTS
