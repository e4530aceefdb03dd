"""Lee and Oh's test for a change in the parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from acdstream.diagnostics.bootstrap import REPLICATIONS, Progress, bootstrap_p_values
from acdstream.diagnostics.cusum import GRID, Cusum
from acdstream.diagnostics.kiefer import kiefer_p_value
from acdstream.diagnostics.mean_shifts import without_shifts
from acdstream.diagnostics.outcome import Outcome
from acdstream.diagnostics.prefixes import TRIM, Prefixes, quasi_problem
from acdstream.diagnostics.projection import hawkes_whitened
from acdstream.diagnostics.refitting import Fit, refit_hawkes
from acdstream.errors import InputError
from acdstream.estimation.models.samples import part, with_durations
from acdstream.estimation.results.hawkes import HawkesFit

_LONGEST_DRAW = 20_000
"""Longer bootstrap samples would cost more, and change the statistic's law little."""


@dataclass(frozen=True, kw_only=True)
class ChangeTest(Outcome):
    """`statistic` is T_n, and the asymptotic p-value is Kiefer's for it."""

    likelihood_ratio: float
    """T_n in its likelihood form, which is what the bootstrap compares with its samples."""
    index: int
    """The number of durations before the cusum's peak: the likeliest place of a change."""
    cusum: np.ndarray
    """The cusum after 0, 1, ..., n durations. Its maximum is the statistic."""

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"likelihood_ratio": self.likelihood_ratio, "index": self.index}


def change_test(
    fit: Fit,
    *,
    bootstrap: int = REPLICATIONS,
    seed: int = 0,
    trim: float = TRIM,
    grid: int = GRID,
    progress: Progress | None = None,
) -> ChangeTest:
    """Test whether the parameters of psi stay the same throughout the sample.

    The test is that of Lee and Oh (2015), "Parameter change test for autoregressive conditional
    duration models". It rests on the exponential QMLE, so the fit's distribution plays no part. A
    Hawkes process gets a cusum of its scores instead, for which `trim` and `grid` have no effect.

    The statistic compares the estimate on the first k durations with that on all n:

        T_n = max over k of k^2 / n (theta_k - theta_n)' V^-1 (theta_k - theta_n)

    The estimates keep persistence below one, except in threshold models, and a linear ACD's omega
    and its sums of alphas and of betas non-negative. Between the points of the grid, theta_k
    follows the cumulated scores, which can miss a brief jump to a second maximum at small k.

    The asymptotic p-value is Kiefer's, with a dimension for each free parameter. The bootstrap
    draws samples of at most 20,000, from the fit with any clear shifts of the mean divided out. It
    compares `likelihood_ratio`, the maximum of k / n times the quasi-likelihood ratio of theta_k to
    theta_n on the first k durations. That has the same limit as T_n, whose own distribution depends
    too much on the parameters to be bootstrapped.

    Args:
        fit: Any parametric model. Fixed parameters, regressors and restarts carry over.
        bootstrap: The most samples to simulate from resampled residuals, 199 by default. With 0,
            the p-value is Kiefer's, which rejects too often unless the sample is long.
        seed: Of the bootstrap.
        trim: The share of the sample before the first estimate, 0.05 by default.
        grid: How many estimates are made exactly before the peak is refined, 120 by default. With
            n, all are exact, which takes quadratic time.
        progress: Called after each bootstrap sample.

    Examples:
        >>> from acdstream import fit, simulate
        >>> x = [simulate(600, params=(omega, 0.1, 0.2), seed=1) for omega in (0.3, 0.9)]
        >>> change_test(fit(np.concatenate(x), warn=False), bootstrap=19).p_value
        0.05
    """
    if isinstance(fit, HawkesFit):
        return _score_cusum_test(fit, bootstrap, seed, progress)
    problem = quasi_problem(fit)
    if grid < 1:
        raise InputError(f"grid must be at least 1, found {grid}")
    prefixes = Prefixes(problem, problem.data, trim)
    cusum, dimensions = Cusum(prefixes, grid), int(problem.free.sum())
    return ChangeTest(
        name="Lee-Oh",
        statistic=cusum.statistic,
        asymptotic_p_value=kiefer_p_value(cusum.statistic, dimensions),
        degrees_of_freedom=dimensions,
        bootstrap_p_value=_bootstrapped(prefixes, bootstrap, seed, progress),
        likelihood_ratio=prefixes.likelihood_ratio,
        index=cusum.peak,
        cusum=cusum.values,
    )


def _score_cusum(fit: HawkesFit) -> np.ndarray:
    """The squared length of the scores' running sum, in units of their variance."""
    scores = hawkes_whitened(fit)[1]
    return np.r_[0.0, np.square(np.cumsum(scores - scores.mean(axis=0), axis=0)).sum(axis=1)]


def _score_cusum_test(
    fit: HawkesFit, replications: int, seed: int, progress: Progress | None
) -> ChangeTest:
    """Nyblom's (1989) cusum of the scores, which has the same limit as T_n."""
    if not fit.active.any():
        raise InputError("every parameter is fixed, so there is no change to test for")
    cusum, dimensions = _score_cusum(fit), int(fit.active.sum())
    template = part(fit.sample, 0, min(fit.n, _LONGEST_DRAW))
    source = fit.applied_to(template)

    def evidence(each: HawkesFit) -> float:
        # The samples differ in how many alphas are above zero, so p-values are compared.
        return -kiefer_p_value(float(_score_cusum(each).max()), max(int(each.active.sum()), 1))

    def draw(random: np.random.Generator) -> list[float]:
        durations = source.simulate(seed=random, innovations="residuals")
        return [evidence(refit_hawkes(fit, with_durations(template, durations)))]

    return ChangeTest(
        name="Score cusum",
        statistic=float(cusum.max()),
        asymptotic_p_value=-evidence(fit),
        degrees_of_freedom=dimensions,
        bootstrap_p_value=bootstrap_p_values([evidence(fit)], draw, replications, seed, progress)[
            0
        ],
        likelihood_ratio=float(cusum.max()),
        index=int(cusum.argmax()),
        cusum=cusum,
    )


def _bootstrapped(
    prefixes: Prefixes, replications: int, seed: int, progress: Progress | None
) -> float | None:
    problem = prefixes.problem
    template = part(problem.data, 0, min(prefixes.fit.n, _LONGEST_DRAW))
    source = without_shifts(prefixes.fit) if replications else prefixes.fit

    def draw(random: np.random.Generator) -> list[float]:
        durations = source.simulate(seed=random, innovations="residuals")[:_LONGEST_DRAW]
        sample = with_durations(template, durations)
        return [Prefixes(problem, sample, prefixes.trim).likelihood_ratio]

    return bootstrap_p_values([prefixes.likelihood_ratio], draw, replications, seed, progress)[0]
