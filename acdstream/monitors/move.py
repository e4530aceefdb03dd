"""Price moves: the price's distance from its own recent mean, at three time scales.

Each distance is measured in what is usual for the time of day. That includes the bid-ask bounce, so
the bounce needs no model. In a volatile hour a move must be larger.
"""

import math
from functools import partial

import numpy as np

from acdstream.compiled import inlined, kernel
from acdstream.filters.activity import WINDOW_3M, WINDOW_40S, WINDOW_43M, WINDOW_NAMES
from acdstream.filters.patterns import DAY_SUMS, PATTERN, add_to_day, learn_pattern, usual_now
from acdstream.layouts import by_name, default, layout
from acdstream.monitors.calibration import cap_height
from acdstream.monitors.interface import (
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

_NAMES = WINDOW_NAMES[WINDOW_40S:WINDOW_43M]
_SCALES = len(_NAMES)
_EMPHASIS = np.array([0.65, 0.7, 1.0])  # so that each scale peaks about as high on ordinary days
_TICK_SHARE = 0.3  # of a tick is added to the usual distance: one step of a flat price is no move
_CLIP = 6.0  # times the usual distance: the most that an event counts for in what is learnt
_ORDINARY = 2.0  # a move began when its distance was last below this many times the usual
_PRIOR_EVENTS = 20.0  # by which the last hour's volatility is shrunk to the usual
_PRIOR = Prior(4.2, 0.22, lightest=1, lowest=0.85)  # a random walk's peaks, however calm the symbol
_RARE_MOVE_TAIL = 0.24  # caps the threshold

_SCALE = layout(distance=float, surprise=float, run=RUN, today=DAY_SUMS)
# Discounted sums of the middle scale's surprise and of events, over 3 and 43 minutes.
_RECENT = layout(surprise=float, events=float)
_STATE = layout(
    scales=by_name(_SCALE, _NAMES),
    minutes=_RECENT,
    hour=_RECENT,
    volatility=default(float, 1.0),  # the last event's distance over the usual, clipped
)


@inlined
def price_surprise(symbol: Symbol) -> float:
    """The distance from the mean of the last 40 seconds over the usual; 1 if there is no price."""
    return float(symbol.live.monitors.move.scales[0].surprise)


@inlined
def volatility(symbol: Symbol) -> float:
    """A measure of the last event, whose mean is 1 on an ordinary day."""
    return float(symbol.live.monitors.move.volatility)


@inlined
def _update(own: Own, symbol: Symbol, event: Event) -> None:
    state, clock, floor = own.state, symbol.live.clock, _TICK_SHARE * symbol.live.trades.tick
    highest = 0.0
    for place in range(_SCALES):
        scale, usual = state.scales[place], usual_now(own.learnt.patterns[place], clock)
        kept = 0.0 if event.after_gap else event.decays[WINDOW_40S + place]
        scale.distance = scale.distance * kept + event.change
        distance, scale.surprise = abs(scale.distance), 1.0
        if usual > 0 and floor < math.inf:
            scale.surprise = (distance + floor) / (usual + floor)
            highest = max(highest, _EMPHASIS[place] * distance / (usual + floor))
            distance = min(distance, _CLIP * (usual + floor))
        restart_if(scale.surprise < _ORDINARY, scale.run, event.totals)
        add_to_day(scale.today, clock, distance, 1.0)
    state.volatility = min(state.scales[1].surprise, _CLIP)
    for sums, window in ((state.minutes, WINDOW_3M), (state.hour, WINDOW_43M)):
        sums.surprise = sums.surprise * event.decays[window] + state.volatility
        sums.events = sums.events * event.decays[window] + 1
    before = state.hour.surprise - state.minutes.surprise + _PRIOR_EVENTS
    calmness = (state.hour.events - state.minutes.events + _PRIOR_EVENTS) / before
    own.statistics[0] = highest * math.sqrt(min(calmness, 1.0))


@kernel
def _begin(own: Own, symbol: Symbol, channel: int, episode: Episode) -> bool:
    scales, chosen = own.state.scales, 0
    for place in range(1, _SCALES):
        if _EMPHASIS[place] * scales[place].surprise > _EMPHASIS[chosen] * scales[chosen].surprise:
            chosen = place
    date_from(scales[chosen].run, episode)
    return True


@kernel
def _adjust(own: Own, symbol: Symbol) -> None:
    cap_height(own.thresholds[0], own.thresholds[0].daily_peak, _RARE_MOVE_TAIL)


@kernel
def _end_day(own: Own, symbol: Symbol) -> None:
    for place in range(_SCALES):
        learn_pattern(own.learnt.patterns[place], own.state.scales[place].today)


MONITOR = MonitorParts(
    "move",
    _STATE,
    (
        Channel(
            "move", "move", 0.09, _PRIOR, "price", recurs=True, severe_share=0.05, severe_tail=0.33
        ),
    ),
    partial(describe_price_and_volume, "move"),
    learnt=layout(patterns=by_name(PATTERN, _NAMES)),
    update=_update,
    begin=_begin,
    end_day=_end_day,
    adjust=_adjust,
)
