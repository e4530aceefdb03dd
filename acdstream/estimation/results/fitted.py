"""What every fitted model of durations can do with new data: filter, score and forecast."""

import abc
import copy
import dataclasses
import functools
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.special import ndtri

from acdstream.arrays import Floats
from acdstream.errors import InputError
from acdstream.estimation import inputs
from acdstream.estimation.distributions.base import Distribution, Seed
from acdstream.estimation.distributions.rounding import RoundedDurations, rounded_cdf
from acdstream.estimation.models.samples import Sample
from acdstream.estimation.results.calibration import CalibrationReport
from acdstream.estimation.results.forecasting import (
    Forecast,
    check_coverage,
    checked_request,
    explosion,
)
from acdstream.estimation.results.observations import Provenance, extended, read_like
from acdstream.estimation.simulation import draw_innovations

if TYPE_CHECKING:
    import pandas as pd


class FitWarning(UserWarning):
    """A fit or a forecast should not be trusted as it stands. The text says why, and what to try.

    The same text is in the `notes` of the result or of the forecast.

    Examples:
        >>> import warnings
        >>> from acdstream import fit, simulate
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     result = fit(simulate(500, seed=1), fixed={"alpha1": 0.6, "beta1": 0.6})
        >>> caught[0].category is FitWarning, result.doubtful
        (True, True)
    """


def warn_of(notes: Iterable[str], depth: int = 1) -> None:
    """Warn the caller of a public function, which lies `depth` calls above this one."""
    if text := " ".join(notes):
        warnings.warn(text, FitWarning, stacklevel=2 + depth)


