"""A fitted Hawkes process."""

import functools
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from acdstream.arrays import Booleans, Floats
from acdstream.estimation.distributions.base import Distribution, Seed
from acdstream.estimation.distributions.gamma import Exponential
from acdstream.estimation.models import hawkes
from acdstream.estimation.models.limits import MOST_PERSISTENCE
from acdstream.estimation.models.samples import Sample
from acdstream.estimation.optimiser.hawkes import LEAST_MU, HawkesOptions, maximise_hawkes
from acdstream.estimation.results import notes
from acdstream.estimation.results.forecasting import Forecast, interval
from acdstream.estimation.results.inference import free_directions, inverse_along
from acdstream.estimation.results.notes import Note
from acdstream.estimation.results.observations import Provenance
from acdstream.estimation.results.result import FitResult

_MU_AT_ZERO = (
    "The fit is at a boundary: mu is almost zero, so the process could all but stop. Look for a "
    "trend in the durations, or give shorter time scales."
)


class HawkesFit(FitResult):
    """A `FitResult` whose residuals are the compensators, which are exponential if it is right.

    `params` holds `mu`, the events per unit of time that no earlier event brings, and an alpha for
    each of the `time_scales`: the number of events that each event brings on that scale. No alpha
    is negative, and many are zero, which does not count as a boundary.

    The likelihood is concave, so it has one maximum. `psi` is still the expected duration, but a
    duration is not psi times its residual. The sample, and each restart, begins just after an
    event, as if earlier events had come at the sample's mean rate.
    """

    model, dist = hawkes.NAME, Exponential.name

    def __init__(
        self,
        sample: Sample,
        options: HawkesOptions,
        start: Mapping[str, float],
        provenance: Provenance | None = None,
    ) -> None:
        super().__init__(sample, provenance)
        self.options, self.time_scales = options, options.scales
        self.order, self.fixed = (len(options.scales),), dict(options.fixed)
        found = maximise_hawkes(self._design, options, sample.first_psi, start)
        self._weights, self.converged = found

    @functools.cached_property
    def _design(self) -> hawkes.Design:
        return hawkes.design(self.time_scales, self.sample)

    @property
    def params(self) -> dict[str, float]:
        return dict(zip(self.options.names, self._weights.tolist(), strict=True))

    @property
    def distribution(self) -> Distribution:
        return Exponential()

    @property
    def label(self) -> str:
        return f"Hawkes, {self.order[0]} time scale{'s' * (self.order[0] > 1)}"

    @property
    def _grid(self) -> dict[str, tuple[float, ...]]:
        return {"time_scales": tuple(self.time_scales.tolist())}

    @property
    def persistence(self) -> float:
        """The branching ratio: the number of events that each event brings directly."""
        return float(self._weights[1:].sum())

    @functools.cached_property
    def intensity(self) -> Floats:
        """The rate of events at the end of each duration, just before its event."""
        return self._design.intensity @ self._weights

    @functools.cached_property
    def residuals(self) -> Floats:
        return self._design.compensator @ self._weights

    @functools.cached_property
    def log_densities(self) -> Floats:
        return np.log(self.intensity) - self.residuals

    @property
    def loglik(self) -> float:
        return float(self.log_densities.sum())

    def _counts(self, first: int = 0) -> Floats:
        return self._design.counts(self.time_scales)[first:]

    @functools.cached_property
    def psi(self) -> Floats:
        return hawkes.expected_durations(self._weights, self.time_scales, self._counts())

    @functools.cached_property
    def gradient(self) -> Floats:
        slopes = hawkes.expectation_gradient(self._weights, self.time_scales, self._counts())
        return slopes / self.psi[:, None]

    @property
    def residual_gradient(self) -> Floats:
        """d residual / d params: a row per duration."""
        return self._design.compensator

    @functools.cached_property
    def scores(self) -> Floats:
        return self._design.intensity / self.intensity[:, None] - self._design.compensator

    @property
    def information(self) -> Floats:
        scores = self._estimated.scores
        return scores.T @ scores / len(scores)

    @property
    def active(self) -> Booleans:
        """The parameters that are estimated, and off their lower bounds."""
        lowest = np.r_[1.001 * LEAST_MU / self.sample.first_psi, np.zeros(self.order[0])]
        return self.options.free & (self._weights > lowest)

    @property
    def _at_most_persistence(self) -> bool:
        limited = self.options.stable and bool(self.options.free[1:].any())
        return limited and self.persistence > MOST_PERSISTENCE - 1e-6

    @property
    def bounded(self) -> list[tuple[str, ...]]:
        """An alpha of zero does not count: most fits need only some of their time scales."""
        names = self.options.names
        mu_is_least = self.options.free[0] and not self.active[0]
        return [names[:1]] * bool(mu_is_least) + [names[1:]] * self._at_most_persistence

    def _covariance(self, kind: str) -> Floats:
        total = np.r_[0.0, np.ones(self.order[0])]
        directions = free_directions(self.active, np.array([total] * self._at_most_persistence))
        slopes = self._design.intensity / self.intensity[:, None]
        outer = self.scores.T @ self.scores
        matrix = outer if kind == "information" else slopes.T @ slopes
        covariance, unknown = inverse_along(matrix, directions)
        if kind.startswith("sandwich"):
            covariance = covariance @ outer @ covariance
        unknown |= ~directions.any(axis=1)
        covariance[unknown] = covariance[:, unknown] = np.nan
        return covariance

    def _own_doubts(self) -> list[Note]:
        persistent = f"The fit is at a boundary: the alphas add up to {MOST_PERSISTENCE}."
        return [
            Note(_MU_AT_ZERO if names == ("mu",) else persistent) for names in self.bounded
        ] + notes.on_residual_mean(self._mean_residual, self.distribution)

    def _remarks(self) -> list[str]:
        return [notes.on_persistence(self.persistence)] * (self.persistence >= 1)

    def _durations_from(self, counts: Floats, residuals: Floats) -> Floats:
        return hawkes.durations_from(self._weights, self.time_scales, counts, residuals)

    def _durations_at(self, residual: float, first: int) -> Floats:
        counts = self._counts(first)
        return self._durations_from(counts, np.full((len(counts), 1), residual))[:, 0]

    def _expected(self, mean_residual: float, first: int) -> Floats:
        return hawkes.expected_durations(self._weights, self.time_scales, self._counts(first))

    def _generate(self, residuals: Sample) -> Floats:
        counts = hawkes.first_counts(self.time_scales, residuals.first_psi)
        days = (residuals.durations[None, a:b] for a, b in itertools.pairwise(residuals.edges))
        return np.concatenate([self._durations_from(counts, day)[0] for day in days])

    def _draw_paths(self, paths: int, horizon: int, innovations: Any, seed: Seed) -> Floats:
        """Every step gets the same evenly spaced quantiles, shuffled, which cuts the noise."""
        if not isinstance(innovations, str) or innovations not in ("fitted", "residuals"):
            return super()._draw_paths(paths, horizon, innovations, seed)
        shares = (np.arange(paths) + 0.5) / paths
        if innovations == "fitted":
            draws = self.distribution.quantile(shares)
        else:
            draws = np.sort(self._innovations)[(shares * self.n).astype(int)]
        return np.random.default_rng(seed).permuted(np.tile(draws[:, None], horizon), axis=0)

    def _forecast(self, draws: Floats, mean: float, exog: Floats, coverage: float) -> Forecast:
        durations = self._durations_from(self._design.last_counts, draws)
        low, high = interval(durations, coverage)
        return Forecast(durations.mean(axis=0), low, high, coverage, exact=False)
