"""Bursts, lulls and shifts of level: discounted counts against the diurnal expectation.

Real trades come in clumps, as one order meets several others. So an event counts in full only if it
comes a while after the one before. Each window is judged against the diurnal expectation times the
level of a longer window, from which its own events are left out.
"""

import math
from typing import Any

import numpy as np

from acdstream.compiled import inlined, kernel
from acdstream.monitors.channels import (
    FASTER,
    FASTER_AT,
    LEVEL,
    SCALES,
    SLOWER,
    SLOWER_AT,
)

WINDOW_SECONDS = np.array([10.0, 40.0, 160.0, 640.0, 2560.0, 10240.0])
_WINDOWS = len(WINDOW_SECONDS)
RECENT, HOUR, LONGEST = 2, 4, 5

# The long scales have heavy tails, as the level drifts, and the shortest sees mostly clumps. At
# equal emphasis they would spend the budget that the scales of most incidents need.
_EMPHASIS = np.array([0.55, 1.0, 0.85, 0.5, 0.24])
_LULL_EMPHASIS = np.array([0.0, 0.8, 1.0, 1.0, 0.5])
SUDDEN = 1
# Two measures of the last minute: the burst statistic, and the plain count, clumps and all.
SURGES = 2
SURGE_STATISTIC, SURGE_EVENTS = range(SURGES)
_CLUMP_SECONDS = 3.0
_CLUMP_SHARE = 0.4  # of the mean duration, where that is shorter
_LEAST_WEIGHT = 0.17
_COARSE = 0.5  # the share of stamps with an event from which prints say more than events
_OVERDISPERSION = 0.02
_LEVEL_PRIOR_SHARE = 0.08  # the hour's level is shrunk to 1 by this share of its expected count
_LEVEL_PRIOR_EVENTS = 3.0
_OVERNIGHT_SHARE = 0.15
_FLURRY, _FLURRY_EVENTS = 1.5, 3.0  # times the expected count, and events more

# Poisson CUSUMs against these multiples of the level. Where one last left zero is an onset.
_RUN_FACTORS = np.array([1.25, 2.5, 0.8, 0.4, 1.2, 0.8])
_SURGE_FACTOR = 1.7
_RUNS = len(_RUN_FACTORS)
FASTER_RUN, SLOWER_RUN, ABOVE_RUN, BELOW_RUN = 0, 2, 4, 5

PACE = np.dtype(
    [
        ("actual", np.float64, _WINDOWS),
        ("usual", np.float64, _WINDOWS),
        ("level", np.float64),
        ("least_level", np.float64),  # in a lull, the level before it: a return is no burst
        ("surge", np.float64, SURGES),
        ("resolution", np.float64),  # the shortest gap seen, in seconds
        ("ties", np.float64),  # prints that shared the last event's stamp
        ("coarse", np.int64),  # 1 where most stamps have an event, so that sizes are in weight
        ("whole", np.float64),  # what the last event adds to a size
        ("events", np.float64),  # running totals, by which a burst is sized
        ("expected", np.float64),
        ("run_sum", np.float64, _RUNS),
        ("run_start", np.int64, _RUNS),
        ("run_events", np.float64, _RUNS),
        ("run_expected", np.float64, _RUNS),
        ("run_level", np.float64, _RUNS),
    ],
    align=True,
)


@inlined
def weigh(pace: Any, seconds: float, mean_rate: float) -> float:
    """How much an event counts, `seconds` after the last one.

    Where stamps are coarse for the symbol's rate, ties are separate trades, and count too.
    """
    if seconds > 0:
        pace.resolution = min(pace.resolution, seconds)
    recent_rate = pace.surge[SURGE_EVENTS] / WINDOW_SECONDS[SUDDEN]
    separate = pace.ties * min(1.0, max(mean_rate, recent_rate) * pace.resolution) ** 2
    apart = min(1.0, seconds * max(1 / _CLUMP_SECONDS, mean_rate / _CLUMP_SHARE))
    weight = _LEAST_WEIGHT + (1 - _LEAST_WEIGHT) * apart + separate
    pace.ties, pace.coarse = 0.0, mean_rate * pace.resolution > _COARSE
    pace.whole = weight if pace.coarse else 1 + separate
    return float(weight)


@inlined
def over_gap(seconds: float, usual: float) -> tuple[float, float]:
    """The usual rate during a gap, and what is left of the longest window after it."""
    seconds = max(seconds, 1e-6)
    return usual / seconds, math.exp(seconds * (-1 / WINDOW_SECONDS[LONGEST]))


