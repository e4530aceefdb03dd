"""Shape parameters that bring a distribution closest to a kernel estimate of the residuals'."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from acdstream.diagnostics.distances import KINDS, DensityEstimate, check_settings, estimates
from acdstream.diagnostics.refitting import Fit, problem_of
from acdstream.errors import InputError
from acdstream.estimation.distributions.base import Distribution
from acdstream.estimation.numerics.constraints import as_constraints
from acdstream.estimation.numerics.newton import CONVERGED, SEARCHING, TIGHT, new_search, next_trial

_DIFFERENCE_STEP = 1e-7
_MOST_STEPS = 200


@dataclass(frozen=True)
class MinimumDistance:
    """What `minimum_distance` returns: a `distribution`, whose shapes are also in `params`."""

    kind: str
    distribution: Distribution
    std_errors: dict[str, float]
    """NaN for a parameter that is fixed, and for all at a boundary."""
    distance: float
    """The paper's (6) or (7) at the minimum."""
    statistic: float
    """The D- or H-statistic there: the most favourable one for this family."""
    converged: bool
    at_boundary: bool

    @property
    def params(self) -> dict[str, float]:
        return self.distribution.params

    def summary(self) -> str:
        lines = [f"Minimum distance, by the {KINDS[self.kind].label}"]
        lines += [
            f"  {name} = {value:.5g} (s.e. {self.std_errors[name]:.3g})"
            for name, value in self.params.items()
        ]
        lines += ["  It lies at a boundary."] * self.at_boundary
        lines += ["  The search did not converge."] * (not self.converged)
        return "\n".join(lines)

    def to_json(self) -> dict[str, Any]:
        errors = {name: None if math.isnan(x) else x for name, x in self.std_errors.items()}
        plain = ("kind", "params", "distance", "statistic", "converged", "at_boundary")
        return {name: getattr(self, name) for name in plain} | {"std_errors": errors}


def minimum_distance(
    fit: Fit,
    kind: str = "d-log",
    *,
    trim: tuple[float, float] | None = None,
    bandwidth_scale: float = 1.0,
) -> MinimumDistance:
    """Estimate a distribution's shapes by matching a kernel estimate of its density or hazard.

    These are the M-estimators of Fernandes and Grammig (2000), "Non-parametric specification tests
    for conditional duration models". The standard errors are those of their Theorems 4 and 8, by
    Newey and West's method, and take psi as known. The hazard's also count each residual's
    effect on the survival function, which the paper leaves out.

    Args:
        fit: An ACD fit whose distribution has a free shape parameter.
        kind: As in `specification_test`: a "d-" kind matches the density, an "h-" kind the hazard.
        trim: The shares of the lowest and highest residuals to leave out. Each kind has a default.
        bandwidth_scale: A factor on the default bandwidth.

    Examples:
        >>> from acdstream import fit, simulate
        >>> x = simulate(4000, params=(0.1, 0.15, 0.75, 0.7), dist="weibull", seed=0)
        >>> round(minimum_distance(fit(x, dist="weibull")).params["gamma"], 1)
        0.7
    """
    problem, law = problem_of(fit), fit.distribution
    free = problem.free[len(problem.specification.names) :]
    if not free.any():
        raise InputError(f"this {law.label} fit has no shape to estimate; try the Weibull")
    check_settings(kind, trim)
    (estimate,) = estimates(fit.residuals, [kind], bandwidth_scale)
    kept = estimate.kept(trim)
    limits = as_constraints(law.limits(), len(free)).on(free)

    def gaps_at(point: np.ndarray) -> np.ndarray:
        return (estimate.implied(_at(law, limits.clip(point))) - estimate.curve)[kept]

    def linearised(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gaps = gaps_at(point)
        steps = np.where(
            point + _DIFFERENCE_STEP > limits.box[1], -_DIFFERENCE_STEP, _DIFFERENCE_STEP
        )
        slopes = np.array([gaps_at(point + nudge) - gaps for nudge in np.diag(steps)])
        return gaps, slopes / steps[:, None]

    first = np.array([law.coordinate(name, value) for name, value in law.params.items()])
    search = new_search(first, free, limits.rows, limits.limits, 1e-7)
    for _ in range(_MOST_STEPS):
        gaps, slopes = linearised(search.trial)
        status = next_trial(search, -float(gaps @ gaps) / 2, -slopes @ gaps, slopes @ slopes.T)
        if status != SEARCHING:
            break

    point = limits.clip(search.point)
    best, (gaps, slopes) = _at(law, point), linearised(point)
    at_boundary = bool((limits.slack(point) < TIGHT).any())
    errors = np.full(len(point), np.nan)
    if not at_boundary:
        influence = _influence(estimate, kept, slopes[free])
        errors[free] = _long_run_errors(influence[:, fit.residuals.argsort().argsort()])
        errors *= [
            abs(float(shape.decode(at + _DIFFERENCE_STEP)) - float(shape.decode(at)))
            / _DIFFERENCE_STEP
            for shape, at in zip(law.shapes, point, strict=True)
        ]
    return MinimumDistance(
        kind,
        best,
        dict(zip(best.params, errors.tolist(), strict=True)),
        float(gaps @ gaps) / fit.n,
        estimate.score(estimate.implied(best), trim),
        status == CONVERGED,
        at_boundary,
    )


def _at(law: Distribution, point: np.ndarray) -> Distribution:
    """The member of a distribution's family at these search coordinates."""
    pairs = zip(law.shapes, point, strict=True)
    return type(law)(**{shape.name: float(shape.decode(value)) for shape, value in pairs})


def _influence(estimate: DensityEstimate, kept: slice, slopes: np.ndarray) -> np.ndarray:
    """How each sorted residual moves each parameter: (15) and (24).

    A residual also counts among the survivors at every point below it. (24) leaves that out, but it
    is of the same order as the rest.
    """
    count = len(estimate.points)
    pulls = np.zeros((len(slopes), count))
    pulls[:, kept] = slopes * estimate.curve[kept]
    if estimate.kind.hazard:
        pulls -= np.cumsum(pulls / estimate.survival, axis=1) / count
    return np.linalg.pinv(slopes @ slopes.T / count) @ pulls


def _long_run_errors(influence: np.ndarray) -> np.ndarray:
    centred, count = influence - influence.mean(axis=1, keepdims=True), influence.shape[1]
    lags = math.floor(4 * (count / 100) ** (2 / 9))
    total = np.square(centred).sum(axis=1)
    for lag in range(1, lags + 1):
        total += 2 * (1 - lag / (lags + 1)) * (centred[:, lag:] * centred[:, :-lag]).sum(axis=1)
    return np.sqrt(total) / count
