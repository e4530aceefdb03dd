"""Lee and Oh's Tables 2 to 5: the size and power of T_n at 10%, by Kiefer's critical value."""

import math
from collections.abc import Iterator

import numpy as np

from acdstream.diagnostics.change import change_test
from acdstream.estimation.fitting import fit
from benchmarks.papers.cells import Cell, Effort, Table, rate_of

Theta = tuple[float, float, float]

PRINTED_REPLICATIONS = 500
LEVEL = 0.1
SIZES = (500, 1000, 3000)
# By table: the model, and the rates at each size for each theta after the change. The first theta
# is the one before it, so its rates are sizes.
PRINTED: dict[int, tuple[str, dict[Theta, tuple[float, float, float]]]] = {
    2: (
        "acd",
        {
            (0.3, 0.1, 0.2): (0.234, 0.184, 0.104),
            (0.7, 0.1, 0.2): (1.000, 1.000, 1.000),
            (0.3, 0.5, 0.2): (0.998, 1.000, 1.000),
            (0.3, 0.1, 0.8): (1.000, 1.000, 1.000),
        },
    ),
    3: (
        "logacd",
        {
            (0.1, 0.2, 0.1): (0.154, 0.094, 0.104),
            (0.1, 0.2, 0.5): (0.518, 0.714, 0.988),
            (0.1, 0.6, 0.1): (1.000, 1.000, 1.000),
            (0.3, 0.2, 0.1): (0.664, 0.896, 1.000),
        },
    ),
    4: (
        "logacd",
        {
            (0.3, 0.3, 0.2): (0.204, 0.168, 0.136),
            (0.3, 0.3, 0.6): (1.000, 1.000, 1.000),
            (0.8, 0.3, 0.2): (1.000, 1.000, 1.000),
            (0.3, 0.1, 0.2): (0.754, 0.954, 1.000),
        },
    ),
}
# Table 5: theta before and after, the thirds of the sample before the change, and the power.
OFF_CENTRE = (
    ((0.1, 0.2, 0.1), (0.3, 0.2, 0.1), 1, 0.806),
    ((0.1, 0.2, 0.1), (0.3, 0.2, 0.1), 2, 0.848),
    ((0.3, 0.3, 0.2), (0.3, 0.1, 0.2), 1, 0.910),
    ((0.3, 0.3, 0.2), (0.3, 0.1, 0.2), 2, 0.898),
)
_BURN_IN = 200


def tables(effort: Effort) -> Iterator[Table]:
    count = effort.replications(120, 10)
    for number, (model, rows) in PRINTED.items():
        before, cells = next(iter(rows)), []
        for after, rates in rows.items():
            for n, rate in zip(SIZES, rates, strict=True):
                if n == 1000 or not effort.quick:
                    ours = _rate(model, before, after, n // 2, n, rate, count)
                    row, ideal = ("size", LEVEL) if after == before else (f"to {after}", 1)
                    cells.append(Cell(row, f"n={n}", rate, *ours, ideal))
        yield Table(f"Lee-Oh Table {number}: rejections at 10%, {model} at {before}", count, cells)
    cells = []
    for before, after, thirds, rate in OFF_CENTRE:
        ours = _rate("logacd", before, after, 1000 * thirds // 3, 1000, rate, count)
        cells.append(Cell(f"{before} to {after}", f"at {thirds}n/3", rate, *ours, 1))
    yield Table("Lee-Oh Table 5: power off centre, logacd, n=1000", count, cells)


def _rate(
    model: str, before: Theta, after: Theta, change: int, n: int, printed: float, count: int
) -> tuple[float, float]:
    random = np.random.default_rng([n, change, *(round(10 * value) for value in before + after)])
    samples = _simulate(
        model, [before] * (_BURN_IN + change) + [after] * (n - change), count, random
    )
    # The paper's sizes for the log-ACD are those of a search among non-negative coefficients.
    fits = (fit(x, model, stable=True, warn=False) for x in samples)
    rejected = [change_test(each, bootstrap=0).p_value <= LEVEL for each in fits]
    return rate_of(rejected, printed, PRINTED_REPLICATIONS)


def _simulate(
    model: str, thetas: list[Theta], count: int, random: np.random.Generator
) -> np.ndarray:
    """A row for each sample. psi carries on through the change, as in the paper."""
    durations, psi = random.exponential(size=(len(thetas), count)), np.ones(count)
    for x, (omega, alpha, beta) in zip(durations, thetas, strict=True):
        x *= psi
        if model == "acd":
            psi = omega + alpha * x + beta * psi
        else:
            psi = math.exp(omega) * x**alpha * psi**beta
    return durations[_BURN_IN:].T.copy()
