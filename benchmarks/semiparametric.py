"""The semiparametric fit beside itself at a tenth of the size, on simulated durations."""

from functools import partial

from acdstream.estimation.semiparametric.fitting import fit_semiparametric
from benchmarks.papers.semiparametric import simulate
from benchmarks.rows import Row, at_most
from benchmarks.turns import least_milliseconds

_SIZES = (100_000, 1_000_000)
_REPEATS = 3
_MOST_RATIO = 15.0


def measure() -> list[Row]:
    durations = simulate("GMG", 10_000, max(_SIZES) // 10_000).ravel()
    rows = []
    for size in _SIZES:
        works = [partial(fit_semiparametric, durations[:count]) for count in (size // 10, size)]
        tenth, whole = (spent / 1e3 for spent in least_milliseconds(works, _REPEATS))
        work, beside = f"Semiparametric fit, {size:,} durations", "itself at a tenth of the size"
        rows.append(at_most(work, whole, beside, tenth, "s", _MOST_RATIO))
    return rows
