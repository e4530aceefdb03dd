"""The statistics that are watched, and the kind of alert that each raises."""

from typing import Final, NamedTuple

import numpy as np

KIND_NAMES: Final = ("burst", "lull", "silence", "dynamics", "fit")
KINDS = len(KIND_NAMES)
BURST, LULL, SILENCE, DYNAMICS, FIT = range(KINDS)


class Channel(NamedTuple):
    """A statistic, with the prior that its threshold is shrunk to."""

    monitor: str
    kind: int
    share: float
    """Its share of the alert budget; 0 for one that only sets the scale of another."""
    daily_peak: float
    """The height passed once on an ordinary day; 0 where theory gives it."""
    tail: float
    """How much that height grows, relatively, each time the rate falls by a factor of e."""


_TABLE = (
    Channel("pace", BURST, 0.73, 3.3, 0.22),
    Channel("pace", LULL, 0.045, 2.7, 0.28),
    Channel("gap", SILENCE, 0.08, 10.0, 0.19),
    Channel("score", DYNAMICS, 0.09, 0.0, 0.3),
    Channel("level", DYNAMICS, 0.025, 0.2, 0.42),
    Channel("location", FIT, 0.01, 0.0, 0.24),
    Channel("dispersion", FIT, 0.01, 0.0, 0.24),
    Channel("correlation", FIT, 0.01, 0.0, 0.22),
    *(Channel("pace", BURST, 0.0, peak, 0.22) for peak in (2.3, 3.4, 3.3, 2.6, 2.0)),
    *(Channel("pace", LULL, 0.0, peak, 0.25) for peak in (2.2, 2.4, 2.2, 2.0)),
)
CHANNELS = len(_TABLE)
FASTER, SLOWER, GAP, SCORE, LEVEL, LOCATION, DISPERSION, CORRELATION, FASTER_AT = range(9)
ALERTING = FASTER_AT
"""The channels before this one raise alerts."""
SCALES = 5
SLOWER_AT = FASTER_AT + SCALES - 1
"""FASTER_AT + scale is the excess at a time scale; SLOWER_AT + scale the deficit, from scale 1."""

MONITOR_NAMES = tuple(channel.monitor for channel in _TABLE)
KIND_OF = np.array([channel.kind for channel in _TABLE])
SHARES = np.array([channel.share for channel in _TABLE])
PRIOR_PEAKS = np.array([channel.daily_peak for channel in _TABLE])
PRIOR_TAILS = np.array([channel.tail for channel in _TABLE])
