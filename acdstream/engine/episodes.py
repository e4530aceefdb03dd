"""An episode opens, grows and closes. Python turns each such step into an `Alert`."""

import math
from typing import Any

from acdstream.compiled import kernel
from acdstream.engine.layout import ALERT_NEWS
from acdstream.engine.levels import CRITICAL_SEVERITY, WARNING_SEVERITY
from acdstream.market.stamps import MINUTE, NEVER
from acdstream.monitors.calibration import severity
from acdstream.monitors.channels import (
    BURST,
    DYNAMICS,
    FIT,
    KIND_OF,
)
from acdstream.monitors.pace import (
    SURGES,
    settle,
)

_STORM_GAP = 90 * MINUTE


@kernel
def open_episode(
    live: Any, daily: Any, tuning: Any, episode: Any, channel: int, time: int, statistic: float
) -> None:
    episode.channel, episode.time, episode.statistic = channel, time, statistic
    episode.threshold = daily.calibration.threshold[channel]
    episode.end, episode.peak, episode.severity = NEVER, 0.0, 0.0
    episode.opened, episode.surge_time = live.clock.open_time, time
    for measure in range(SURGES):
        episode.surge[measure] = live.pace.surge[measure]
        episode.older_surge[measure] = episode.newer_surge[measure] = math.inf
    grow_episode(live, daily, tuning, episode, statistic / episode.threshold)
    live.open_kinds |= 1 << KIND_OF[channel]
    live.news |= ALERT_NEWS


@kernel
def grow_episode(live: Any, daily: Any, tuning: Any, episode: Any, ratio: float) -> None:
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
def close_episode(live: Any, episode: Any, kind: int, time: int) -> None:
    episode.end = max(min(episode.end, time), episode.time)
    live.open_kinds &= ~(1 << kind)
    live.news |= ALERT_NEWS


@kernel
def end_pace_episode(live: Any, episode: Any, kind: int) -> None:
    episode.end = episode.excess_time
    close_episode(live, episode, kind, episode.end)
    settle(live.pace, episode.level, kind == BURST)
    live.above_since[DYNAMICS] = live.above_since[FIT] = 0
    live.ratio[DYNAMICS], live.sheltered = 0.0, 0
    live.storm_until = live.clock.open_time + _STORM_GAP
