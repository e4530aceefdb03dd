"""Sample autocorrelations, and the statistics that follow from them and from the variance."""

import math

import numpy as np
from numpy.typing import NDArray

_BLOCK = 8192
"""BLAS splits longer products among its threads, so the last digit would depend on their number."""


def autocorrelations(centred: NDArray[np.float64], lags: int) -> tuple[float, list[float]]:
    """The variance of a centred series, and its autocorrelations from lag 1 (0 if constant)."""
    count = len(centred)
    products = [0.0] * (lags + 1)
    for start in range(0, count, _BLOCK):
        block = centred[start : start + _BLOCK]
        for lag in range(lags + 1):
            later = centred[start + lag : start + lag + _BLOCK]
            products[lag] += float(later.dot(block[: len(later)]))
    return products[0] / count, [product / (products[0] or 1.0) for product in products[1:]]


def ljung_box_statistic(correlations: list[float], count: int) -> float:
    return count * (count + 2) * sum(r * r / (count - lag) for lag, r in enumerate(correlations, 1))


def dispersion_score(dispersion: float, count: int) -> float:
    """The z-score of a standard deviation over a mean, were the sample exponential.

    Engle and Russell divide by 8, the variance of (e - 1)^2 when the mean is known to be 1. The
    mean is estimated here, as it is by any fit, which halves that variance.
    """
    return math.sqrt(count / 4) * (dispersion * dispersion - 1)
