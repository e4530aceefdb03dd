"""Discounted CUSUMs on probability-transformed residuals: location, dispersion and correlation.

A residual is replaced by its rank among those of the window that the model was fitted on, so that
neither heavy tails nor rounded stamps move the statistics.
"""

import math
from typing import Any

import numpy as np

from acdstream.compiled import inlined
from acdstream.monitors.channels import LOCATION

RESIDUAL_MEMORY = 300.0
RANKS = 16
FEATURES = 3

RESIDUAL_REFERENCE = np.dtype(
    [
        ("quantiles", np.float32, RANKS),  # the last is infinite
        ("mean", np.float64, FEATURES),
        ("inverse_deviation", np.float64, FEATURES),
        ("inverse_size", np.float64),
    ],
    align=True,
)
RESIDUAL_SUMS = np.dtype(
    [
        ("sum", np.float64, FEATURES),
        ("since", np.int64, FEATURES),  # when each sum last changed sign
        ("weights", np.float64),
        ("squared_weights", np.float64),
        ("last_rank", np.float64),
    ],
    align=True,
)


@inlined
def rank_of(reference: Any, residual: float) -> float:
    """The probability transform, centred: from about -1/2 to 1/2."""
    below, value = 0, np.float32(residual)
    for step in (RANKS // 2, RANKS // 4, RANKS // 8, RANKS // 16):  # bisection, without a branch
        below += step * (reference.quantiles[below + step - 1] < value)
    return float(below - (RANKS - 1) / 2) / RANKS


@inlined
def residual_features(rank: float, last_rank: float) -> tuple[float, float, float]:
    return rank, rank * rank, rank * last_rank


@inlined
def update_residuals(
    sums: Any, reference: Any, value: Any, time: int, rank: float, trust: float
) -> None:
    decay = 1 - trust / RESIDUAL_MEMORY
    sums.weights = decay * sums.weights + trust
    sums.squared_weights = decay * decay * sums.squared_weights + trust
    # The second term is the error of the reference's own mean. The floor keeps the first few events
    # of a new sum from being judged alone.
    variance = sums.squared_weights + sums.weights**2 * reference.inverse_size
    scale = 1 / math.sqrt(max(variance, RESIDUAL_MEMORY / 4))
    features = residual_features(rank, sums.last_rank)
    for index in range(FEATURES):
        step = (features[index] - reference.mean[index]) * reference.inverse_deviation[index]
        total = decay * sums.sum[index] + trust * step
        if total * sums.sum[index] <= 0:
            sums.since[index] = time
        sums.sum[index] = total
        value[LOCATION + index] = abs(total) * scale
    sums.last_rank = rank
