"""The law of the supremum of a squared Brownian bridge in d dimensions (Kiefer, 1959)."""

import functools
import math

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import gammaln, jv

from acdstream.diagnostics.outcome import checked_level
from acdstream.errors import InputError

_TERMS = 100
_SMALLEST = 1e-11
"""Below this the series has lost its digits to rounding, and the leading term takes over."""


def kiefer_p_value(statistic: float, dimensions: int) -> float:
    """P(sup |W(s)|^2 > statistic), where W is a Brownian bridge on [0, 1].

    >>> round(kiefer_p_value(3.053, 3), 3)
    0.05
    """
    if dimensions < 1 or math.isnan(statistic):
        raise InputError(
            f"Kiefer's law needs a number and at least 1 dimension, found {statistic} and "
            f"{dimensions}"
        )
    if statistic <= 0:
        return 1.0
    if math.isinf(statistic):
        return 0.0
    half = dimensions / 2
    log_tail = (half - 0.5) * math.log(2 * statistic) - 2 * statistic - gammaln(half)
    tail = 2 * math.sqrt(math.pi) * math.exp(log_tail)
    if statistic > half and tail < _SMALLEST:
        return tail
    zeros, log_weights = _series(dimensions)
    log_terms = log_weights - zeros**2 / (2 * statistic) - half * math.log(2 * statistic)
    return float(np.clip(1 - np.exp(log_terms).sum(), 0.0, 1.0))


def kiefer_critical_value(level: float, dimensions: int) -> float:
    """The statistic whose p-value is `level`."""
    checked_level(level)
    return float(brentq(lambda x: kiefer_p_value(x, dimensions) - level, 0, 400 + dimensions))


@functools.cache
def _series(dimensions: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The zeros of the Bessel function J of order d / 2 - 1, and the logs of their weights."""
    order = dimensions / 2 - 1
    # The zeros lie beyond the order and more than 3 apart, so unit steps bracket each one.
    grid = max(order, 0.5) + np.arange(_TERMS * math.pi + dimensions)
    brackets = grid[:-1][np.diff(np.sign(jv(order, grid))) != 0]
    zeros = np.array([brentq(lambda x: jv(order, x), low, low + 1) for low in brackets])
    weights = 2 * order * np.log(zeros) - 2 * np.log(np.abs(jv(order + 1, zeros)))
    return zeros, weights + math.log(4) - gammaln(dimensions / 2)
