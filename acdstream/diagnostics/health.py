"""The few checks on residuals that are cheap enough to record with every refit."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from acdstream.diagnostics.moments import autocorrelations, dispersion_score, ljung_box_statistic

LAGS = 10
_LARGEST = 1e100


def residual_health(residuals: ArrayLike) -> dict[str, float]:
    """Summarise residuals x / psi. Every value is finite, whatever comes in.

    `count` is the number of usable residuals, the finite ones. `mean` should be near 1.
    `dispersion` is the standard deviation over the mean, 1 for exponential errors, and
    `excess_dispersion` is its z-score. `autocorrelation` is at lag 1.
    `ljung_box` and `ljung_box_p_value` cover ten lags. A figure that the sample cannot give, as
    when it is constant or too short, is left out.
    """
    values = np.asarray(residuals, dtype=np.float64).ravel()
    usable = np.abs(values) < _LARGEST
    if not usable.all():
        values = values[usable]
    count = len(values)
    if count == 0:
        return {"count": 0.0}
    mean = float(values.sum()) / count
    health = {"count": float(count), "mean": mean}
    if count <= LAGS + 1 or mean <= 0:
        return health
    variance, correlations = autocorrelations(values - mean, LAGS)
    dispersion = math.sqrt(variance) / mean
    if dispersion < 1e-12:
        return health
    ljung_box = ljung_box_statistic(correlations, count)
    health |= {
        "dispersion": dispersion,
        "excess_dispersion": dispersion_score(dispersion, count),
        "autocorrelation": correlations[0],
        "ljung_box": ljung_box,
        "ljung_box_p_value": float(chdtrc(LAGS, ljung_box)),
    }
    return {name: value for name, value in health.items() if math.isfinite(value)}
