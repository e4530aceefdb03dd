"""The online form of Lee and Oh's test: CUSUMs of the QMLE scores of a frozen model.

The exponential score of a duration is (residual - 1) d log psi / d theta. One more score tests for
memory that the model lacks. Scores are whitened with their covariance in the fitted window, so that
with no change they sum like independent standard noise.
"""

import math
from typing import Any

import numpy as np

from acdstream.compiled import inlined, kernel
from acdstream.filters.recursion_hints import keep_loops_plain
from acdstream.monitors.residuals import RANKS

SCORE_MEMORY = 1200.0
RESIDUAL_CAP = 6.0
_ECHO_DECAY = 0.78
_STEP_CAP = 6.0
MAX_SCORES = 12
_USUAL_DIMENSION = 4
# A change of the level or of the first lag is plain to see, and one of memory is faint. So the
# first scores count for less, which lowers the threshold for the others.
_LEADING, _LEADING_WEIGHT = 2, 0.6
# The logarithm of an exponential residual at each rank, centred.
_LOG_OF_RANK = np.log(-np.log1p(-(np.arange(RANKS) + 0.5) / RANKS))
_LOG_OF_RANK -= _LOG_OF_RANK.mean()

SCORE_REFERENCE = np.dtype(
    [
        ("size", np.int64),  # of the fitted window; 0 until there is a fit
        ("dimension", np.int64),
        ("rank", np.int64),  # scores that are not a combination of the ones before
        ("boundary", np.float64),  # the classical critical value; 0 where the threshold is learnt
        ("residual_mean", np.float64),
        ("mean", np.float64, MAX_SCORES),
        ("whiten", np.float64, (MAX_SCORES, MAX_SCORES)),  # lower triangular
    ],
    align=True,
)
SCORE_SUMS = np.dtype(
    [
        ("score", np.float64, MAX_SCORES),
        ("sum", np.float64, MAX_SCORES),
        ("echo", np.float64),  # a discounted sum of the log residuals before the last
        ("last_log", np.float64),
        ("weights", np.float64),
        ("squared_weights", np.float64),
    ],
    align=True,
)


@inlined
def take_scores(sums: Any, reference: Any, gradient: Any, residual: float, rank: float) -> None:
    """Write a duration's centred scores into `sums.score`."""
    keep_loops_plain()
    surprise = min(residual, RESIDUAL_CAP) - reference.residual_mean
    last = reference.dimension - 1
    for index in range(last):
        sums.score[index] = surprise * gradient[index] - reference.mean[index]
    sums.score[last] = surprise * sums.echo - reference.mean[last]
    sums.echo = _ECHO_DECAY * sums.echo + sums.last_log
    sums.last_log = _LOG_OF_RANK[int((rank + 0.5) * RANKS)]


@inlined
def _whitened(sums: Any, reference: Any, index: int) -> float:
    keep_loops_plain()
    step = 0.0
    for other in range(index + 1):
        step += reference.whiten[index, other] * sums.score[other]
    return max(-_STEP_CAP, min(_STEP_CAP, step))


@inlined
def _add_scores(sums: Any, reference: Any, dimension: int, decay: float, trust: float) -> float:
    """Returns the sums' weighted squared norm."""
    keep_loops_plain()
    norm = 0.0
    for index in range(dimension):
        sums.sum[index] = decay * sums.sum[index] + trust * _whitened(sums, reference, index)
        norm += sums.sum[index] ** 2 * (_LEADING_WEIGHT if index < _LEADING else 1.0)
    return norm


@inlined
def discounted_statistic(sums: Any, reference: Any, trust: float) -> float:
    """Add the scores just taken, times `trust`. With no change this is about chi distributed."""
    decay = 1 - trust / SCORE_MEMORY
    if reference.dimension == _USUAL_DIMENSION:  # as a constant, it lets LLVM unroll the loops
        norm = _add_scores(sums, reference, _USUAL_DIMENSION, decay, trust)
    else:
        norm = _add_scores(sums, reference, reference.dimension, decay, trust)
    sums.weights = decay * sums.weights + trust
    sums.squared_weights = decay * decay * sums.squared_weights + trust
    # The second term is the error of the estimate that the scores are taken at.
    variance = sums.squared_weights + sums.weights**2 / reference.size
    return math.sqrt(norm / max(variance, SCORE_MEMORY / 4))


@kernel
def effective_size(rank: int, spans: float) -> tuple[int, float]:
    """The dimension and spans at which an unweighted norm has the same tail as the weighted one."""
    return max(rank - _LEADING, 1), spans / (1 - _LEADING_WEIGHT) ** (_LEADING / 2)


@inlined
def classical_statistic(sums: Any, reference: Any) -> float:
    """The plain CUSUM after k events over its boundary sqrt(m) (1 + k/m), for a window of m.

    Scaled so that, up to k = m, each coordinate tends to a standard Brownian motion on [0, 1].
    """
    largest = 0.0
    for index in range(reference.dimension):
        sums.sum[index] += _whitened(sums, reference, index)
        largest = max(largest, abs(sums.sum[index]))
    sums.weights += 1
    return float(largest * math.sqrt(2 * reference.size) / (reference.size + sums.weights))
