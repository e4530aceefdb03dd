"""Bursts and lulls: recent counts against the diurnal expectation, at five time scales.

Each window is judged against the usual count times a baseline, which is the pace of a longer
window without the shorter one's events. The highest z-score is the statistic.

A second statistic of bursts, the surge, tells a real incident from a busy minute. It is the last 40
seconds' z-score against the usual day, times (1 + price surprise)^0.4, suddenness^0.6 and
(1 + volume surprise)^0.1. Suddenness is those seconds' share of the last 43 minutes' count.
"""

import math

from acdstream.compiled import copy_record, inlined, kernel
from acdstream.filters.activity import (
    WINDOW_3M,
    WINDOW_11M,
    WINDOW_40S,
    WINDOW_43M,
    baselines,
    pace_of,
    pace_since,
    remove_episode,
)
from acdstream.lanes import Lanes, highest, lanes, maximum, minimum, sqrt, take
from acdstream.layouts import by_name, layout
from acdstream.market.stamps import HOUR, MINUTE
from acdstream.monitors.calibration import cap_height, set_height
from acdstream.monitors.interface import (
    CALM,
    GOES_ON,
    LULL,
    SUPERSEDED,
    Channel,
    Episode,
    Event,
    MonitorParts,
    Opening,
    Own,
    Prior,
    Symbol,
    calm_below_threshold,
)
from acdstream.monitors.move import price_surprise
from acdstream.monitors.runs import (
    RUN,
    date_from,
    follow_faster,
    follow_slower,
    log_likelihood_ratio,
)
from acdstream.monitors.silence import is_wary
from acdstream.monitors.volume import volume_surprise
from acdstream.monitors.wording import clock_time, factor, moment, price_and_volume

_SCALES = tuple(range(WINDOW_43M + 1))
# The long scales have heavy tails, as the level drifts, and the shortest sees mostly clumps. At
# equal emphasis they would spend the budget that the scales of most incidents need.
_EMPHASIS = (0.8, 1.0, 0.9, 0.65, 0.4)
_LULL_EMPHASIS = (0.0, 0.9, 1.0, 1.1, 0.6)
_QUIET_HOUR = 3.0  # events added to the last hour's, so that a lone trade is not sudden
_OVERDISPERSION = 0.02  # the relative variance of the rate within a window
# Onsets come from a mild and a strong run each way, at these multiples of the baseline.
_FASTER_PACES, _SLOWER_PACES = (1.25, 2.5), (0.8, 0.4)
_MILD, _STRONG = range(2)
_STRONG_SHARE = 0.75  # the strong run dates an alert if it has this share of the mild's evidence
_SURGE_PACE = 1.7  # times the last minutes' pace: a surge within a burst has an onset of its own
_ESCALATION = 2.0  # a surge this many times an open burst's earlier ones is an alert of its own
_LONGEST_LULL = 6 * HOUR  # after which a low level is the new normal, and a matter of dynamics
_RARE_SURGE_TAIL = 0.385  # caps the surge's threshold: lower finds more pumps, for more alerts
_LEAST_LEFT = 0.2  # of the budget of `faster`
_DEEP_LULL = 0.6  # a lull is not over while the pace is below this

_FASTER, _SLOWER, _SURGE = range(3)  # an episode of `surge` is followed like one of `faster`
_CHANNELS = (
    Channel("faster", "burst", 0.41, Prior(3.1, 0.25), "pace", recurs=True, severe_share=0.01),
    Channel("slower", "lull", 0.03, Prior(2.7, 0.18, lightest=0.9), "pace", recurs=True),
    Channel(
        "surge", "burst", 0.08, Prior(1.15, 0.35), "pace", True, severe_share=0.6, severe_tail=0.48
    ),
)

