"""When an alert opens, grows and ends. Python turns each such step into an `Alert`."""

import math
from typing import Any

import numpy as np

from acdstream.compiled import inlined, kernel
from acdstream.engine.layout import ALERT_NEWS, ARMED_AFTER_DAYS
from acdstream.engine.levels import CRITICAL_SEVERITY, WARNING_SEVERITY
from acdstream.market.stamps import HOUR, MINUTE, NEVER
from acdstream.monitors.calibration import severity
from acdstream.monitors.channels import (
    ALERTING,
    BURST,
    CORRELATION,
    DISPERSION,
    DYNAMICS,
    FASTER,
    FIT,
    GAP,
    KIND_OF,
    KINDS,
    LEVEL,
    LOCATION,
    LULL,
    SCORE,
    SILENCE,
    SLOWER,
)
from acdstream.monitors.pace import (
    ABOVE_RUN,
    BELOW_RUN,
    FASTER_RUN,
    LONGEST,
    RECENT,
    SLOWER_RUN,
    SURGE_STATISTIC,
    SURGES,
    begin_with_surge,
    likelier_run,
    recent_pace,
    settle,
)
from acdstream.monitors.silence import deadline

_PACE_KINDS = 1 << BURST | 1 << LULL
_CALM_RATIO = 0.6
_CALM_FOR = np.array([10 * MINUTE, 10 * MINUTE, 0, HOUR, 30 * MINUTE])
_PLAIN_RATIO = 1.4  # a milder burst or lull may be the very evidence of a change
_CONFIRM_AFTER = 2 * MINUTE
_STORM_ALERTS, _STORM_GAP = 3, 90 * MINUTE
_BURST_EXPIRY = 15 * MINUTE
_ESCALATION = 2.0  # a surge this many times an open burst's earlier ones is an alert of its own
_LONGEST_LULL = 6 * HOUR  # after which a low level is the new normal, and a matter of dynamics
_DEEP_LULL = 0.6
_SLOWEST_IN_LULL = 0.5  # so that a lull does not hide a halt
_WARY_FOR = 30 * MINUTE
_WARY_PATIENCE = 3.0
_DYNAMICS_FIRST = 0.7  # with a dynamics statistic this high, a poor fit is taken for that change


@inlined
def judge(live: Any, daily: Any, tuning: Any, episodes: Any) -> None:
    """Compare the statistics with their thresholds after an event."""
    for kind in range(KINDS):
        live.ratio[kind] = 0.0
    highest = 0.0
    for channel in range(ALERTING):
        ratio = live.peaks.value[channel] * daily.calibration.inverse[channel]
        live.ratio[KIND_OF[channel]] = max(live.ratio[KIND_OF[channel]], ratio)
        highest = max(highest, ratio)
    watching = live.open_kinds or live.above_since[DYNAMICS] or live.above_since[FIT]
    if (highest > 1 or watching) and daily.profile.days >= ARMED_AFTER_DAYS:
        _judge_kinds(live, daily, tuning, episodes)


@kernel
def _judge_kinds(live: Any, daily: Any, tuning: Any, episodes: Any) -> None:
    for kind in range(KINDS):
        if kind == SILENCE:
            continue
        if live.ratio[kind] <= 1:
            live.above_since[kind] = 0
        elif not live.above_since[kind]:
            live.above_since[kind] = live.clock.open_time
        if live.open_kinds >> kind & 1:
            _follow(live, daily, tuning, episodes[kind], kind)
        elif live.ratio[kind] > 1 and not _explained(live, tuning, kind):
            _raise(live, daily, tuning, episodes[kind], kind)


@kernel
def _explained(live: Any, tuning: Any, kind: int) -> bool:
    """Whether another alert already stands for what this kind sees."""
    if kind == BURST:
        return False
    if kind == LULL:
        return bool(live.clock.open_time < live.wary_until)
    if kind == FIT and (live.open_kinds or live.ratio[DYNAMICS] > _DYNAMICS_FIRST):
        return True
    return not confirmed(live, tuning, kind)


@kernel
def _stands_alone(live: Any) -> bool:
    """Whether a burst or lull is open, and is no part of a storm of them, which is a new regime."""
    return bool(live.open_kinds & _PACE_KINDS and live.storm < _STORM_ALERTS)


