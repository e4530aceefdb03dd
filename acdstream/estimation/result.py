"""A fitted model: its estimates, and what can be done with it."""

import functools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from acdstream.estimation import checks
from acdstream.estimation.climbing import Summit
from acdstream.estimation.distributions.base import Seed
from acdstream.estimation.forecasting import Forecast, checked_request, forecast_from
from acdstream.estimation.inference import KINDS, Inference
from acdstream.estimation.paths import Path, empty_path, trace
from acdstream.estimation.problem import Problem, conventional
from acdstream.estimation.simulation import draw_innovations, generate
from acdstream.estimation.summary import notes, summary
from acdstream.estimation.sweeps import HIGHEST_PSI, Sample

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class FitWarning(UserWarning):
    """A fit is at a boundary, or did not converge. `FitResult.notes` says which."""


class Candidate(NamedTuple):
    model: str
    order: tuple[int, ...]
    dist: str
    loglik: float
    aic: float
    bic: float
    converged: bool
    at_boundary: bool


class FitResult:
    """What `fit` returns. Everything is in the unit of the durations that were given."""

    def __init__(self, problem: Problem, summit: Summit) -> None:
        self.problem = problem
        """What was maximised, for the tests that fit again. Its form may change."""
        self._inference = Inference(problem, summit.point)
        self.specification = problem.specification
        self.model, self.order = self.specification.name, self.specification.order
        self.params = problem.values(summit.point)
        self.fixed = dict(problem.fixed)
        self.distribution = problem.family(
            **{shape.name: self.params[shape.name] for shape in problem.family.shapes}
        )
        self.dist = self.distribution.name
        self.durations = problem.data.durations
        self.n = len(self.durations)
        self.loglik = problem.loglik(problem.likelihood.evaluate(summit.point).loglik)
        estimated = int(problem.free.sum())
        self.aic = 2 * estimated - 2 * self.loglik
        self.bic = math.log(self.n) * estimated - 2 * self.loglik
        self.converged = summit.converged
        self.at_boundary = len(self._inference.bounds) > 0
        self.candidates: list[Candidate] = []
        """After an automatic choice, everything that was fitted, the best first."""

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.4g}" for name, value in self.params.items())
        return f"<{self.label}: {values}>"

    @property
    def label(self) -> str:
        return f"{self.specification.label}, {self.distribution.label}"

    @property
    def _values(self) -> np.ndarray:
        return np.array([self.params[name] for name in self.specification.names])

    @property
    def persistence(self) -> float:
        return self.specification.persistence(self._values)

    @property
    def bounded(self) -> list[tuple[str, ...]]:
        """For each bound that the fit lies on, the parameters that it limits."""
        names = np.array(self.problem.names)
        return [tuple(names[bound != 0].tolist()) for bound in self._inference.bounds]

    @property
    def notes(self) -> list[str]:
        """What a reader should know before trusting the estimates."""
        return notes(self)

    @functools.cached_property
    def psi(self) -> np.ndarray:
        """The expected length of each duration, given those before it."""
        return self.problem.likelihood.path.psi * self.problem.unit

    @functools.cached_property
    def residuals(self) -> np.ndarray:
        return conventional(self.specification, self.problem.data).durations / self.psi

    @functools.cached_property
    def gradient(self) -> np.ndarray:
        """d log psi / d params: a row per duration, a column per name of `specification.names`."""
        return self._inference.gradient()

    @functools.cached_property
    def scores(self) -> np.ndarray:
        """d log-likelihood / d params: a row per duration, a column per entry of `params`."""
        return self._inference.scores()

    @functools.cached_property
    def information(self) -> np.ndarray:
        """The information matrix of one duration as Zheng, Li and Li estimate it, like `params`."""
        return self._inference.information()

    def covariance(self, kind: str = "hessian") -> np.ndarray:
        """Ordered like `params`; NaN for those that are fixed, on a bound or not identified.

        The kinds are "hessian", "sandwich_observed_hessian", "sandwich_expected_information" and
        "information". The sandwiches hold when the distribution is wrong.
        """
        return self._inference.covariance(kind)

    def standard_errors(self, kind: str = "hessian") -> dict[str, float]:
        errors = np.sqrt(np.abs(self.covariance(kind).diagonal()))
        return dict(zip(self.params, errors.tolist(), strict=True))

    @functools.cached_property
    def std_errors(self) -> dict[str, float]:
        """From the observed Hessian. See `robust_std_errors` if the distribution may be wrong."""
        return self.standard_errors("hessian")

    @functools.cached_property
    def robust_std_errors(self) -> dict[str, float]:
        return self.standard_errors("sandwich_observed_hessian")

    def summary(self) -> str:
        return summary(self)

    def as_candidate(self) -> Candidate:
        return Candidate(*(getattr(self, field) for field in Candidate._fields))

    def to_json(self) -> dict[str, Any]:
        """Plain values, with None for a standard error that does not exist."""
        errors = {
            kind: {name: None if math.isnan(value) else value for name, value in each.items()}
            for kind, each in ((kind, self.standard_errors(kind)) for kind in KINDS)
        }
        return {
            **self.as_candidate()._asdict(),
            "n": self.n,
            "params": self.params,
            "std_errors": errors["hessian"],
            "std_errors_kind": "hessian",
            "std_errors_by_kind": errors,
            "fixed": list(self.fixed),
            "breakpoints": self.specification.breakpoints,
            "persistence": self.persistence,
            "notes": self.notes,
            "candidates": [candidate._asdict() for candidate in self.candidates],
        }

    def plot(self) -> "Figure":
        """The residuals' autocorrelations, QQ plot, density and hazard, as one plotly figure."""
        from acdstream.estimation.plots import overview

        return overview(self)

    @property
    def _floor(self) -> float:
        """Off the sample, a negative coefficient can take psi to zero. It stops here instead."""
        return float(self.psi.min()) / 100

    def _params(self) -> np.ndarray:
        return self.specification.params(self._values, self._floor, HIGHEST_PSI)

    def _trace(self, sample: Sample) -> Path:
        form = self.specification.form
        path = empty_path(form, len(sample.durations), gradient=False)
        trace(form, self._params(), conventional(self.specification, sample), path, False)
        return path

    def _sample(self, values: np.ndarray, exog: Any, restarts: Any) -> Sample:
        rows = checks.regressor_rows(exog, self.specification.regressors, len(values))
        edges = checks.restart_edges(restarts, len(values))
        return Sample(values, rows, edges, self.problem.data.first_psi)

    def filter(self, x: Any, *, exog: Any = None, restarts: Any = None) -> np.ndarray:
        """psi along other durations, from the same first value as in the fit."""
        return self._trace(self._sample(checks.positive_durations(x), exog, restarts)).psi

    def _draw(self, count: int, innovations: Any, seed: Seed) -> np.ndarray:
        return draw_innovations(count, innovations, seed, self.distribution, self.residuals)

    def simulate(
        self,
        n: int | None = None,
        seed: Seed = None,
        *,
        innovations: Any = "fitted",
        exog: Any = None,
    ) -> np.ndarray:
        """New durations. Without `n` or `exog`, with the sample's length, regressors and restarts.

        `innovations` is "fitted" for the fitted distribution, "residuals" to resample the
        residuals, or the innovations themselves.
        """
        draws = self._draw(self.n if n is None else checks.checked_count(n, "n"), innovations, seed)
        if len(draws) == self.n and exog is None:
            sample = self.problem.data._replace(durations=draws)
        else:
            sample = self._sample(draws, exog, None)
        return generate(self.specification, self._values, sample, self._floor)

    def forecast(
        self,
        horizon: int = 1,
        *,
        exog: Any = None,
        coverage: float = 0.9,
        innovations: str = "residuals",
        paths: int = 10_000,
        seed: Seed = 0,
    ) -> Forecast:
        """The expected length of each of the next durations, with an interval for it.

        `exog` has a row for each of them. `innovations` is "residuals" or "fitted".
        """
        horizon, paths = checked_request(horizon, paths, coverage)
        future = checks.regressor_rows(exog, self.specification.regressors, horizon)
        past = self.problem.data
        state = self._trace(past._replace(regressors=np.vstack([past.regressors, future]))).state
        draws = self._draw(paths * horizon, innovations, seed).reshape(paths, horizon)
        form = self.specification.form
        return forecast_from(form, self._params(), state, draws, future, coverage)
