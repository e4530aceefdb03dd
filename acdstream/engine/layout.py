"""The state of a symbol, as the kernels see it.

A change to `LIVE`, `DAILY` or `EPISODE`, or to a part of them, is a change to the stored format:
see `engine.checkpoint`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acdstream.filters.diurnal import CLOCK
from acdstream.filters.diurnal_profile import PROFILE
from acdstream.market.events import RULE, THINNING
from acdstream.market.stamps import MINUTE
from acdstream.monitors.calibration import CALIBRATION, PEAKS
from acdstream.monitors.channels import ALERTING, KINDS
from acdstream.monitors.pace import PACE, SURGES
from acdstream.monitors.reference import REFERENCE
from acdstream.monitors.residuals import RESIDUAL_SUMS
from acdstream.monitors.scores import SCORE_SUMS
from acdstream.monitors.silence import PATIENCE

ARMED_AFTER_DAYS = 2
REPEAT_MEMORY = 32
MARK_EVERY = 16
SNAPSHOT_EVERY = 3 * MINUTE

# Bits of `news`: why a symbol stopped for Python.
ALERT_NEWS, DAY_NEWS, CHANGE_NEWS, REFIT_NEWS, LANDING_NEWS = 1, 2, 4, 8, 16
# Places in the array of counts that a batch adds to.
COUNT_NAMES = ("events", "closed", "late", "repeat")
EVENTS, CLOSED, LATE, REPEAT = range(len(COUNT_NAMES))

TICK = np.dtype(
    [("time", np.int64), ("price", np.float64), ("size", np.float64), ("trade_id", np.uint64)]
)
GROUP = np.dtype([("row", np.int64), ("next", np.int64), ("stop", np.int64)])
"""The ticks of one symbol in a batch that are still to be taken."""

REFIT = np.dtype(
    [
        ("version", np.int64),
        ("count", np.int64),  # durations ever put in the window
        ("floor", np.int64),  # the count at the last change: no refit looks further back
        ("asked_count", np.int64),  # the count at the last request
        ("due_count", np.int64),
        ("due_time", np.int64),
        ("landing", np.int64),  # when the refit under way takes effect, or NEVER
        ("changing", np.int64),  # 1 from a score alarm until the refit from its onset lands
    ],
    align=True,
)
DAY_SUMMARY = np.dtype(
    [("day", np.int64), ("events", np.int64), ("expected", np.float64), ("armed", np.int64)]
)
SUMS = np.dtype([("scores", SCORE_SUMS), ("residuals", RESIDUAL_SUMS)], align=True)
LIVE = np.dtype(
    [
        ("news", np.int64),
        ("last_tick", np.int64),
        ("open_until", np.int64),  # the end of the interval of the last tick
        ("tick_day", np.int64),
        ("events", np.int64),
        ("price", np.float64),
        ("open_kinds", np.int64),  # a bit for each kind of alert that is open
        ("wary_until", np.int64),  # in open time: shortly after a silence
        ("sheltered", np.int64),  # 1 while a burst or lull is kept from the model
        ("storm", np.int64),  # bursts and lulls in a row, each soon after the last
        ("storm_until", np.int64),  # in open time
        ("resuming", np.int64),  # 1 where the next gap is not the market's, as after priming
        ("ratio", np.float64, KINDS),
        ("thinning", THINNING),
        ("refit", REFIT),
        ("pace", PACE),
        ("peaks", PEAKS),
        ("above_since", np.int64, KINDS),  # in open time; 0 while below the threshold
        ("sums", SUMS),
        ("newer_sums", SUMS),  # as they stood up to `SNAPSHOT_EVERY` ago
        ("older_sums", SUMS),  # and as long again before that
        ("snapshot_due", np.int64),
        ("clock", CLOCK),
        ("finished", DAY_SUMMARY),
        ("records_seen", np.int64),
        ("records", np.uint64, REPEAT_MEMORY),  # hashes of the last ticks that had a trade id
    ],
    align=True,
)
DAILY = np.dtype(
    [("reference", REFERENCE), ("calibration", CALIBRATION), ("profile", PROFILE)], align=True
)
"""What changes only with the day or the model."""

EPISODE = np.dtype(
    [
        ("channel", np.int64),
        ("time", np.int64),
        ("onset", np.int64),
        ("end", np.int64),  # NEVER while open and not calm
        ("statistic", np.float64),
        ("threshold", np.float64),
        ("peak", np.float64),  # over the threshold
        ("severity", np.float64),
        ("pace", np.float64),
        ("level", np.float64),  # of the hour before the onset
        ("onset_events", np.float64),
        ("onset_expected", np.float64),
        ("dividing_pace", np.float64),  # between the incident's pace and the one before it
        ("excess", np.float64),  # the most events beyond that pace since the onset
        ("excess_time", np.int64),  # which is when a burst or lull most likely ended
        ("calm_since", np.int64),  # in open time
        ("opened", np.int64),  # in open time
        ("surge", np.float64, SURGES),  # a burst's highest so far
        ("older_surge", np.float64, SURGES),  # the same, one to two minutes ago
        ("newer_surge", np.float64, SURGES),
        ("surge_time", np.int64),
    ],
    align=True,
)
TUNING = np.dtype(
    [
        ("rule", RULE),
        ("patience", PATIENCE),
        ("budget", np.float64, ALERTING),
        ("kind_budget", np.float64, KINDS),
        ("classical", np.int64),
        ("refit_delay", np.int64),
        ("refit_offset", np.int64),  # from the open to the daily refit
    ],
    align=True,
)
"""A symbol's settings."""


class Tables(NamedTuple):
    """Arrays with a row per symbol."""

    live: NDArray[Any]
    daily: NDArray[Any]
    episodes: NDArray[Any]
    params: NDArray[np.float64]
    filter: NDArray[np.float64]
    window: NDArray[np.float32]
    """A ring of the model's latest durations."""
    marks: NDArray[np.int64]
    """The stamp of every `MARK_EVERY`th of them."""
    tuning: NDArray[Any]
    samplers: NDArray[Any]
    samples: NDArray[Any]