@inlined
def update_pace(
    pace: Any, value: Any, inverse: Any, rate: float, decay: float, weight: float
) -> None:
    """Add an event of `weight`, after a gap that `over_gap` has measured."""
    for window in range(LONGEST, -1, -1):
        pace.actual[window] = pace.actual[window] * decay + weight
        gained = rate * WINDOW_SECONDS[window] * (1 - decay)
        pace.usual[window] = pace.usual[window] * decay + gained
        if window == SUDDEN:
            pace.surge[SURGE_EVENTS] = pace.surge[SURGE_EVENTS] * decay + pace.whole
        decay = (decay * decay) ** 2 if decay > 1e-30 else 0.0  # each window is a quarter as long

    prior = _LEVEL_PRIOR_EVENTS + _LEVEL_PRIOR_SHARE * rate * WINDOW_SECONDS[HOUR]
    faster = slower = 0.0
    for scale in range(SCALES):
        longer, own = HOUR if scale < HOUR else LONGEST, max(scale, RECENT)
        others = max(pace.actual[longer] - pace.actual[own], 0.0) + prior
        level = others / (max(pace.usual[longer] - pace.usual[own], 0.0) + prior)
        if scale == RECENT:
            pace.level = level
        actual, doubt = pace.actual[scale], _OVERDISPERSION + 1 / others
        floor = 1.0 if scale == HOUR else pace.least_level
        excess = _excess(actual, pace.usual[scale] * max(level, floor), doubt)
        value[FASTER_AT + scale] = excess
        faster = max(faster, excess * inverse[FASTER_AT + scale] * _EMPHASIS[scale])
        if scale == SUDDEN:
            pace.surge[SURGE_STATISTIC] = faster
        if scale:
            # A return to the usual pace after a busy hour is no lull.
            due = pace.usual[scale] * min(level, 1.0)
            deficit = _excess(due, max(actual - weight, 0.0), doubt)
            value[SLOWER_AT + scale] = deficit
            slower = max(slower, deficit * inverse[SLOWER_AT + scale] * _LULL_EMPHASIS[scale])
    value[FASTER], value[SLOWER] = faster, slower

    actual, usual = pace.actual[LONGEST], pace.usual[LONGEST]
    prior = 20 + 2 * prior
    value[LEVEL] = abs(actual - usual) / math.sqrt((actual + prior) * (usual + prior))


@inlined
def _excess(more: float, less: float, overdispersion: float) -> float:
    """How far one count is above another, in standard deviations of the lower."""
    less += 1
    if more <= less:
        return 0.0
    return (more - less) / math.sqrt(less * (1 + overdispersion * less))


@inlined
def update_runs(pace: Any, time: int, weight: float, usual: float, expected: float) -> None:
    """Follow the runs of faster and slower trading. `expected` counts events, `usual` weight."""
    pace.events += pace.whole
    pace.expected += usual if pace.coarse else expected
    for run in range(_RUNS):
        level = pace.level if run < ABOVE_RUN else 1.0
        if _RUN_FACTORS[run] > 1:
            bar = _RUN_FACTORS[run] * level
            if run == FASTER_RUN + 1:  # so that a surge within a burst has an onset of its own
                bar = max(bar, _SURGE_FACTOR * recent_pace(pace, RECENT + 1))
            total = pace.run_sum[run] - bar * usual
            restart = total <= 0
            pace.run_sum[run] = max(total, 0.0) + weight
        else:
            total = pace.run_sum[run] + _RUN_FACTORS[run] * min(level, 1.0) * usual - weight
            restart = total <= 0
            pace.run_sum[run] = max(total, 0.0)
        if restart or pace.run_start[run] == 0:
            pace.run_start[run], pace.run_level[run] = time, level
            pace.run_events[run], pace.run_expected[run] = pace.events, pace.expected


@kernel
def likelier_run(pace: Any, first: int) -> int:
    """The mild run, or the strong one after it if its Poisson likelihood ratio comes near."""
    return first + 1 if _evidence(pace, first + 1) > 0.5 * _evidence(pace, first) else first


@kernel
def begin_with_surge(pace: Any) -> None:
    """Cut the mild run of faster trading back to the strong one."""
    mild, strong = FASTER_RUN, FASTER_RUN + 1
    pace.run_start[mild], pace.run_level[mild] = pace.run_start[strong], pace.run_level[strong]
    pace.run_events[mild] = pace.run_events[strong]
    pace.run_expected[mild] = pace.run_expected[strong]


@kernel
def _evidence(pace: Any, run: int) -> float:
    events = pace.events - pace.run_events[run] + 1
    expected = (pace.expected - pace.run_expected[run]) * pace.run_level[run] + 1
    return float(events * math.log(events / expected) - events + expected)


@inlined
def recent_pace(pace: Any, window: int = RECENT) -> float:
    """The last few minutes' activity over the usual."""
    return float((pace.actual[window] + 0.5) / (pace.usual[window] + 0.5))


@inlined
def ordinariness(pace: Any) -> float:
    """1 at an ordinary pace and less in a flurry, whose many events say little of the regime."""
    bound, share = _FLURRY * max(pace.level, 1.0), 1.0
    for window in (SUDDEN, RECENT):
        ordinary = bound * pace.usual[window] + _FLURRY_EVENTS
        if pace.actual[window] * share > ordinary:
            share = ordinary / pace.actual[window]
    return (share * share) ** 2


@kernel
def reopen(pace: Any) -> None:
    """After a night, the last hour says much less about the next, and no run goes on."""
    for window in range(LONGEST):
        pace.actual[window] *= _OVERNIGHT_SHARE
        pace.usual[window] *= _OVERNIGHT_SHARE
    _end_runs(pace)


@kernel
def settle(pace: Any, level_before: float, after_burst: bool) -> None:
    """Take a finished burst or lull out of the long windows, where it would mask or echo."""
    for window in range(RECENT + 1, _WINDOWS):
        if after_burst:
            bound = 1.1 * max(level_before, recent_pace(pace)) * pace.usual[window]
            pace.actual[window] = min(pace.actual[window], bound)
        else:
            bound = 0.9 * min(level_before, recent_pace(pace)) * pace.usual[window]
            pace.actual[window] = max(pace.actual[window], bound)
            pace.least_level = 0.0
    _end_runs(pace)


@kernel
def pass_over(pace: Any, usual: float, expected: float) -> None:
    """A silence adds to what was expected, and ends every run, but no window sees it."""
    pace.expected += usual if pace.coarse else expected
    _end_runs(pace)


@kernel
def _end_runs(pace: Any) -> None:
    for run in range(ABOVE_RUN):
        pace.run_sum[run], pace.run_start[run] = 0.0, 0
