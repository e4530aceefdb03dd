"""After each event: which episodes the statistics open, prolong or end."""

import math
from typing import Any

import numpy as np

from acdstream.compiled import inlined, kernel
from acdstream.engine.episodes import close_episode, end_pace_episode, grow_episode, open_episode
from acdstream.engine.layout import ARMED_AFTER_DAYS
from acdstream.engine.sheltering import confirmed, shelter
from acdstream.market.stamps import HOUR, MINUTE, NEVER
from acdstream.monitors.channels import (
    ALERTING,
    BURST,
    DYNAMICS,
    FASTER,
    FIT,
    KIND_OF,
    KINDS,
    LEVEL,
    LOCATION,
    LULL,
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
)

_CALM_RATIO = 0.6
_CALM_FOR = np.array([10 * MINUTE, 10 * MINUTE, 0, HOUR, 30 * MINUTE])
_ESCALATION = 2.0  # a surge this many times an open burst's earlier ones is an alert of its own
_LONGEST_LULL = 6 * HOUR  # after which a low level is the new normal, and a matter of dynamics
_DEEP_LULL = 0.6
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
    open_episode(live, daily, tuning, episode, chosen, live.clock.time, value[chosen])
    if kind in (BURST, LULL):
        episode.dividing_pace = min((episode.level + episode.pace) / 2, 2 * episode.level)
        episode.excess, episode.excess_time = -math.inf, live.clock.time
        if kind == LULL:
            pace.least_level = min(episode.level, 1.0)
        live.storm = live.storm + 1 if live.clock.open_time < live.storm_until else 1
        shelter(live, episode)


@kernel
def _follow(live: Any, daily: Any, tuning: Any, episode: Any, kind: int) -> None:
    ratio, time = live.ratio[kind], live.clock.time
    if kind == BURST and _escalates(episode, live.pace.surge, episode.threshold, time):
        close_episode(live, episode, kind, time)  # the next event opens the stronger one
        begin_with_surge(live.pace)
        live.storm -= 1
        return
    grow_episode(live, daily, tuning, episode, ratio)
    calm = ratio < _CALM_RATIO
    if kind in (BURST, LULL):
        shelter(live, episode)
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
            end_pace_episode(live, episode, kind)
        else:
            close_episode(live, episode, kind, time)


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
