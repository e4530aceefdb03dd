"""What `fit` returns: a parametric model with its estimates, their errors and a summary."""

import abc
import functools
import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from acdstream.arrays import Floats
from acdstream.errors import InputError
from acdstream.estimation.models.samples import Sample
from acdstream.estimation.results.fitted import FittedModel
from acdstream.estimation.results.inference import KINDS
from acdstream.estimation.results.notes import NOT_CONVERGED, ONLY_RISING, Note
from acdstream.estimation.results.observations import Provenance
from acdstream.estimation.results.summary import Candidate, candidate_table, estimate_table

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class FitResult(FittedModel):
    """What `fit` returns. Everything is in the unit of the durations that were given.

    Attributes:
        model, order, dist: As `fit` takes them.
        fixed: The parameters that were held, with their values.
        converged: Whether the search reached a maximum.
        candidates: After an automatic choice, everything that was fitted, the best first.

    Examples:
        >>> from acdstream import fit, simulate
        >>> result = fit(simulate(5000, params=(0.1, 0.15, 0.75), seed=1))
        >>> low, high = result.conf_int()["alpha1"]
        >>> result.converged, low < 0.15 < high
        (True, True)
    """

    fixed: dict[str, float]

    def __init__(self, sample: Sample, provenance: Provenance | None) -> None:
        super().__init__(sample, provenance)
        self.candidates: list[Candidate] = []

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.4g}" for name, value in self.params.items())
        return f"<{self.label}: {values}>"

    @property
    @abc.abstractmethod
    def loglik(self) -> float:
        """The log-likelihood of the sample."""

    @property
    @abc.abstractmethod
    def persistence(self) -> float:
        """How much of a shock lasts. At one or more, the durations have no long-run mean."""

    @property
    @abc.abstractmethod
    def bounded(self) -> list[tuple[str, ...]]:
        """For each bound that the fit lies on, the parameters that it limits."""

    @property
    @abc.abstractmethod
    def gradient(self) -> Floats:
        """d log psi / d params: a row per duration, a column per parameter of psi."""

    @property
    @abc.abstractmethod
    def scores(self) -> Floats:
        """d log-likelihood / d params: a row per duration, a column per entry of `params`."""

    @property
    @abc.abstractmethod
    def information(self) -> Floats:
        """The information matrix of one duration, from the scores, ordered like `params`."""

    @abc.abstractmethod
    def _covariance(self, kind: str) -> Floats: ...

    @abc.abstractmethod
    def _own_doubts(self) -> list[Note]:
        """The notes that call for a warning, apart from a search that did not converge."""

    def _remarks(self) -> list[str]:
        """The notes that do not."""
        return []

    @property
    @abc.abstractmethod
    def _grid(self) -> dict[str, tuple[float, ...]]:
        """The constants of the model that were not estimated, such as its breakpoints."""

    @property
    def aic(self) -> float:
        """Akaike's criterion. Fixed parameters do not count."""
        return 2 * (len(self.params) - len(self.fixed)) - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's criterion. Fixed parameters do not count."""
        return math.log(self.n) * (len(self.params) - len(self.fixed)) - 2 * self.loglik

    @property
    def at_boundary(self) -> bool:
        """Whether the fit lies on a bound, where standard errors do not hold as usual."""
        return bool(self.bounded)

    @functools.cached_property
    def _doubts(self) -> list[Note]:
        return [Note(NOT_CONVERGED)] * (not self.converged) + self._own_doubts()

    @property
    def doubtful(self) -> bool:
        """Whether any of the `notes` calls for a warning."""
        return bool(self._doubts)

    @property
    def notes(self) -> list[str]:
        """What a reader should know before trusting the estimates or the forecasts.

        Forecasts count as unreliable if the tail is as heavy as a finite mean allows, the
        residuals' mean is off one by a factor of 2, the 20-step forecast passes ten times the
        sample mean, or durations up to ten times more extreme than the sample's can take psi to
        zero.

        On other durations psi is held at a floor, a hundredth of its least value in the sample,
        with a warning. A `stable` fit never needs that.
        """
        rising = bool((self.durations[1:] >= self.durations[:-1]).all())
        return [ONLY_RISING] * rising + [note.text for note in self._doubts] + self._remarks()

    def covariance(self, kind: str = "hessian") -> Floats:
        """Ordered like `params`; NaN for those that are fixed, on a bound or not identified.

        With H the observed Hessian and S the outer product of the scores, the kinds are:

        - "hessian": `H^-1`. It holds if the distribution is right.
        - "sandwich_observed_hessian": `H^-1 S H^-1`, the robust errors of the arch package. For the
          exponential and the gamma it holds if psi is right. For other distributions it holds
          around the best approximation.
        - "sandwich_expected_information": the same with the expectation of H, as in ACDm. It relies
          more on psi being right.
        - "information": the inverse of Zheng, Li and Li's information matrix. It holds if the
          distribution is right.
        """
        if kind not in KINDS:
            raise InputError(f"unknown covariance {kind!r}; choose one of {', '.join(KINDS)}")
        return self._estimated._covariance(kind)

    def standard_errors(self, kind: str = "hessian") -> dict[str, float]:
        """By parameter, from the `covariance` of this kind."""
        errors = np.sqrt(np.abs(self.covariance(kind).diagonal()))
        return dict(zip(self.params, errors.tolist(), strict=True))

    @functools.cached_property
    def std_errors(self) -> dict[str, float]:
        """From the observed Hessian. See `robust_std_errors` if the distribution may be wrong."""
        return self.standard_errors("hessian")

    @functools.cached_property
    def robust_std_errors(self) -> dict[str, float]:
        """From the sandwich around the observed Hessian."""
        return self.standard_errors("sandwich_observed_hessian")

    def conf_int(
        self, alpha: float = 0.05, kind: str = "sandwich_observed_hessian"
    ) -> dict[str, tuple[float, float]]:
        """Wald intervals, as (low, high) by parameter; NaN where there is no standard error.

        Args:
            alpha: The chance of a miss: 0.05 gives 95% intervals.
            kind: Of `covariance`. The default holds even if the distribution is wrong.
        """
        return self._intervals(alpha, self.standard_errors(kind))

    def summary(self) -> str:
        """The estimates with their standard errors, the notes, and any candidates, as text."""
        status = "converged" if self.converged else "NOT converged"
        lines = [
            f"{self.label}: {self.n:,} durations, {status}{', at a boundary' * self.at_boundary}",
            f"log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}, "
            f"persistence {self.persistence:.4f}",
        ]
        for name, points in self._grid.items():
            if points:
                shown = ", ".join(f"{point:g}" for point in points)
                lines.append(textwrap.fill(f"{name.replace('_', ' ')} {shown}", 88))
        expected = self.standard_errors("sandwich_expected_information")
        errors = self.std_errors, self.robust_std_errors, expected
        lines += ["", *estimate_table(self.params, errors, self.fixed, self.distribution.params)]
        for note in self.notes:
            lines += ["", textwrap.fill(note, 88)]
        if self.candidates:
            lines += ["", *candidate_table(self.candidates)]
        return "\n".join(lines)

    def as_candidate(self) -> Candidate:
        """The row that this fit has among `candidates`."""
        candidate = Candidate(*(getattr(self, field) for field in Candidate._fields))
        candidate.unreliable = any(note.spoils_forecasts for note in self._doubts)
        return candidate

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
            "breakpoints": (),
            **self._grid,
            "persistence": self.persistence,
            "notes": self.notes,
            "candidates": [candidate.to_json() for candidate in self.candidates],
        }

    def plot(self) -> "Figure":
        """The residuals' autocorrelations, QQ plot, density and hazard, as one plotly figure."""
        from acdstream.estimation.plots import overview

        return overview(self)
