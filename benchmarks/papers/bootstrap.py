"""The size of our bootstrap tests at 5%. No paper has these, so the level stands as printed."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from acdstream.diagnostics.change import change_test
from acdstream.diagnostics.distances import KINDS
from acdstream.diagnostics.outcome import Outcome
from acdstream.diagnostics.specification import specification_tests
from acdstream.estimation.fitting import fit
from acdstream.estimation.simulation import simulate
from benchmarks.papers.cells import Cell, Effort, Table

LEVEL = 0.05
DRAWS = 19
"""The fewest that can reject at 5%. More would add power, and leave the size much the same."""
# The model, its parameters, the distribution and n.
CHANGE_NULLS = (
    ("acd", (0.1, 0.2, 0.6), "exponential", 1000),
    ("acd", (0.3, 0.1, 0.2), "exponential", 500),
    ("acd", (0.05, 0.1, 0.85, 0.8), "weibull", 2000),
    ("logacd", (0.1, 0.2, 0.1), "exponential", 500),
)
# The parameters of an ACD(1,1), the distribution, n and the share held out.
DISTRIBUTION_NULLS = (
    ((0.2, 0.1, 0.7), "exponential", 1500, 1 / 3),
    ((0.2, 0.1, 0.7, 0.6), "weibull", 1000, 0.0),
    ((0.2, 0.1, 0.7, 2.0, 1.5), "burr", 1000, 0.0),
)


def tables(effort: Effort) -> Iterator[Table]:
    count, designs = effort.replications(400, 20), 1 if effort.quick else None
    yield _change(count, designs)
    yield _distribution(count, designs)


def _change(count: int, designs: int | None) -> Table:
    random, cells = np.random.default_rng(2015), []
    for model, params, dist, n in CHANGE_NULLS[:designs]:
        samples = (simulate(n, model, (1, 1), params, dist, random) for _ in range(count))
        outcomes = [
            change_test(fit(x, model, warn=False), bootstrap=DRAWS, seed=seed)
            for seed, x in enumerate(samples)
        ]
        cells += _sizes(f"{model} {params} {dist} n={n}", outcomes)
    return Table("Lee-Oh: rejections of a true null at 5%", count, cells)


def _distribution(count: int, designs: int | None) -> Table:
    random, cells = np.random.default_rng(2000), []
    for params, dist, n, holdout in DISTRIBUTION_NULLS[:designs]:
        samples = (simulate(n, "acd", (1, 1), params, dist, random) for _ in range(count))
        fits = (fit(x, dist=dist, warn=False) for x in samples)
        runs = [
            specification_tests(each, holdout=holdout, bootstrap=DRAWS, seed=seed)
            for seed, each in enumerate(fits)
        ]
        design = f"{dist} n={n} {'out of' if holdout else 'in'} sample"
        for kind, of_kind in zip(KINDS, zip(*runs, strict=True), strict=True):
            cells += _sizes(f"{design}, {kind}", of_kind)
    return Table("D- and H-tests: rejections of a true null at 5%", count, cells)


def _sizes(row: str, outcomes: Sequence[Outcome]) -> list[Cell]:
    count = len(outcomes)
    bootstrap = sum(each.p_value <= LEVEL for each in outcomes) / count
    plain = sum(each.asymptotic_p_value <= LEVEL for each in outcomes) / count
    return [
        Cell(row, "bootstrap", LEVEL, bootstrap, math.sqrt(LEVEL * (1 - LEVEL) / count)),
        Cell(row, "asymptotic", None, plain, math.sqrt(plain * (1 - plain) / count)),
    ]
