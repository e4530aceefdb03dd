"""Residual autocorrelations with bands that allow for the fit, and the Q(K) test.

Zheng, Li and Li (Theorem 2) give their covariance for a Fréchet MLE. With c the derivative of a
duration's log-likelihood by log psi, -a the mean of the second derivative, and M = H' J^-1 H for
J = E[g g'], H_k = E[g (e[i-k] - 1)] and g = d log psi / d theta, it is in general

    Omega = I + M (var(c) / a^2 - 2 cov(e, c) / a) / var(e)^2.

If the distribution is right, then a = var(c) and cov(e, c) = 1, and this is their formula. Unlike
theirs it also holds if the distribution is wrong, as the exponential nearly always is.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtri

from acdstream.diagnostics.moments import autocorrelations
from acdstream.diagnostics.outcome import Outcome, checked_level
from acdstream.diagnostics.projection import estimated_directions
from acdstream.diagnostics.refitting import Fit
from acdstream.errors import InputError
from acdstream.estimation.distributions.terms import HESSIAN_WEIGHT, SCORE
from acdstream.estimation.results.acd import AcdFit

_LEAST_VARIANCE = 0.1
"""The fit pins some mixes of the autocorrelations near 0. Dividing by less only amplifies noise."""


@dataclass(frozen=True, kw_only=True)
class Portmanteau(Outcome):
    """What `portmanteau` returns."""

    autocorrelations: np.ndarray
    """At lags 1 to K."""
    std_errors: np.ndarray
    """Those of the autocorrelations, allowing for the fit."""

    def bands(self, level: float = 0.05) -> np.ndarray:
        """An autocorrelation larger in size than its band is significant at this level."""
        return -ndtri(checked_level(level) / 2) * self.std_errors

    def to_json(self) -> dict[str, Any]:
        lists = {"autocorrelations": self.autocorrelations, "std_errors": self.std_errors}
        return super().to_json() | {name: values.tolist() for name, values in lists.items()}


def portmanteau(fit: Fit, lags: int = 10) -> Portmanteau:
    """Test for autocorrelation in the residuals, allowing for the estimated parameters.

    The statistic is Q(K) = n r' Omega^-1 r of Zheng, Li and Li, "On Fréchet autoregressive
    conditional duration models", in a form that holds for any distribution.

    A combination of autocorrelations that the fit pins near zero is dropped, with its degree of
    freedom.

    Args:
        fit: The fitted model.
        lags: K, the number of autocorrelations r.

    Examples:
        >>> from acdstream import fit, simulate
        >>> x = simulate(2000, params=(0.1, 0.15, 0.75), seed=0)
        >>> [portmanteau(fit(x, order=order)).p_value < 0.01 for order in ((0, 0), (1, 1))]
        [True, False]
    """
    directions = estimated_directions(fit)
    if not 1 <= lags <= fit.n // 4:
        raise InputError(f"lags must be from 1 to {fit.n // 4} for {fit.n} durations, found {lags}")
    mean = fit.residuals.mean()
    centred = fit.residuals - mean
    variance, correlations = autocorrelations(centred, lags)
    overlap = np.array([centred[:-lag] @ directions[lag:] for lag in range(1, lags + 1)])

    score, hessian_weight = _derivatives(fit)
    influence = (score - score.mean()) * mean / hessian_weight.mean()
    weight = influence @ (influence - 2 * centred) / (fit.n * variance) ** 2
    covariance = np.eye(lags) + weight * overlap @ overlap.T

    variances, mixes = np.linalg.eigh(covariance)
    kept = variances >= min(_LEAST_VARIANCE, variances[-1])
    statistic = fit.n * float(((correlations @ mixes[:, kept]) ** 2 / variances[kept]).sum())
    return Portmanteau(
        name=f"Q({lags})",
        statistic=statistic,
        asymptotic_p_value=float(chdtrc(kept.sum(), statistic)),
        degrees_of_freedom=int(kept.sum()),
        autocorrelations=np.array(correlations),
        std_errors=np.sqrt(np.abs(covariance.diagonal()) / fit.n),
    )


def _derivatives(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Each duration's score and Hessian weight, with respect to log psi."""
    if isinstance(fit, AcdFit):
        terms = fit.inference.likelihood.terms
        return terms[SCORE], terms[HESSIAN_WEIGHT]
    # The other models are fitted by the likelihood of exponential residuals.
    return fit.residuals - 1, fit.residuals
