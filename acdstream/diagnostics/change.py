"""Lee and Oh's test for a change in the parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from acdstream.diagnostics.bootstrap import REPLICATIONS, Progress, bootstrap_p_values
from acdstream.diagnostics.cusum import GRID, TRIM, Cusum, quasi_problem
from acdstream.diagnostics.kiefer import kiefer_p_value
from acdstream.diagnostics.levelling import without_shifts
from acdstream.diagnostics.outcome import Outcome
from acdstream.diagnostics.refitting import part, problem_of, with_durations
from acdstream.estimation.result import FitResult

_LONGEST_DRAW = 20_000
"""Longer bootstrap samples would cost more, and change the statistic's law little."""


@dataclass(frozen=True, kw_only=True)
class Change(Outcome):
    index: int
    """The number of durations before the cusum's peak: the likeliest place of a change."""
    cusum: np.ndarray
    """The cusum after 0, 1, ..., n durations. Its maximum is the statistic."""

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"index": self.index}


def change_test(
    fit: FitResult,
    *,
    bootstrap: int = REPLICATIONS,
    seed: int = 0,
    trim: float = TRIM,
    grid: int = GRID,
    progress: Progress | None = None,
) -> Change:
    """Test whether the parameters of psi stay the same throughout the sample.

    The test rests on the exponential QMLE, so the fit's distribution plays no part.

    Args:
        fit: Any parametric model. Fixed parameters, regressors and restarts carry over.
        bootstrap: The most samples to simulate from resampled residuals. With 0, the p-value is
            Kiefer's, which rejects too often unless the sample is long.
        seed: Of the bootstrap.
        trim: The share of the sample before the first estimate.
        grid: How many estimates are made exactly before the peak is refined; n makes all exact.
        progress: Called after each bootstrap sample.
    """
    problem = quasi_problem(fit)
    return judge(Cusum(problem, problem.data, trim, grid), bootstrap, seed, progress)


def judge(cusum: Cusum, bootstrap: int, seed: int, progress: Progress | None) -> Change:
    """The p-values of a cusum."""
    problem = problem_of(cusum.fit)
    template = part(problem.data, 0, min(cusum.fit.n, _LONGEST_DRAW))
    source = without_shifts(cusum.fit) if bootstrap else cusum.fit

    def draw(random: np.random.Generator) -> list[float]:
        durations = source.simulate(seed=random, innovations="residuals")[:_LONGEST_DRAW]
        sample = with_durations(template, durations)
        return [Cusum(problem, sample, cusum.trim, cusum.grid).statistic]

    (p_value,) = bootstrap_p_values([cusum.statistic], draw, bootstrap, seed, progress)
    return Change(
        name="Lee-Oh",
        statistic=cusum.statistic,
        asymptotic_p_value=kiefer_p_value(cusum.statistic, cusum.dimensions),
        degrees_of_freedom=cusum.dimensions,
        bootstrap_p_value=p_value,
        index=cusum.peak,
        cusum=cusum.values,
    )
