"""A duration's scores and rank, and what they look like in the window that a model was fitted on.

The exponential score of a duration is (residual - 1) d log psi / d theta. One more score tests for
memory that the model lacks. Scores are whitened with their covariance in the window, so that with
no change they sum like independent standard noise.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from acdstream.arrays import Floats, Record, Records
from acdstream.compiled import allocating, inlined, kernel
from acdstream.filters.recursion import GRADIENT, PSI, advance, start
from acdstream.filters.recursion_form import PLAIN_ACD, unpack
from acdstream.filters.recursion_hints import keep_loops_plain, stack_floats
from acdstream.lanes import count, lanes
from acdstream.layouts import layout

RANKS, FEATURES, MAX_SCORES = 16, 3, 12
USUAL_DIMENSION = 4
"""The scores of an ACD(1,1). Passed as a constant, it lets LLVM unroll a loop over them."""
_RESIDUAL_CAP = 6.0  # so that one long duration is no change
_ECHO_DECAY = 0.78
# The logarithm of an exponential residual at each rank, centred.
_LOG_OF_RANK = np.log(-np.log1p(-(np.arange(RANKS) + 0.5) / RANKS))
_LOG_OF_RANK -= _LOG_OF_RANK.mean()
# A score with less than this share of its variance its own is left out. Such a direction, as of
# beta where alpha is near zero, cannot be measured on one window.
_REDUNDANT = 4e-3
_QUANTILE_SAMPLE = 2048

REFERENCE = layout(
    scores=layout(
        size=int,  # of the fitted window; 0 until there is a fit
        dimension=int,
        rank=int,  # scores that are not a combination of the ones before
        boundary=float,  # the classical critical value; 0 where the threshold is learnt
        residual_mean=float,
        mean=(float, MAX_SCORES),
        whiten=(float, (MAX_SCORES, MAX_SCORES)),  # lower triangular
    ),
    residuals=layout(
        quantiles=(np.float32, RANKS),  # the last is infinite
        mean=(float, FEATURES),
        inverse_deviation=(float, FEATURES),
        inverse_size=float,
    ),
)
SCORE_SUMS = layout(
    score=(float, MAX_SCORES),
    sum=(float, MAX_SCORES),
    echo=float,  # a discounted sum of the log residuals before the last
    last_log=float,
    weights=float,
    squared_weights=float,
)
ScoreReference: TypeAlias = Record
ResidualReference: TypeAlias = Record
ScoreSums: TypeAlias = Record


@inlined
def rank_of(reference: ResidualReference, residual: float) -> float:
    """The probability transform, centred: from about -1/2 to 1/2."""
    below = count(lanes(reference.quantiles) < np.float32(residual))
    return float(below - (RANKS - 1) / 2) / RANKS


@inlined
def residual_features(rank: float, last_rank: float) -> tuple[float, float, float]:
    return rank, rank * rank, rank * last_rank


@inlined
def take_scores(
    sums: ScoreSums, reference: ScoreReference, gradient: Floats, residual: float, rank: float
) -> None:
    """Write a duration's centred scores into `sums.score`."""
    surprise = min(residual, _RESIDUAL_CAP) - reference.residual_mean
    if reference.dimension == USUAL_DIMENSION:
        _centre(sums, reference, USUAL_DIMENSION - 1, gradient, surprise)
    else:
        _centre(sums, reference, reference.dimension - 1, gradient, surprise)
    sums.echo = _ECHO_DECAY * sums.echo + sums.last_log
    sums.last_log = _LOG_OF_RANK[int((rank + 0.5) * RANKS)]


@inlined
def _centre(
    sums: ScoreSums, reference: ScoreReference, last: int, gradient: Floats, surprise: float
) -> None:
    keep_loops_plain()
    for index in range(last):
        sums.score[index] = surprise * gradient[index] - reference.mean[index]
    sums.score[last] = surprise * sums.echo - reference.mean[last]


class Filter(NamedTuple):
    """A model with its parameters."""

    form: int
    params: Floats
    scored: int
    state_size: int


