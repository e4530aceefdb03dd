"""The live model within a kernel: its filter, its window of durations, and when a refit is due."""

import numpy as np

from acdstream.arrays import Floats, Stamps
from acdstream.compiled import inlined
from acdstream.engine.lifecycle import confirmed
from acdstream.engine.masking import take_snapshot
from acdstream.engine.pending import CHANGE_PENDING, REFIT_PENDING
from acdstream.filters.recursion import GRADIENT, PSI
from acdstream.layouts import default, layout
from acdstream.market.stamps import DAY, NEVER
from acdstream.monitors import dispatch
from acdstream.monitors.interface import DYNAMICS, Duration, Symbol
from acdstream.monitors.reference import rank_of
from acdstream.monitors.table import CHANNEL_NAMES

MARK_EVERY = 16  # the window keeps one stamp for every so many durations
_FEWEST_NEW_DURATIONS = 200
_SHORTEST_DURATION = 1e-9
_LONGEST_RESIDUAL = 30.0  # a longer duration is cut to this many times psi
_SUSPECT_RATIO = 0.6  # the daily refit waits for up to a day while the score statistic is this high
_SCORE = CHANNEL_NAMES.index("score")

REFIT = layout(
    version=int,
    count=int,  # durations ever put in the window
    floor=int,  # the count at the last change: no refit looks further back
    asked_count=int,  # the count at the last request
    due_count=default(int, _FEWEST_NEW_DURATIONS),
    due_time=default(int, NEVER),
    landing=default(int, NEVER),  # when the refit under way takes effect
    changing=int,  # 1 from a score alarm until the refit from its onset lands
)


@inlined
def model_duration(symbol: Symbol, state: Floats, expected: float) -> float:
    """The duration that the model sees, from the events that were expected in a gap."""
    duration = min(expected * symbol.daily.profile.unit, _LONGEST_RESIDUAL * max(state[PSI], 1.0))
    return float(max(_SHORTEST_DURATION, duration))


@inlined
def add_to_window(symbol: Symbol, window: Floats, marks: Stamps, duration: float) -> None:
    refit = symbol.live.refit
    slot = np.int64(np.uint64(refit.count) % np.uint64(len(window)))
    window[slot] = duration
    if slot % MARK_EVERY == 0:
        marks[slot // MARK_EVERY] = symbol.live.clock.time
    refit.count += 1


@inlined
def monitor_duration(symbol: Symbol, state: Floats, duration: float, trust: float) -> Duration:
    take_snapshot(symbol)
    residual = duration / state[PSI]
    rank = rank_of(symbol.daily.reference.residuals, residual)
    seen = Duration(residual, rank, state[GRADIENT:], trust)
    dispatch.update_with_model(symbol, seen)
    return seen


@inlined
def schedule_refit(symbol: Symbol) -> None:
    live, refit, time = symbol.live, symbol.live.refit, symbol.live.clock.time
    ratio = live.statistics[_SCORE] * symbol.daily.thresholds[_SCORE].inverse
    if ratio > 1 and not refit.changing and confirmed(symbol, DYNAMICS):
        live.pending |= CHANGE_PENDING
    elif refit.landing == NEVER:
        due = refit.count >= refit.due_count
        if time >= refit.due_time and not (refit.changing or symbol.tuning.classical):
            unsuspected = ratio < _SUSPECT_RATIO or time >= refit.due_time + DAY
            due |= unsuspected and refit.count >= refit.asked_count + _FEWEST_NEW_DURATIONS
        if due:
            refit.landing = time + symbol.tuning.refit_delay
            live.pending |= REFIT_PENDING


@inlined
def schedule_daily_refit(symbol: Symbol, opening: int) -> None:
    refit = symbol.live.refit
    refit.due_time = min(refit.due_time, opening + symbol.tuning.refit_offset)