@kernel
def confirmed(live: Any, tuning: Any, kind: int) -> bool:
    """Whether a statistic of the model has stayed high for long enough to be no burst or lull."""
    since = live.above_since[kind]
    waited = tuning.classical or live.clock.open_time - since >= _CONFIRM_AFTER
    return bool(since and waited and not _stands_alone(live))


@kernel
def _raise(live: Any, daily: Any, tuning: Any, episode: Any, kind: int) -> None:
    pace, value, chosen = live.pace, live.peaks.value, 0
    for channel in range(ALERTING):
        ratio = value[channel] * daily.calibration.inverse[channel]
        if KIND_OF[channel] == kind and ratio >= live.ratio[kind]:
            chosen = channel
    run = ABOVE_RUN if pace.actual[LONGEST] > pace.usual[LONGEST] else BELOW_RUN
    if chosen in (FASTER, SLOWER):
        run = likelier_run(pace, FASTER_RUN if chosen == FASTER else SLOWER_RUN)
    episode.onset = pace.run_start[run]
    if chosen > LEVEL:
        episode.onset = live.sums.residuals.since[chosen - LOCATION]
    episode.level = pace.run_level[run]
    episode.onset_events, episode.onset_expected = pace.run_events[run], pace.run_expected[run]
    _open(live, daily, tuning, episode, chosen, live.clock.time, value[chosen])
    if kind in (BURST, LULL):
        episode.dividing_pace = min((episode.level + episode.pace) / 2, 2 * episode.level)
        episode.excess, episode.excess_time = -math.inf, live.clock.time
        if kind == LULL:
            pace.least_level = min(episode.level, 1.0)
        live.storm = live.storm + 1 if live.clock.open_time < live.storm_until else 1
        _shelter(live, episode)


@kernel
def _shelter(live: Any, episode: Any) -> None:
    """Keep a plain burst or lull from the model, and take its start back out of the sums."""
    if not live.sheltered and episode.peak > _PLAIN_RATIO and _stands_alone(live):
        live.sheltered = 1
        live.sums = live.older_sums
        live.newer_sums = live.older_sums
        for channel in (SCORE, LOCATION, DISPERSION, CORRELATION):
            live.peaks.value[channel] = 0.0


@kernel
def _open(
    live: Any, daily: Any, tuning: Any, episode: Any, channel: int, time: int, statistic: float
) -> None:
    episode.channel, episode.time, episode.statistic = channel, time, statistic
    episode.threshold = daily.calibration.threshold[channel]
    episode.end, episode.peak, episode.severity = NEVER, 0.0, 0.0
    episode.opened, episode.surge_time = live.clock.open_time, time
    for measure in range(SURGES):
        episode.surge[measure] = live.pace.surge[measure]
        episode.older_surge[measure] = episode.newer_surge[measure] = math.inf
    _grow(live, daily, tuning, episode, statistic / episode.threshold)
    live.open_kinds |= 1 << KIND_OF[channel]
    live.news |= ALERT_NEWS


@kernel
def _grow(live: Any, daily: Any, tuning: Any, episode: Any, ratio: float) -> None:
    if ratio <= episode.peak:
        return
    before, budget = episode.severity, tuning.kind_budget[KIND_OF[episode.channel]]
    episode.peak = ratio
    if budget > 0:
        episode.severity = severity(ratio, daily.calibration.tail[episode.channel], budget)
    events = live.pace.events - episode.onset_events
    episode.pace = max(events, 1.0) / max(live.pace.expected - episode.onset_expected, 0.5)
    for bound in (WARNING_SEVERITY, CRITICAL_SEVERITY):
        if before < bound <= episode.severity:
            live.news |= ALERT_NEWS