class FittedModel(abc.ABC):
    """Parameters with a sample. Everything is in the unit of the durations that were given.

    A subclass keeps whatever depends on the sample in cached properties, which `applied_to` drops.
    """

    model: str
    order: tuple[int, ...]
    dist: str
    converged: bool
    regressors: tuple[str, ...] = ()

    def __init__(self, sample: Sample, provenance: Provenance | None) -> None:
        self.sample, self._provenance = sample, provenance or Provenance()
        self._original: Self | None = None

    @property
    @abc.abstractmethod
    def label(self) -> str:
        """The model and its distribution, in words."""

    @property
    @abc.abstractmethod
    def psi(self) -> Floats:
        """The expected length of each duration, given those before it."""

    @property
    @abc.abstractmethod
    def residuals(self) -> Floats:
        """Under a right model, independent draws from `distribution`."""

    @property
    @abc.abstractmethod
    def distribution(self) -> Distribution:
        """The fitted distribution of the residuals."""

    @property
    @abc.abstractmethod
    def params(self) -> dict[str, float]:
        """The estimates, by name."""

    @property
    @abc.abstractmethod
    def std_errors(self) -> dict[str, float]:
        """Laid out like `params`; NaN where there is none."""

    @abc.abstractmethod
    def _generate(self, residuals: Sample) -> Floats:
        """The durations that a sample of residuals gives."""

    @abc.abstractmethod
    def _forecast(self, draws: Floats, mean: float, exog: Floats, coverage: float) -> Forecast:
        """From residuals with this mean, a row for each path."""

    def _durations_at(self, residual: float, first: int) -> Floats:
        """The length at which each duration from `first` on would have this residual."""
        return self.psi[first:] * residual

    def _expected(self, mean_residual: float, first: int) -> Floats:
        return self.psi[first:] * mean_residual

    def _floor_notes(self, first: int = 0) -> list[str]:
        """What to say if psi was held at a floor, from duration `first` on."""
        return []

    @property
    def _estimated(self) -> Self:
        """The result on the sample that the parameters were fitted to."""
        return self._original or self

    @property
    def durations(self) -> Floats:
        """The sample. With a `resolution`, a third of a step stands for each zero."""
        return self.sample.durations

    @property
    def n(self) -> int:
        """The number of durations."""
        return len(self.sample.durations)

    @property
    def index(self) -> "pd.Index | None":
        """The durations' pandas index, or their stamps; None if they came with neither."""
        return self._provenance.index

    @functools.cached_property
    def log_densities(self) -> Floats:
        """The log density of each duration, given those before it."""
        if len(self.sample.resolution):
            rounded = RoundedDurations(self.durations, self.sample.resolution)
            return rounded.log_density(self.distribution, self.psi) - np.log(self.psi)
        return self.distribution.log_density(self.residuals) - np.log(self.psi)

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame of `duration`, `psi`, `residual` and `log_density`, on `index`."""
        import pandas as pd

        columns = {"duration": self.durations, "psi": self.psi, "residual": self.residuals}
        return pd.DataFrame({**columns, "log_density": self.log_densities}, index=self.index)

    def conf_int(self, alpha: float = 0.05) -> dict[str, tuple[float, float]]:
        """Wald intervals that miss with the probability `alpha`, by parameter."""
        return self._intervals(alpha, self.std_errors)

    def _intervals(self, alpha: float, errors: dict[str, float]) -> dict[str, tuple[float, float]]:
        if not 0 < alpha <= 0.5:
            raise InputError(f"alpha is {alpha!r}; give the chance of a miss, such as 0.05 for 95%")
        z = -float(ndtri(alpha / 2))
        return {k: (v - z * errors[k], v + z * errors[k]) for k, v in self.params.items()}

    def applied_to(self, sample: Sample, provenance: Provenance | None = None) -> Self:
        """The same parameters and first psi on another sample. For this package's own use."""
        other = copy.copy(self)
        for name in list(vars(other)):
            if isinstance(getattr(type(self), name, None), functools.cached_property):
                delattr(other, name)
        other.sample = sample._replace(first_psi=self.sample.first_psi)
        other._provenance, other._original = provenance or Provenance(), self._estimated
        return other

    def _read(self, x: Any, exog: Any, restarts: Any, resolution: Any) -> tuple[Sample, Provenance]:
        known = self.sample, self._provenance, self.regressors
        return read_like(*known, x, exog, restarts, resolution)

    def _appended(self, new: Any, exog: Any, restarts: Any, resolution: Any) -> Self:
        later = self._read(new, exog, restarts, resolution)
        longer = self.applied_to(*extended((self.sample, self._provenance), later, restarts))
        warn_of(longer._floor_notes(self.n), depth=2)
        return longer

    def filter(
        self, x: Any, *, exog: Any = None, restarts: Any = None, resolution: Any = None
    ) -> Floats:
        """psi along other durations, from the same first value as in the fit.

        The arguments are those of `append`, which goes on from the fitted sample instead.
        """
        sample, _ = self._read(x, exog, restarts, resolution)
        if not len(sample.durations):
            return np.empty(0)
        other = self.applied_to(sample)
        warn_of(other._floor_notes())
        return other.psi

    def append(
        self, new: Any, *, exog: Any = None, restarts: Any = None, resolution: Any = None
    ) -> Self:
        """A result that goes on through later durations, without refitting. This one is unchanged.

        `psi`, `residuals`, `loglik` and forecasts cover the longer sample. The estimates and their
        standard errors stay those of the fit.

        Args:
            new: The durations that follow the sample. After `fit(adjust(...))`, the result of
                `read_durations` is adjusted by the same curves.
            exog: Their regressors, a row per duration.
            restarts: Their labels, such as the day, if psi starts afresh when that changes.
            resolution: The step of their stamps, if the fit had one for each duration.

        Examples:
            >>> from acdstream import fit, simulate
            >>> x = simulate(3000, seed=1)
            >>> fit(x[:2000]).append(x[2000:]).n
            3000
        """
        return self._appended(new, exog, restarts, resolution)

    def score(
        self, new: Any, *, exog: Any = None, restarts: Any = None, resolution: Any = None
    ) -> float:
        """The mean log density of later durations, in nats, going on from the fitted sample.

        Higher is better. Scores of the same durations in the same unit can be compared between any
        models. The arguments are those of `append`.

        Examples:
            >>> from acdstream import fit, simulate
            >>> x = simulate(9000, params=(0.1, 0.2, 0.7), seed=1)
            >>> constant = fit(x[:6000], order=(0, 0))
            >>> fit(x[:6000]).score(x[6000:]) > constant.score(x[6000:])
            True
        """
        return float(self._appended(new, exog, restarts, resolution).log_densities[self.n :].mean())

    def calibration(
        self,
        new: Any,
        *,
        coverage: float = 0.9,
        innovations: str = "residuals",
        exog: Any = None,
        restarts: Any = None,
        resolution: Any = None,
        seed: Seed = 0,
    ) -> CalibrationReport:
        """Forecast each later duration one step ahead, and check the forecasts against them.

        Args:
            new: With `exog`, `restarts` and `resolution`, as in `append`.
            coverage: The probability within each interval.
            innovations: As in `forecast`. A fit with a `resolution` always uses "fitted".
            seed: With a `resolution`, a duration's probability is drawn within its step.

        Examples:
            >>> from acdstream import fit, simulate
            >>> x = simulate(9000, seed=1)
            >>> round(fit(x[:6000]).calibration(x[6000:]).covered, 1)
            0.9
        """
        check_coverage(coverage)
        if innovations not in ("fitted", "residuals"):
            raise InputError(f"innovations is {innovations!r}; choose fitted or residuals")
        longer, first = self._appended(new, exog, restarts, resolution), self.n
        tails, steps = [(1 - coverage) / 2, (1 + coverage) / 2], longer.sample.resolution[first:]
        mean, ends = 1.0, self.distribution.quantile(tails)
        probabilities: Floats
        if len(steps):
            counts, relative = (
                np.round(longer.durations[first:] / steps),
                steps / longer.psi[first:],
            )
            bounds = (rounded_cdf(self.distribution, counts - back, relative) for back in (1, 0))
            below, within = bounds
            probabilities = below + np.random.default_rng(seed).random(len(steps)) * (
                within - below
            )
        elif innovations == "fitted":
            probabilities = self.distribution.cdf(longer.residuals[first:])
        else:
            ordered = np.sort(self._innovations)
            mean, ends = self._mean_innovation, np.quantile(ordered, tails)
            probabilities = np.interp(longer.residuals[first:], ordered, np.linspace(0, 1, first))
        return CalibrationReport(
            longer.durations[first:],
            longer._expected(mean, first),
            longer._durations_at(ends[0], first),
            longer._durations_at(ends[1], first),
            coverage,
            probabilities,
            longer.log_densities[first:],
            self._estimated.n,
            self._read(new, exog, restarts, resolution)[1].index,
        )

    @property
    def _fits_the_mean(self) -> bool:
        return self.distribution.fits_the_mean

    @functools.cached_property
    def _mean_residual(self) -> float:
        return float(self.residuals.mean())

    @property
    def _mean_innovation(self) -> float:
        """The mean of the residuals as they are resampled.

        Under an exponential likelihood, a mean other than one is chance, and is divided out. Under
        another, psi was fitted to residuals of that mean, and rescaled ones could make it explode.
        """
        return 1.0 if self._fits_the_mean else self._mean_residual

    @property
    def _innovations(self) -> Floats:
        return self.residuals / (self._mean_residual / self._mean_innovation)

    def _draw(self, count: int, innovations: Any, seed: Seed) -> Floats:
        return draw_innovations(count, innovations, seed, self.distribution, self._innovations)

    def _draw_paths(self, paths: int, horizon: int, innovations: Any, seed: Seed) -> Floats:
        return self._draw(paths * horizon, innovations, seed).reshape(paths, horizon)

    def simulate(
        self,
        n: int | None = None,
        seed: Seed = None,
        *,
        innovations: Any = "fitted",
        exog: Any = None,
    ) -> Floats:
        """New durations from the fitted model.

        Args:
            n: How many. Without `n` or `exog`, the sample's length, regressors and restarts apply.
            seed: A number or a numpy generator.
            innovations: "fitted" for the fitted distribution, "residuals" to resample the
                residuals, or the innovations themselves.
            exog: Regressors, a row per duration.
        """
        draws = self._draw(self.n if n is None else inputs.checked_count(n, "n"), innovations, seed)
        sample = self.sample._replace(durations=draws)
        if len(draws) != self.n or exog is not None:
            rows = inputs.regressor_rows(exog, self.regressors, len(draws))
            sample = Sample(draws, rows, np.array([0, len(draws)]), sample.first_psi)
        return self._generate(sample)

    def forecast(
        self,
        horizon: int = 1,
        *,
        exog: Any = None,
        coverage: float = 0.9,
        innovations: str = "residuals",
        paths: int = 10_000,
        seed: Seed = 0,
        warn: bool = True,
    ) -> Forecast:
        """The expected length of each of the next durations, with an interval for it.

        The intervals come from simulated paths, and leave out the uncertainty of the parameters.
        The means are exact for ACD and AMACD, and averages over the paths for other models.
        Residuals are resampled as they are, so a forecast stays right where their mean is not one.
        Only for the exponential and the gamma, where it differs by chance, are they scaled to one.

        Args:
            horizon: How many durations ahead.
            exog: Regressors, a row for each of them.
            coverage: The probability within each interval.
            innovations: "residuals" to resample the residuals, or "fitted" to draw from the
                fitted distribution.
            paths: How many futures to simulate.
            seed: Of the paths.
            warn: Whether the forecast's `notes`, as when it explodes, give a `FitWarning`.

        Examples:
            >>> from acdstream import fit, simulate
            >>> ahead = fit(simulate(3000, seed=1)).forecast(5)
            >>> bool(((ahead.low < ahead.mean) & (ahead.mean < ahead.high)).all())
            True
        """
        horizon, paths = checked_request(horizon, paths, coverage)
        future = inputs.regressor_rows(exog, self.regressors, horizon)
        draws = self._draw_paths(paths, horizon, innovations, seed)
        resampled = isinstance(innovations, str) and innovations == "residuals"
        mean = self._mean_innovation if resampled else 1.0
        ahead = self._forecast(draws, mean, future, coverage)
        if note := explosion(ahead.mean, float(self.durations.mean())):
            ahead = dataclasses.replace(ahead, notes=(note, *ahead.notes))
        if warn:
            warn_of(ahead.notes)
        return ahead