_COURSE = layout(
    runs=by_name(RUN, ("mild", "strong")),
    baseline=float,  # at the onset of the open episode
    dividing_pace=float,  # between the episode's pace and that baseline
    excess=float,  # the most events beyond that pace since the onset
    excess_time=int,  # which is when the episode most likely ended
)
_STATE = layout(
    courses=by_name(_COURSE, ("faster", "slower")),
    # The open burst's highest surge statistic: so far, up to a minute ago, and before that.
    highest=float,
    newer=float,
    older=float,
    surge_time=int,
)


@inlined
def _update(own: Own, symbol: Symbol, event: Event) -> None:
    state, activity, statistics = own.state, symbol.live.activity, own.statistics
    statistics[_SURGE] = _surge(symbol)
    actual, usual = take(lanes(activity.actual), _SCALES), take(lanes(activity.usual), _SCALES)
    baseline, count = baselines(activity, event.usual_rate)
    variance = _OVERDISPERSION + 1 / count
    # In a lull, a return to the pace before it is no burst.
    floor = min(state.courses[_SLOWER].baseline, 1.0) * symbol.live.alerts.open[LULL]
    expected = usual * maximum(baseline, lanes((floor, floor, floor, floor, 1.0)))
    statistics[_FASTER] = highest(lanes(_EMPHASIS) * _z(actual, expected, variance))
    # A return to the usual pace after a busy hour is no lull.
    deficit = _z(usual * minimum(baseline, 1.0), maximum(actual - event.weight, 0.0), variance)
    statistics[_SLOWER] = highest(lanes(_LULL_EMPHASIS) * deficit)

    if event.after_gap:
        _end_runs(own, symbol)
    up, down = state.courses[_FASTER].runs, state.courses[_SLOWER].runs
    surge = _SURGE_PACE * pace_of(activity, WINDOW_11M)
    for run in (_MILD, _STRONG):
        pace = max(_FASTER_PACES[run] * activity.baseline, surge * run)
        follow_faster(up[run], event, pace)
        follow_slower(down[run], event, _SLOWER_PACES[run] * min(activity.baseline, 1.0))


@inlined
def _surge(symbol: Symbol) -> float:
    activity = symbol.live.activity
    actual, usual = activity.actual[WINDOW_40S], activity.usual[WINDOW_40S]
    if actual <= usual + 1:
        return 0.0
    suddenness = actual / (activity.actual[WINDOW_43M] + _QUIET_HOUR)
    boost = (1 + price_surprise(symbol)) ** 4 * suddenness**6 * (1 + volume_surprise(symbol))
    return float(_z(actual, lanes((usual,)), _OVERDISPERSION)[0] * boost**0.1)


@inlined
def _z(more: Lanes, less: Lanes, relative_variance: Lanes) -> Lanes:
    """How far one count is above another, in standard deviations of the lower; else 0."""
    lower = less + 1
    return maximum(0.0, (more - lower) / sqrt(lower * (1 + relative_variance * lower)))


@kernel
def _end_runs(own: Own, symbol: Symbol) -> None:
    for channel in (_FASTER, _SLOWER):
        for place in (_MILD, _STRONG):
            run = own.state.courses[channel].runs[place]
            run.sum, run.start = 0.0, 0


@kernel
def _adjust(own: Own, symbol: Symbol) -> None:
    """Cap the surge's threshold, and charge the extra alerts to the budget of `faster`."""
    surge, faster = own.thresholds[_SURGE], own.thresholds[_FASTER]
    if surge.budget > 0:
        learnt = surge.height
        cap_height(surge, surge.daily_peak, _RARE_SURGE_TAIL)
        cost = surge.budget * ((learnt / surge.height) ** (1 / surge.tail) - 1)
        left = max(1 - cost / faster.budget, _LEAST_LEFT)
        set_height(faster, faster.height * left**-faster.tail)


