"""Lasting shifts of activity and of volatility.

Each is followed as the log of its last minutes' ratio to the usual, so that a burst weighs little
and a halving weighs as much as a doubling. The statistic is that log's mean over about 45 minutes,
less most of its mean over about a day: a level that has lasted for a day is not news.

Time runs in steps of a minute, or of two expected events if that is longer.
"""

import math

from acdstream.arrays import Record
from acdstream.compiled import inlined, kernel
from acdstream.layouts import by_name, layout
from acdstream.market.stamps import MINUTE
from acdstream.monitors.calibration import cap_height, day_factor
from acdstream.monitors.interface import (
    Channel,
    Episode,
    Event,
    MonitorParts,
    Opening,
    Own,
    Prior,
    Symbol,
    Totals,
)
from acdstream.monitors.move import volatility
from acdstream.monitors.runs import RUN, date_from, restart_if
from acdstream.monitors.wording import factor, moment

_STEP_SECONDS, _STEP_EVENTS = 60.0, 2.0
_RECENT_STEPS, _FAST_STEPS, _SLOW_STEPS = 11.0, 43.0, 400.0
# The share of the last day's level that is expected today: if today is on its side, and if not.
_PERSISTING, _REVERSING = 0.6, 0.3
_MOST_CREDIT = 1.5  # times the mean, at most: a return to the usual is no shift
_LASTING = 80 * MINUTE
_STILL_ON = 0.6  # the share of the mean that the last minutes must show
# These cap the threshold of activity. A market that never closes shifts far more within a day.
_RARE_SHIFT_TAIL, _LONG_DAY_POWER = 0.22, 1.3
_PRIOR_EVENTS = 5.0  # by which the recent ratio is shrunk to 1
_ORDINARY = 0.2  # a shift began when the recent log ratio was last within this of the expected
# Their floors keep a change of less than about twofold from being called a regime.
_SHIFTS = Prior(0.34, 0.21, lightest=0.9, lowest=1)
_VOLATILITIES = Prior(0.4, 0.18, lightest=0.9, lowest=0.8)

_ACTIVITY, _VOLATILITY = range(2)
_SHIFT = layout(actual=float, usual=float, recent=float, fast=float, slow=float, run=RUN, began=int)
_STATE = layout(
    seconds=float,  # since the last step
    expected=float,
    shifts=by_name(_SHIFT, ("activity", "volatility")),
)


@inlined
def _update(own: Own, symbol: Symbol, event: Event) -> None:
    state, activity = own.state, symbol.live.activity
    expected = event.usual if activity.coarse else event.expected
    state.shifts[_ACTIVITY].actual += event.weight if activity.coarse else 1.0
    state.shifts[_ACTIVITY].usual += expected
    state.shifts[_VOLATILITY].actual += volatility(symbol)
    state.shifts[_VOLATILITY].usual += 1
    state.seconds += event.seconds
    state.expected += expected
    if state.seconds >= _STEP_SECONDS and state.expected >= _STEP_EVENTS:
        steps = min(state.seconds / _STEP_SECONDS, state.expected / _STEP_EVENTS)
        state.seconds = state.expected = 0.0
        for channel in (_ACTIVITY, _VOLATILITY):
            own.statistics[channel] = _step(state.shifts[channel], symbol, steps, event.totals)


@kernel
def _step(shift: Record, symbol: Symbol, steps: float, now: Totals) -> float:
    shift.recent = math.log((shift.actual + _PRIOR_EVENTS) / (shift.usual + _PRIOR_EVENTS))
    decay = math.exp(-steps / _RECENT_STEPS)
    shift.actual, shift.usual = shift.actual * decay, shift.usual * decay
    shift.fast -= math.expm1(-steps / _FAST_STEPS) * (shift.recent - shift.fast)
    shift.slow -= math.expm1(-steps / _SLOW_STEPS) * (shift.fast - shift.slow)
    sign = math.copysign(1.0, shift.fast)
    expected = (_PERSISTING if sign * shift.slow > 0 else _REVERSING) * shift.slow
    ordinary = sign * (shift.recent - expected) < _ORDINARY
    restart_if(ordinary, shift.run, now)
    shift.began = symbol.live.clock.open_time if ordinary else shift.began
    return float(max(min(sign * (shift.fast - expected), _MOST_CREDIT * sign * shift.fast), 0.0))


@kernel
def _begin(own: Own, symbol: Symbol, channel: int, episode: Episode) -> bool:
    """A burst or a lull of an hour is no shift: it must have lasted, and still be going on."""
    shift = own.state.shifts[channel]
    date_from(shift.run, episode)
    lasted = symbol.live.clock.open_time - shift.began
    return bool(lasted >= _LASTING and shift.recent / shift.fast > _STILL_ON)


@kernel
def _adjust(own: Own, symbol: Symbol) -> None:
    """One past change of regime must not hide the next."""
    threshold = own.thresholds[_ACTIVITY]
    cap_height(
        threshold, threshold.daily_peak * day_factor(symbol) ** _LONG_DAY_POWER, _RARE_SHIFT_TAIL
    )


def _describe(alert: Opening) -> tuple[int, str]:
    episode, shift = alert.episode, alert.state.shifts[alert.channel]
    since = moment(episode.onset, episode.time, alert.schedule.calendar.zone)
    change = f"trading {factor(episode.pace)}"
    if alert.channel == _VOLATILITY:
        change = f"prices {factor(math.exp(shift.recent), 'more volatile', 'calmer')}"
    return episode.onset, f"a lasting shift: {change} than usual since {since}"


MONITOR = MonitorParts(
    "shifts",
    _STATE,
    (
        Channel("shift.activity", "dynamics", 0.16, _SHIFTS, "level", severe_share=0.12),
        Channel("shift.volatility", "dynamics", 0.02, _VOLATILITIES, "volatility"),
    ),
    _describe,
    update=_update,
    begin=_begin,
    adjust=_adjust,
)
