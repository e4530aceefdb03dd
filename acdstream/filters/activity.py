"""Recent activity beside the usual: discounted counts of events, over several memories.

Real trades come in clumps, as one order meets several others. So an event has its full weight only
if it comes a while after the one before. "Usual" is the weight that the diurnal clock expects, and
"pace" is actual over usual weight.
"""

import math
from typing import TypeAlias

from acdstream.arrays import Record
from acdstream.compiled import inlined, kernel
from acdstream.lanes import Lanes, lanes, maximum, store, take
from acdstream.layouts import by_name, default, layout

WINDOW_SECONDS = (10.0, 40.0, 160.0, 640.0, 2560.0, 10240.0)
WINDOW_NAMES = [f"{seconds:.0f}s" for seconds in WINDOW_SECONDS]
_WINDOWS = len(WINDOW_SECONDS)
WINDOW_10S, WINDOW_40S, WINDOW_3M, WINDOW_11M, WINDOW_43M, WINDOW_3H = range(_WINDOWS)

# Each window but the longest has a baseline: the pace of the first of these without the second.
_LONGER = (WINDOW_43M, WINDOW_43M, WINDOW_43M, WINDOW_43M, WINDOW_3H)
_LEFT_OUT = (WINDOW_3M, WINDOW_3M, WINDOW_3M, WINDOW_11M, WINDOW_43M)

_CLUMP_SECONDS = 3.0  # an event this long after the last has its full weight
_CLUMP_SHARE = 0.4  # or this share of the mean duration after it, if that is sooner
_LEAST_WEIGHT = 0.17
_COARSE = 0.5  # stamps are coarse if more than this share of them have an event
# A baseline is shrunk to 1, as if these events and this share of its window had been as usual.
_PRIOR_EVENTS, _PRIOR_SHARE = 3.0, 0.08
_OVERNIGHT_SHARE = 0.15  # of the last hour's counts that is carried over a night
_FLURRY, _FLURRY_EVENTS = 1.5, 3.0  # a flurry has this many times the usual events, and more

ACTIVITY = layout(
    actual=by_name(float, WINDOW_NAMES),
    usual=by_name(float, WINDOW_NAMES),
    baseline=default(float, 1.0),  # the pace of the last hour, its last minutes left out
    recent_prints=float,  # the plain count over 40 seconds, clumps and all
    resolution=default(float, math.inf),  # the shortest gap seen, in seconds
    ties=float,  # prints that shared the last event's stamp
    coarse=int,  # 1 if stamps are too coarse to separate trades; tied prints then count as events
    last_count=float,  # what the last event adds to `events`
    events=float,  # running totals, from which the pace since any onset follows
    expected=float,
)
Activity: TypeAlias = Record
Decays: TypeAlias = tuple[float, ...]


@inlined
def weigh(activity: Activity, seconds: float, mean_rate: float) -> float:
    """The weight of an event that comes `seconds` after the last one."""
    if seconds > 0:
        activity.resolution = min(activity.resolution, seconds)
    recent_rate = activity.recent_prints / WINDOW_SECONDS[WINDOW_40S]
    separate = activity.ties * min(1.0, max(mean_rate, recent_rate) * activity.resolution) ** 2
    apart = min(1.0, seconds * max(1 / _CLUMP_SECONDS, mean_rate / _CLUMP_SHARE))
    weight = _LEAST_WEIGHT + (1 - _LEAST_WEIGHT) * apart + separate
    activity.ties, activity.coarse = 0.0, mean_rate * activity.resolution > _COARSE
    activity.last_count = weight if activity.coarse else 1 + separate
    return float(weight)


@inlined
def decays_over(seconds: float) -> Decays:
    """The share of each window that is left after a gap. Each is a quarter as long as the next."""
    longest = math.exp(seconds * (-1 / WINDOW_SECONDS[WINDOW_3H]))
    long = _fourth_power(longest)
    middle = _fourth_power(long)
    short = _fourth_power(middle)
    shorter = _fourth_power(short)
    return _fourth_power(shorter), shorter, short, middle, long, longest


@inlined
def _fourth_power(decay: float) -> float:
    return (decay * decay) ** 2 if decay > 1e-30 else 0.0


@inlined
def add_to_windows(sums: Record, seconds: Lanes, decays: Lanes, rate: float, value: float) -> None:
    """Discount `sums.actual` and `sums.usual` over a gap, and add the value that ends it.

    `seconds` are the windows' lengths, and `rate` was the usual value per second in the gap.
    """
    store(sums.actual, lanes(sums.actual) * decays + value)
    store(sums.usual, lanes(sums.usual) * decays + rate * seconds * (1 - decays))


@inlined
def add_event(activity: Activity, rate: float, decays: Decays, weight: float) -> None:
    """Add an event after a gap in which `rate` was the usual weight per second."""
    add_to_windows(activity, lanes(WINDOW_SECONDS), lanes(decays), rate, weight)
    activity.recent_prints = activity.recent_prints * decays[WINDOW_40S] + activity.last_count
    activity.events += activity.last_count
    activity.baseline = baselines(activity, rate)[0][WINDOW_3M]


@inlined
def add_expected(activity: Activity, usual: float, expected: float) -> None:
    activity.expected += usual if activity.coarse else expected


@inlined
def baselines(activity: Activity, rate: float) -> tuple[Lanes, Lanes]:
    """The baseline of each window but the longest, and the count behind it."""
    prior = _PRIOR_EVENTS + _PRIOR_SHARE * rate * WINDOW_SECONDS[WINDOW_43M]
    actual, usual = lanes(activity.actual), lanes(activity.usual)
    others = maximum(take(actual, _LONGER) - take(actual, _LEFT_OUT), 0.0) + prior
    return others / (maximum(take(usual, _LONGER) - take(usual, _LEFT_OUT), 0.0) + prior), others


@inlined
def pace_of(activity: Activity, window: int) -> float:
    return float((activity.actual[window] + 0.5) / (activity.usual[window] + 0.5))


@inlined
def pace_since(activity: Activity, events: float, expected: float) -> float:
    """Actual over expected events since the running totals stood at these values."""
    return float(max(activity.events - events, 1.0) / max(activity.expected - expected, 0.5))


@inlined
def ordinariness(activity: Activity) -> float:
    """1 at an ordinary pace, and less in a flurry, whose many events say little of the regime."""
    bound, share = _FLURRY * max(activity.baseline, 1.0), 1.0
    for window in (WINDOW_40S, WINDOW_3M):
        ordinary = bound * activity.usual[window] + _FLURRY_EVENTS
        if activity.actual[window] * share > ordinary:
            share = ordinary / activity.actual[window]
    return (share * share) ** 2


@kernel
def pass_night(activity: Activity) -> None:
    """After a night, the last hour says much less about the next."""
    for window in range(WINDOW_3H):
        activity.actual[window] *= _OVERNIGHT_SHARE
        activity.usual[window] *= _OVERNIGHT_SHARE


@kernel
def remove_episode(activity: Activity, baseline: float, was_burst: bool) -> None:
    """Take a finished burst or lull out of the long windows, where it would hide the next."""
    recent = pace_of(activity, WINDOW_3M)
    for window in range(WINDOW_11M, _WINDOWS):
        actual, usual = activity.actual[window], activity.usual[window]
        if was_burst:
            activity.actual[window] = min(actual, 1.1 * max(baseline, recent) * usual)
        else:
            activity.actual[window] = max(actual, 0.9 * min(baseline, recent) * usual)