@kernel
def _begin(own: Own, symbol: Symbol, channel: int, episode: Episode) -> bool:
    if channel == _SLOWER and is_wary(symbol):
        return False
    state, activity, course = own.state, symbol.live.activity, own.state.courses[channel % _SURGE]
    mild, strong = course.runs[_MILD], course.runs[_STRONG]
    stronger = log_likelihood_ratio(strong, activity) > _STRONG_SHARE * log_likelihood_ratio(
        mild, activity
    )
    run = strong if stronger else mild
    date_from(run, episode)
    pace = pace_since(activity, run.events, run.expected)
    course.baseline = run.baseline
    course.dividing_pace = min((run.baseline + pace) / 2, 2 * run.baseline)
    course.excess, course.excess_time = -math.inf, episode.time
    if channel != _SLOWER:
        state.highest, state.newer, state.older = own.statistics[_SURGE], math.inf, math.inf
        state.surge_time = episode.time
    return True


@kernel
def _follow(own: Own, symbol: Symbol, channel: int, episode: Episode) -> int:
    activity, clock, course = (
        symbol.live.activity,
        symbol.live.clock,
        own.state.courses[channel % _SURGE],
    )
    if channel != _SLOWER and _escalates(own, symbol):
        mild, strong = course.runs[_MILD], course.runs[_STRONG]  # the next begins with the surge
        copy_record(mild, strong)
        return SUPERSEDED
    expected = activity.expected - episode.onset_expected
    excess = activity.events - episode.onset_events - course.dividing_pace * expected
    excess = excess if channel != _SLOWER else -excess
    if excess > course.excess:
        course.excess, course.excess_time = excess, clock.time
    calm = calm_below_threshold(own, symbol, channel, episode) == CALM
    recent = pace_of(activity, WINDOW_3M)
    if channel != _SLOWER:
        calm |= recent < _FASTER_PACES[_MILD] * course.baseline
    else:
        if clock.open_time - episode.opened < _LONGEST_LULL:
            calm &= pace_of(activity, WINDOW_11M) > _DEEP_LULL
        calm |= recent > 0.85 * min(course.baseline, 1.0) > _DEEP_LULL
    return CALM if calm else GOES_ON


@kernel
def _escalates(own: Own, symbol: Symbol) -> bool:
    """Whether the last minute would be an alert by itself, and far outdoes the burst before it."""
    state, time, surge = own.state, symbol.live.clock.time, own.statistics[_SURGE]
    if time - state.surge_time >= MINUTE:
        state.older = state.highest if time - state.surge_time >= 2 * MINUTE else state.newer
        state.newer, state.surge_time = state.highest, time
    state.highest = max(state.highest, surge)
    return bool(surge > max(_ESCALATION * state.older, own.thresholds[_SURGE].height))


@kernel
def _end(own: Own, symbol: Symbol, channel: int, episode: Episode) -> int:
    course = own.state.courses[channel % _SURGE]
    episode.end = course.excess_time
    remove_episode(symbol.live.activity, course.baseline, channel != _SLOWER)
    _end_runs(own, symbol)
    return 0


def _describe(alert: Opening) -> tuple[int, str]:
    """Against the usual, or against the last hour where that was itself far from usual."""
    onset, pace, zone = alert.episode.onset, alert.episode.pace, alert.schedule.calendar.zone
    since = moment(onset, alert.episode.time, zone)
    than = f"usual for {clock_time(onset, zone)[:5]}"
    if (1 / pace if alert.channel == _SLOWER else pace) < 1.25:
        pace, than = (
            pace / alert.state.courses[alert.channel % _SURGE].baseline,
            "in the hour before",
        )
    more = [] if alert.channel == _SLOWER else price_and_volume(alert.episode, "burst")
    return onset, ", ".join([f"trading {factor(pace)} than {than}", *more, f"since {since}"])


MONITOR = MonitorParts(
    "pace",
    _STATE,
    _CHANNELS,
    _describe,
    update=_update,
    begin=_begin,
    follow=_follow,
    end=_end,
    adjust=_adjust,
)
