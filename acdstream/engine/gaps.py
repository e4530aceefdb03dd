"""Between events: a silence that opens and ends, and a burst that runs out."""

from typing import Any

from acdstream.compiled import inlined, kernel
from acdstream.engine.episodes import close_episode, end_pace_episode, grow_episode, open_episode
from acdstream.engine.layout import ARMED_AFTER_DAYS
from acdstream.market.stamps import MINUTE, NEVER
from acdstream.monitors.channels import (
    BURST,
    GAP,
    LULL,
    SILENCE,
)
from acdstream.monitors.pace import (
    recent_pace,
)
from acdstream.monitors.silence import deadline

_BURST_EXPIRY = 15 * MINUTE
_SLOWEST_IN_LULL = 0.5  # so that a lull does not hide a halt
_WARY_FOR = 30 * MINUTE
_WARY_PATIENCE = 3.0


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
        end_pace_episode(live, episodes[BURST], BURST)
    if live.open_kinds >> SILENCE & 1 or live.resuming or daily.profile.days < ARMED_AFTER_DAYS:
        return
    if daily.calibration.inverse[GAP] > 0:
        scale, rate = gap_scale(live), daily.profile.weight_rate
        allowance = daily.calibration.threshold[GAP] / scale
        due, missed = deadline(intervals, rate, tuning.patience, last, allowance, now)
        if due != NEVER:
            episodes[SILENCE].onset = last
            open_episode(live, daily, tuning, episodes[SILENCE], GAP, due, missed * scale)


@kernel
def end_silence(live: Any, daily: Any, tuning: Any, episode: Any, gap: float) -> None:
    grow_episode(live, daily, tuning, episode, gap / episode.threshold)
    close_episode(live, episode, SILENCE, live.clock.time)
    live.wary_until = live.clock.open_time + _WARY_FOR
