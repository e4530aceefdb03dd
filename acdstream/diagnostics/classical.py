"""Tests that need only the residuals: Ljung-Box, BDS and excess dispersion."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from acdstream.diagnostics.close_pairs import close_pairs, neighbours
from acdstream.diagnostics.moments import autocorrelations, dispersion_score, ljung_box_statistic
from acdstream.diagnostics.outcome import Outcome
from acdstream.errors import InputError

_LONGEST_HISTORY = 10


def ljung_box(values: ArrayLike, lags: int = 10) -> Outcome:
    """Test a series for autocorrelation up to `lags`, with as many degrees of freedom.

    On residuals this is a little conservative; `portmanteau` allows for the fit.
    """
    if lags < 1:
        raise InputError(f"lags must be at least 1, found {lags}")
    series = _checked(values, lags + 2, "Ljung-Box")
    _, correlations = autocorrelations(series - series.mean(), lags)
    statistic = ljung_box_statistic(correlations, len(series))
    return Outcome.chi_squared(f"Ljung-Box({lags})", statistic, lags)


def excess_dispersion(residuals: ArrayLike) -> Outcome:
    """Engle and Russell's test that residuals vary no more than exponential ones do."""
    series = _checked(residuals, 20, "excess dispersion", positive=True)
    score = dispersion_score(float(series.std() / series.mean()), len(series))
    return Outcome(
        name="Excess dispersion", statistic=score, asymptotic_p_value=float(ndtr(-score))
    )


def bds(residuals: ArrayLike, dimension: int = 2, radius: float = 1.0) -> Outcome:
    """The BDS test that residuals are independent (Brock, Dechert, Scheinkman and LeBaron, 1996).

    It compares histories of `dimension` log residuals, which are close when within `radius`
    standard deviations. The logarithm makes the model additive, so that the fit does not affect
    the test. The time is quadratic, but small: 64 pairs take one step.
    """
    if not 2 <= dimension <= _LONGEST_HISTORY:
        raise InputError(f"the BDS dimension must be 2 to {_LONGEST_HISTORY}, found {dimension}")
    if not radius > 0:
        raise InputError(f"the BDS radius must be positive, found {radius}")
    logs = np.log(_checked(residuals, 50, "BDS", positive=True))
    n, m, reach = len(logs), dimension, radius * float(logs.std(ddof=1))
    low, high = neighbours(logs, reach)
    others = (high - low - 1).astype(np.float64)
    pair = others.sum() / (n * (n - 1))
    triple = others @ (others - 1) / (n * (n - 1) * (n - 2))
    crossed = sum(triple ** (m - j) * pair ** (2 * j) for j in range(1, m))
    variance = 4 * (
        triple**m + 2 * crossed + ((m - 1) ** 2 * pair**2 - m**2 * triple) * pair ** (2 * m - 2)
    )
    if not variance > 1e-14:
        raise InputError(f"a BDS radius of {radius} makes all residuals alike here; try another")
    histories = n - m + 1
    pairs = histories * (histories - 1)
    joint = close_pairs(logs, reach, m) / pairs
    single = close_pairs(logs[m - 1 :], reach, 1) / pairs
    score = math.sqrt(histories / variance) * (joint - single**m)
    return Outcome(
        name=f"BDS({m})", statistic=score, asymptotic_p_value=float(2 * ndtr(-abs(score)))
    )


def _checked(
    values: ArrayLike, fewest: int, test: str, positive: bool = False
) -> NDArray[np.float64]:
    series = np.asarray(values, dtype=np.float64)
    if series.ndim != 1 or len(series) < fewest:
        raise InputError(
            f"the {test} test needs one series of at least {fewest} values, found shape "
            f"{series.shape}"
        )
    bad = ~np.isfinite(series) | (positive & (series <= 0))
    if bad.any():
        kind = "positive, finite" if positive else "finite"
        raise InputError(
            f"the {test} test needs {kind} values, found {series[bad][0]} at index {bad.argmax()}"
        )
    if series.min() == series.max():
        raise InputError(f"the {test} test cannot judge a constant series; all are {series[0]}")
    return series
