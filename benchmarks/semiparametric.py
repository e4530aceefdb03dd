"""The semiparametric fit beside itself at a tenth of the size, on simulated durations."""

import time

import numpy as np

from acdstream.estimation.semiparametric.fitting import fit_semiparametric
from benchmarks.papers.semiparametric import simulate
from benchmarks.rows import Row

_SIZES = (100_000, 1_000_000)
_REPEATS = 3
_MOST_RATIO = 15.0


def measure() -> list[Row]:
    durations = simulate("GMG", 10_000, max(_SIZES) // 10_000).ravel()
    fit_semiparametric(durations[:1000])
    rows = []
    for size in _SIZES:
        tenth, whole = _seconds(durations[: size // 10]), _seconds(durations[:size])
        work, beside = f"Semiparametric fit, {size:,} durations", "itself at a tenth of the size"
        rows.append(Row(work, beside, whole, tenth, "s", whole / tenth, _MOST_RATIO, False))
    return rows


def _seconds(durations: np.ndarray) -> float:
    """The least CPU time of a few runs."""
    times = []
    for _ in range(_REPEATS):
        started = time.process_time()
        fit_semiparametric(durations)
        times.append(time.process_time() - started)
    return min(times)
