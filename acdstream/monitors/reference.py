"""What scores and residuals look like while nothing changes, measured on a fitted window."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acdstream.compiled import allocating, kernel
from acdstream.filters.recursion import GRADIENT, PSI, advance, start
from acdstream.monitors.residuals import (
    FEATURES,
    RANKS,
    RESIDUAL_REFERENCE,
    rank_of,
    residual_features,
)
from acdstream.monitors.scores import (
    MAX_SCORES,
    RESIDUAL_CAP,
    SCORE_REFERENCE,
    SCORE_SUMS,
    take_scores,
)

REFERENCE = np.dtype([("scores", SCORE_REFERENCE), ("residuals", RESIDUAL_REFERENCE)], align=True)

# A score with less than this share of its variance its own is left out. Such a direction, as of
# beta where alpha is near zero, cannot be measured on one window.
_REDUNDANT = 4e-3
_QUANTILE_SAMPLE = 2048


class Filter(NamedTuple):
    """A model with its parameters."""

    form: int
    params: NDArray[np.float64]
    scored: int
    state_size: int


def measure_reference(
    model: Filter, durations: NDArray[np.float64]
) -> tuple[NDArray[np.void], NDArray[np.float64]]:
    """One `REFERENCE` for the window, and the window's residuals."""
    residuals, gradients = _filtered(model, durations)
    reference = np.zeros(1, REFERENCE)
    sample = np.sort(residuals[:: max(1, len(residuals) // _QUANTILE_SAMPLE)])
    quantiles = sample[np.arange(1, RANKS) * len(sample) // RANKS]
    reference["residuals"]["quantiles"] = np.append(quantiles, np.inf)
    _measure(reference, np.zeros(1, SCORE_SUMS), residuals, gradients)
    return reference, residuals


def score_path(
    model: Filter, reference: NDArray[np.void], durations: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """A row for each duration: its scores as the monitor takes them, residual and gradient."""
    residuals, gradients = _filtered(model, durations)
    scores = np.empty((len(durations), gradients.shape[1] + 1))
    _fill_scores(reference, np.zeros(1, SCORE_SUMS), residuals, gradients, scores)
    return scores, residuals, gradients


def warm_state(model: Filter, durations: NDArray[np.float64]) -> NDArray[np.float64]:
    """The filter's state after some recent durations."""
    state = np.zeros(model.state_size)
    _filtered(model._replace(scored=0), durations, state)
    return state


def classical_boundary(level: float, rank: int) -> float:
    """The c that the largest of `rank` Brownian motions passes on [0, 1] with chance `level`."""
    each = -math.expm1(math.log1p(-level) / rank)
    low, high = 0.1, 10.0
    for _ in range(50):
        middle = (low + high) / 2
        terms = ((-1) ** k * math.erfc((2 * k + 1) * middle / math.sqrt(2)) for k in range(40))
        low, high = (middle, high) if 2 * sum(terms) > each else (low, middle)
    return high


def _filtered(
    model: Filter, durations: NDArray[np.float64], state: NDArray[np.float64] | None = None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    residuals = np.empty(len(durations))
    gradients = np.empty((len(durations), min(model.scored, MAX_SCORES - 1)))
    state = np.zeros(model.state_size) if state is None else state
    first = float(durations[:100].sum()) / min(len(durations), 100) if len(durations) else 1.0
    _run_filter(model.form, model.params, state, first, durations, residuals, gradients)
    return residuals, gradients


@kernel
def _run_filter(
    form: int, params: Any, state: Any, psi: float, durations: Any, residuals: Any, gradients: Any
) -> None:
    start(form, params, state, psi)
    for i in range(len(durations)):
        residuals[i] = durations[i] / state[PSI]
        for j in range(gradients.shape[1]):
            gradients[i, j] = state[GRADIENT + j]
        advance(form, params, state, durations[i])


@kernel
def _fill_scores(references: Any, all_sums: Any, residuals: Any, gradients: Any, out: Any) -> None:
    reference, sums = references[0], all_sums[0]
    for i in range(len(residuals)):
        rank = rank_of(reference.residuals, residuals[i])
        take_scores(sums, reference.scores, gradients[i], residuals[i], rank)
        for j in range(out.shape[1]):
            out[i, j] = sums.score[j]


@allocating
def _measure(references: Any, sums: Any, residuals: Any, gradients: Any) -> None:
    scores, size, dimension = references[0].scores, len(residuals), gradients.shape[1] + 1
    scores.size, scores.dimension = size, dimension
    scores.residual_mean = _measure_residuals(references[0].residuals, residuals)
    path = np.empty((size, dimension))
    _fill_scores(references, sums, residuals, gradients, path)
    covariance = np.empty((dimension, dimension))
    for j in range(dimension):
        total = 0.0
        for i in range(size):
            total += path[i, j]
        scores.mean[j] = total / size
        for k in range(j + 1):
            total = 0.0
            for i in range(size):
                total += path[i, j] * path[i, k]
            covariance[j, k] = covariance[k, j] = total / size - scores.mean[j] * scores.mean[k]
    _whiten(scores, covariance)


@kernel
def _measure_residuals(reference: Any, residuals: Any) -> float:
    """Fill in the features' moments, and return the mean of the capped residuals."""
    size, last, capped = len(residuals), 0.0, 0.0
    squares = reference.inverse_deviation
    for i in range(size):
        capped += min(residuals[i], RESIDUAL_CAP)
        rank = rank_of(reference, residuals[i])
        features = residual_features(rank, last)
        last = rank
        for j in range(FEATURES):
            reference.mean[j] += features[j]
            squares[j] += features[j] ** 2
    for j in range(FEATURES):
        reference.mean[j] /= size
        variance = squares[j] / size - reference.mean[j] ** 2
        reference.inverse_deviation[j] = 1 / math.sqrt(variance) if variance > 1e-9 else 0.0
    reference.inverse_size = 1 / size
    return capped / size


@kernel
def _whiten(scores: Any, covariance: Any) -> None:
    """Gram-Schmidt, so that a coordinate keeps its meaning from one refit to the next."""
    whiten = scores.whiten
    for j in range(scores.dimension):
        whiten[j, j], variance = 1.0, covariance[j, j]
        for earlier in range(j):
            overlap = 0.0
            for k in range(earlier + 1):
                overlap += whiten[earlier, k] * covariance[k, j]
            for k in range(earlier + 1):
                whiten[j, k] -= overlap * whiten[earlier, k]
            variance -= overlap * overlap
        kept = variance > _REDUNDANT * covariance[j, j] > 0
        scores.rank += kept
        for k in range(j + 1):
            whiten[j, k] = whiten[j, k] / math.sqrt(variance) if kept else 0.0