def measure_reference(model: Filter, durations: Floats) -> tuple[Records, Floats]:
    """One `REFERENCE` for the window, and the window's residuals."""
    residuals, gradients = _filtered(model, durations)
    reference = np.zeros(1, REFERENCE)
    sample = np.sort(residuals[:: max(1, len(residuals) // _QUANTILE_SAMPLE)])
    quantiles = sample[np.arange(1, RANKS) * len(sample) // RANKS]
    reference["residuals"]["quantiles"] = np.append(quantiles, np.inf)
    _measure(reference, np.zeros(1, SCORE_SUMS), residuals, gradients)
    return reference, residuals


def score_path(
    model: Filter, reference: Records, durations: Floats
) -> tuple[Floats, Floats, Floats]:
    """A row for each duration: its scores as the monitor takes them, residual and gradient."""
    residuals, gradients = _filtered(model, durations)
    scores = np.empty((len(durations), gradients.shape[1] + 1))
    _fill_scores(reference, np.zeros(1, SCORE_SUMS), residuals, gradients, scores)
    return scores, residuals, gradients


def warm_state(model: Filter, durations: Floats) -> Floats:
    """The filter's state after some recent durations."""
    state = np.zeros(model.state_size)
    _filtered(model._replace(scored=0), durations, state)
    return state


def _filtered(
    model: Filter, durations: Floats, state: Floats | None = None
) -> tuple[Floats, Floats]:
    residuals = np.empty(len(durations))
    gradients = np.empty((len(durations), min(model.scored, MAX_SCORES - 1)))
    state = np.zeros(model.state_size) if state is None else state
    first = float(durations[:100].sum()) / min(len(durations), 100) if len(durations) else 1.0
    _run_filter(model.form, model.params, state, first, durations, residuals, gradients)
    return residuals, gradients


@kernel
def _run_filter(
    form: int,
    params: Floats,
    state: Floats,
    psi: float,
    durations: Floats,
    residuals: Floats,
    gradients: Floats,
) -> None:
    start(form, params, state, psi)
    if form != PLAIN_ACD:
        _filter_all(form, params, state, durations, residuals, gradients)
        return
    # With a constant form and the state on the stack, the loop runs in registers.
    stack_state, size = stack_floats(), unpack(PLAIN_ACD).state_size
    for j in range(size):
        stack_state[j] = state[j]
    _filter_all(PLAIN_ACD, params, stack_state, durations, residuals, gradients)
    for j in range(size):
        state[j] = stack_state[j]


@inlined
def _filter_all(
    form: int, params: Floats, state: Floats, durations: Floats, residuals: Floats, slopes: Floats
) -> None:
    keep_loops_plain()
    for i in range(len(durations)):
        residuals[i] = durations[i] / state[PSI]
        for j in range(unpack(form).scored):
            if j < slopes.shape[1]:
                slopes[i, j] = state[GRADIENT + j]
        advance(form, params, state, durations[i])


@kernel
def _fill_scores(
    references: Records, all_sums: Records, residuals: Floats, gradients: Floats, out: Floats
) -> None:
    reference, sums = references[0], all_sums[0]
    for i in range(len(residuals)):
        rank = rank_of(reference.residuals, residuals[i])
        take_scores(sums, reference.scores, gradients[i], residuals[i], rank)
        for j in range(out.shape[1]):
            out[i, j] = sums.score[j]


@allocating
def _measure(references: Records, sums: Records, residuals: Floats, gradients: Floats) -> None:
    scores, size, dimension = references[0].scores, len(residuals), gradients.shape[1] + 1
    scores.size, scores.dimension = size, dimension
    scores.residual_mean = _measure_residuals(references[0].residuals, residuals)
    path = np.empty((size, dimension))
    _fill_scores(references, sums, residuals, gradients, path)
    covariance = np.empty((dimension, dimension))
    for j in range(dimension):
        for k in range(j + 1):
            total = products = 0.0
            for i in range(size):
                total += path[i, j]
                products += path[i, j] * path[i, k]
            scores.mean[j] = total / size
            covariance[j, k] = covariance[k, j] = products / size - scores.mean[j] * scores.mean[k]
    _whiten(scores, covariance)


@kernel
def _measure_residuals(reference: ResidualReference, residuals: Floats) -> float:
    """Fill in the features' moments, and return the mean of the capped residuals."""
    size, last, capped = len(residuals), 0.0, 0.0
    sums = squares = lanes((0.0, 0.0, 0.0))
    for i in range(size):
        capped += min(residuals[i], _RESIDUAL_CAP)
        rank = rank_of(reference, residuals[i])
        features, last = lanes(residual_features(rank, last)), rank
        sums, squares = sums + features, squares + features * features
    for j in range(FEATURES):
        reference.mean[j] = sums[j] / size
        variance = squares[j] / size - reference.mean[j] ** 2
        reference.inverse_deviation[j] = 1 / math.sqrt(variance) if variance > 1e-9 else 0.0
    reference.inverse_size = 1 / size
    return capped / size


@kernel
def _whiten(scores: ScoreReference, covariance: Floats) -> None:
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
