"""The diurnal clock: the expected number of events between two stamps.

The rate of events is a line through knots over the trading day. The clock walks from one event to
the next along that line, skipping closed time, and adds today's events to the two knots around
them. Those counts take effect the next trading day (see `diurnal_profile`).
"""

import math
from typing import Any, TypeAlias

import numpy as np

from acdstream.arrays import Floats, Record, Records
from acdstream.compiled import inlined, kernel

_STEPS = 96
# Activity changes fastest just after the open and before the close, so knots are denser there.
_EDGE = np.array([1 / 16, 1 / 8, 1 / 4, 1 / 2]) / _STEPS
KNOT_PHASES = np.sort(np.r_[np.linspace(0, 1, _STEPS + 1), _EDGE, 1 - _EDGE])
KNOTS = len(KNOT_PHASES)

CLOCK = np.dtype(
    [
        ("time", np.int64),
        ("open_time", np.int64),  # open nanoseconds since the symbol's first event
        ("day", np.int64),
        ("interval_end", np.int64),
        ("segment_end", np.int64),  # where the clock passes a knot or the interval ends
        ("knot", np.int64),
        ("share", np.float64),  # how far `time` is from `knot` to the next one
        ("share_per_nanosecond", np.float64),
        ("seconds", np.float64, KNOTS),
        ("events", np.float64, KNOTS),
        ("weight", np.float64, KNOTS),
    ],
    align=True,
)
Clock: TypeAlias = Record
Profile: TypeAlias = Record
"""A `diurnal_profile.PROFILE`."""
Interval: TypeAlias = Record
"""A `calendars.INTERVAL`."""


@kernel
def interval_at(intervals: Records, time: int) -> int:
    """The last interval that starts at or before `time`, or -1."""
    low, high = 0, len(intervals)
    while low < high:
        middle = (low + high) // 2
        if intervals[middle].start <= time:
            low = middle + 1
        else:
            high = middle
    return low - 1


@kernel
def segment_at(interval: Interval, time: int) -> tuple[int, float, float, int]:
    """The knot before `time`, the share of the way to the next, its slope, and where it ends."""
    slope = (interval.phase_end - interval.phase_start) / (interval.end - interval.start)
    phase = interval.phase_start + slope * (time - interval.start)
    knot = min(max(int(phase * _STEPS) - 1, 0), KNOTS - 2)
    while knot < KNOTS - 2 and KNOT_PHASES[knot + 1] <= phase + 1e-12:
        knot += 1
    width = KNOT_PHASES[knot + 1] - KNOT_PHASES[knot]
    end = interval.end
    if KNOT_PHASES[knot + 1] < interval.phase_end - 1e-12:
        end = time + math.ceil((KNOT_PHASES[knot + 1] - phase) / slope)
    return knot, max(0.0, (phase - KNOT_PHASES[knot]) / width), slope / width, end


@kernel
def place(clock: Clock, interval: Interval, time: int) -> None:
    """Put the clock at a time inside an interval."""
    clock.time, clock.day, clock.interval_end = time, interval.day, interval.end
    knot, share, slope, end = segment_at(interval, time)
    clock.knot, clock.share, clock.share_per_nanosecond, clock.segment_end = knot, share, slope, end


@inlined
def knot_of(clock: Clock) -> Any:
    """Unsigned, which spares every index the check for a negative one."""
    return np.uint32(clock.knot)


@inlined
def between(curve: Floats, knot: int, share: float) -> float:
    return float(curve[knot] + share * (curve[knot + 1] - curve[knot]))


@inlined
def move(clock: Clock, profile: Profile, time: int, teaches: bool) -> tuple[float, float]:
    """Move on within the segment. Returns the events, and the weight of events, expected.

    Time that `teaches` nothing, such as a halt, is left out of today's seconds.
    """
    span = time - clock.time
    step = span * clock.share_per_nanosecond
    knot, middle, seconds = knot_of(clock), clock.share + step / 2, span * 1e-9
    clock.time = time
    clock.open_time += span
    clock.share += step
    clock.seconds[knot] += teaches * seconds * (1 - middle)
    clock.seconds[knot + 1] += teaches * seconds * middle
    return (
        seconds * between(profile.event_rate, knot, middle),
        seconds * between(profile.weight_rate, knot, middle),
    )


@inlined
def count(clock: Clock, weight: float) -> None:
    """Add an event at the clock's time to today's counts."""
    knot, share = knot_of(clock), min(clock.share, 1.0)
    clock.events[knot] += 1 - share
    clock.events[knot + 1] += share
    clock.weight[knot] += weight * (1 - share)
    clock.weight[knot + 1] += weight * share
