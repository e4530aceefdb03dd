"""Surges of volume: what traded lately against the time of day's usual, at three time scales.

Volume is measured in usual days. One print can be several days' volume of a thin stock on an
ordinary day, so no event counts for more than a tenth of a day.
"""

from functools import partial

from acdstream.compiled import inlined, kernel
from acdstream.filters.activity import (
    WINDOW_3M,
    WINDOW_11M,
    WINDOW_40S,
    WINDOW_NAMES,
    WINDOW_SECONDS,
    add_to_windows,
)
from acdstream.filters.patterns import DAY_SUMS, PATTERN, add_to_day, learn_pattern, usual_now
from acdstream.lanes import highest, lanes, maximum, take
from acdstream.layouts import by_name, layout
from acdstream.monitors.interface import (
    CALM_RATIO,
    Channel,
    Episode,
    Event,
    MonitorParts,
    Own,
    Prior,
    Symbol,
)
from acdstream.monitors.runs import RUN, date_from, restart_if
from acdstream.monitors.wording import describe_price_and_volume

_SCALES = (WINDOW_40S, WINDOW_3M, WINDOW_11M)
_NAMES = [WINDOW_NAMES[window] for window in _SCALES]
_LARGEST_EVENT = 0.1
_NOISE = 0.05  # days of volume that are added to the usual: a few large trades are no surge
_SURGE_PACE = 3.0  # a surge began when volume last ran below this many times the usual
_PRIOR = Prior(1.3, 0.29)

_STATE = layout(
    actual=by_name(float, _NAMES),
    usual=by_name(float, _NAMES),
    excess=float,  # of the shortest scale
    run=RUN,
    today=DAY_SUMS,
)


@inlined
def volume_surprise(symbol: Symbol) -> float:
    """The statistic of the last 40 seconds; 0 at a usual volume, or if there is none."""
    return float(symbol.live.monitors.volume.excess)


@inlined
def _update(own: Own, symbol: Symbol, event: Event) -> None:
    state, clock, usual_day = own.state, symbol.live.clock, symbol.live.trades.usual_day
    days = min(event.volume / usual_day, _LARGEST_EVENT) if usual_day else 0.0
    add_to_day(state.today, clock, days, event.weight)
    per_weight = usual_now(own.learnt, clock)
    seconds, decays = take(lanes(WINDOW_SECONDS), _SCALES), take(lanes(event.decays), _SCALES)
    add_to_windows(state, seconds, decays, per_weight * event.usual_rate, days)
    usual = lanes(state.usual)
    excess = maximum(0.0, maximum(lanes(state.actual) - usual, 0.0) / (usual + _NOISE))
    state.excess, own.statistics[0] = excess[0], highest(excess)
    left = state.run.sum * event.decays[WINDOW_3M] - _SURGE_PACE * per_weight * event.usual
    state.run.sum = max(left, 0.0) + days
    calm = own.statistics[0] * own.thresholds[0].inverse < CALM_RATIO
    restart_if(calm & (left <= 0), state.run, event.totals)


@kernel
def _begin(own: Own, symbol: Symbol, channel: int, episode: Episode) -> bool:
    date_from(own.state.run, episode)
    return True


@kernel
def _end_day(own: Own, symbol: Symbol) -> None:
    learn_pattern(own.learnt, own.state.today)


MONITOR = MonitorParts(
    "volume",
    _STATE,
    (Channel("volume", "volume", 0.07, _PRIOR, recurs=True, severe_share=0.04, severe_tail=0.55),),
    partial(describe_price_and_volume, "volume"),
    learnt=PATTERN,
    update=_update,
    begin=_begin,
    end_day=_end_day,
)