@kernel
def _follow(live: Any, daily: Any, tuning: Any, episode: Any, kind: int) -> None:
    ratio, time = live.ratio[kind], live.clock.time
    if kind == BURST and _escalates(episode, live.pace.surge, episode.threshold, time):
        _close(live, episode, kind, time)  # the next event opens the stronger one
        begin_with_surge(live.pace)
        live.storm -= 1
        return
    _grow(live, daily, tuning, episode, ratio)
    calm = ratio < _CALM_RATIO
    if kind in (BURST, LULL):
        _shelter(live, episode)
        expected = live.pace.expected - episode.onset_expected
        excess = live.pace.events - episode.onset_events - episode.dividing_pace * expected
        if (excess if kind == BURST else -excess) > episode.excess:
            episode.excess, episode.excess_time = excess if kind == BURST else -excess, time
    if kind == BURST:
        calm |= recent_pace(live.pace) < 1.25 * episode.level
    elif kind == LULL:
        if live.clock.open_time - episode.opened < _LONGEST_LULL:
            calm &= recent_pace(live.pace, RECENT + 1) > _DEEP_LULL
        calm |= recent_pace(live.pace) > 0.85 * min(episode.level, 1.0) > _DEEP_LULL
    if not calm:
        episode.end = NEVER
    elif episode.end == NEVER:
        episode.end, episode.calm_since = time, live.clock.open_time
    elif live.clock.open_time - episode.calm_since >= _CALM_FOR[kind]:
        if kind in (BURST, LULL):
            _end_pace(live, episode, kind)
        else:
            _close(live, episode, kind, time)


@kernel
def _end_pace(live: Any, episode: Any, kind: int) -> None:
    episode.end = episode.excess_time
    _close(live, episode, kind, episode.end)
    settle(live.pace, episode.level, kind == BURST)
    live.above_since[DYNAMICS] = live.above_since[FIT] = 0
    live.ratio[DYNAMICS], live.sheltered = 0.0, 0
    live.storm_until = live.clock.open_time + _STORM_GAP


@kernel
def _escalates(episode: Any, surge: Any, threshold: float, time: int) -> bool:
    """Whether the last minute would be an alert by itself, and far outdoes the burst before it."""
    waited, stronger = time - episode.surge_time, False
    for measure in range(SURGES):
        highest = episode.surge[measure]
        if waited >= MINUTE:
            newer = episode.newer_surge[measure]
            episode.older_surge[measure] = highest if waited >= 2 * MINUTE else newer
            episode.newer_surge[measure], episode.surge_time = highest, time
        episode.surge[measure] = max(highest, surge[measure])
        stronger |= surge[measure] > _ESCALATION * episode.older_surge[measure]
    return bool(stronger and surge[SURGE_STATISTIC] > threshold)


@kernel
def _close(live: Any, episode: Any, kind: int, time: int) -> None:
    episode.end = max(min(episode.end, time), episode.time)
    live.open_kinds &= ~(1 << kind)
    live.news |= ALERT_NEWS


@inlined
def gap_scale(live: Any) -> float:
    """What an expected event counts for in a gap: less on a slow day, and just after a silence."""
    level = min(live.pace.level, 1.25)
    if live.open_kinds >> LULL & 1:
        level = min(level, max(recent_pace(live.pace), _SLOWEST_IN_LULL))
    return float(level / _WARY_PATIENCE if live.clock.open_time < live.wary_until else level)


@kernel
def expire(live: Any, daily: Any, tuning: Any, episodes: Any, intervals: Any, now: int) -> None:
    """What follows from there being no event before `now`. A timer or the next tick may say so."""
    last = live.clock.time
    if live.open_kinds >> BURST & 1 and now > last + _BURST_EXPIRY:
        _end_pace(live, episodes[BURST], BURST)
    if live.open_kinds >> SILENCE & 1 or live.resuming or daily.profile.days < ARMED_AFTER_DAYS:
        return
    if daily.calibration.inverse[GAP] > 0:
        scale, rate = gap_scale(live), daily.profile.weight_rate
        allowance = daily.calibration.threshold[GAP] / scale
        due, missed = deadline(intervals, rate, tuning.patience, last, allowance, now)
        if due != NEVER:
            episodes[SILENCE].onset = last
            _open(live, daily, tuning, episodes[SILENCE], GAP, due, missed * scale)


@kernel
def end_silence(live: Any, daily: Any, tuning: Any, episode: Any, gap: float) -> None:
    _grow(live, daily, tuning, episode, gap / episode.threshold)
    _close(live, episode, SILENCE, live.clock.time)
    live.wary_until = live.clock.open_time + _WARY_FOR
