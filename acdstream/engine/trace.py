"""Samples of a symbol's recent activity, from which an alert's evidence is drawn.

Three rings, each sampled less often than the one before, cover minutes, hours and days in fixed
room. No alert depends on them, so they are not saved: evidence starts afresh after a restart.
"""

from typing import Any

import numpy as np

from acdstream.compiled import inlined, kernel
from acdstream.market.stamps import SECOND
from acdstream.monitors.channels import KINDS

_STEPS = np.array([4, 60, 900]) * SECOND
RINGS = len(_STEPS)
SAMPLES = 160

SAMPLE = np.dtype(
    [
        ("time", np.int64),
        ("events", np.float64),  # running totals
        ("expected", np.float64),
        ("price", np.float64),
        ("ratio", np.float32, KINDS),  # the highest since the ring's sample before
    ],
    align=True,
)
SAMPLER = np.dtype(
    [("due", np.int64, RINGS), ("taken", np.int64, RINGS), ("ratio", np.float32, (RINGS, KINDS))],
    align=True,
)


@inlined
def sample(sampler: Any, rings: Any, live: Any) -> None:
    """Note the symbol's state after an event."""
    for kind in range(KINDS):
        sampler.ratio[0, kind] = max(sampler.ratio[0, kind], live.ratio[kind])
    if live.clock.time >= sampler.due[0]:
        _take(sampler, rings, live)


@kernel
def _take(sampler: Any, rings: Any, live: Any) -> None:
    time = live.clock.time
    for ring in range(RINGS):
        if time < sampler.due[ring]:
            break
        taken = rings[ring, sampler.taken[ring] % SAMPLES]
        taken.time, taken.price = time, live.price
        taken.events, taken.expected = live.pace.events, live.pace.expected
        for kind in range(KINDS):
            ratio = taken.ratio[kind] = sampler.ratio[ring, kind]
            sampler.ratio[ring, kind] = 0.0
            if ring + 1 < RINGS:
                sampler.ratio[ring + 1, kind] = max(sampler.ratio[ring + 1, kind], ratio)
        sampler.due[ring] = time + _STEPS[ring]
        sampler.taken[ring] += 1
