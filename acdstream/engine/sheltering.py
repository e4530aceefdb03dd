"""Keeping bursts and lulls apart from changes of the model, which they resemble for a while."""

from typing import Any

from acdstream.compiled import copy_record, kernel
from acdstream.market.stamps import MINUTE
from acdstream.monitors.channels import (
    BURST,
    CORRELATION,
    DISPERSION,
    LOCATION,
    LULL,
    SCORE,
)

_PACE_KINDS = 1 << BURST | 1 << LULL
_PLAIN_RATIO = 1.4  # a milder burst or lull may be the very evidence of a change
_CONFIRM_AFTER = 2 * MINUTE
_STORM_ALERTS = 3


@kernel
def shelter(live: Any, episode: Any) -> None:
    """Keep a plain burst or lull from the model, and take its start back out of the sums."""
    if not live.sheltered and episode.peak > _PLAIN_RATIO and _stands_alone(live):
        live.sheltered = 1
        copy_record(live.sums, live.older_sums)
        copy_record(live.newer_sums, live.older_sums)
        for channel in (SCORE, LOCATION, DISPERSION, CORRELATION):
            live.peaks.value[channel] = 0.0


@kernel
def confirmed(live: Any, tuning: Any, kind: int) -> bool:
    """Whether a statistic of the model has stayed high for long enough to be no burst or lull."""
    since = live.above_since[kind]
    waited = tuning.classical or live.clock.open_time - since >= _CONFIRM_AFTER
    return bool(since and waited and not _stands_alone(live))


@kernel
def _stands_alone(live: Any) -> bool:
    """Whether a burst or lull is open, and is no part of a storm of them, which is a new regime."""
    return bool(live.open_kinds & _PACE_KINDS and live.storm < _STORM_ALERTS)
