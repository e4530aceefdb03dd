"""The time-of-day pattern of a quantity that events carry, such as their volume.

The usual value is a level, the median of recent days' means, times a shape that is a running mean
of past days, each scaled to the same level. Today's sums take effect the next trading day.
"""

from typing import TypeAlias

import numpy as np

from acdstream.arrays import Record
from acdstream.compiled import inlined, kernel
from acdstream.filters.diurnal import KNOTS, Clock, knot_of
from acdstream.filters.diurnal_profile import DAILY_DECAY, median, prepend
from acdstream.layouts import layout

_KNOTS_PER_PART = 4
_PARTS = (KNOTS - 1) // _KNOTS_PER_PART
_PRIOR_WEIGHT = 30.0  # each part of the shape is shrunk to 1 by this many events
_CLIP = 3.0  # a part of one day counts as at most this many times the shape

DAY_SUMS = layout(sum=(float, _PARTS), weight=(float, _PARTS))
PATTERN = layout(
    usual=(float, _PARTS),  # 0 until a day has been learnt
    sum=(np.float32, _PARTS),
    weight=(np.float32, _PARTS),
    levels=(np.float32, 10),
)
DaySums: TypeAlias = Record
Pattern: TypeAlias = Record


@inlined
def usual_now(pattern: Pattern, clock: Clock) -> float:
    return float(pattern.usual[knot_of(clock) // _KNOTS_PER_PART])


@inlined
def add_to_day(sums: DaySums, clock: Clock, value: float, weight: float) -> None:
    part = knot_of(clock) // _KNOTS_PER_PART
    sums.sum[part] += value
    sums.weight[part] += weight


@kernel
def learn_pattern(pattern: Pattern, sums: DaySums) -> None:
    """Fold a finished day into the pattern, and empty its sums."""
    total = weight = 0.0
    for part in range(_PARTS):
        total, weight = total + sums.sum[part], weight + sums.weight[part]
    if total > 0:
        level = median(pattern.levels, prepend(pattern.levels, total / weight))
        for part in range(_PARTS):
            highest = _CLIP * _shape(pattern, part) * sums.weight[part]
            scaled = min(sums.sum[part] * weight / total, highest)
            pattern.sum[part] = DAILY_DECAY * pattern.sum[part] + scaled
            pattern.weight[part] = DAILY_DECAY * pattern.weight[part] + sums.weight[part]
            pattern.usual[part] = level * _shape(pattern, part)
    for part in range(_PARTS):
        sums.sum[part] = sums.weight[part] = 0.0


@kernel
def _shape(pattern: Pattern, part: int) -> float:
    return float((pattern.sum[part] + _PRIOR_WEIGHT) / (pattern.weight[part] + _PRIOR_WEIGHT))
