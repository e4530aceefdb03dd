"""The online form of Lee and Oh's test: CUSUMs of the QMLE scores of a frozen model.

The exponential score of a duration is (residual - 1) d log psi / d theta. One more score tests for
memory that the model lacks. Scores are whitened with their covariance in the fitted window, so that
with no change they sum like independent standard noise.
"""

import math
from typing import Any

import numpy as np

from acdstream.compiled import inlined

SLOW_MEMORY = 1200.0
_FAST_MEMORY = 150.0
_FAST_EMPHASIS = 0.75  # the short sum has more chances, and heavier tails
RESIDUAL_CAP = 6.0
_ECHO_DECAY = 0.75
_STEP_CAP = 8.0
MAX_SCORES = 12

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
        ("slow", np.float64, MAX_SCORES),
        ("fast", np.float64, MAX_SCORES),
        ("echo", np.float64),  # a running mean of past residual ranks
        ("weights", np.float64),
        ("squared_weights", np.float64),
    ],
    align=True,
)


@inlined
def take_scores(sums: Any, reference: Any, gradient: Any, residual: float, rank: float) -> None:
    """Write a duration's centred scores into `sums.score`."""
    surprise = min(residual, RESIDUAL_CAP) - reference.residual_mean
    last = reference.dimension - 1
    for index in range(last):
        sums.score[index] = surprise * gradient[index] - reference.mean[index]
    sums.score[last] = surprise * sums.echo - reference.mean[last]
    sums.echo = _ECHO_DECAY * sums.echo + rank


@inlined
def _whitened(sums: Any, reference: Any, index: int) -> float:
    step = 0.0
    for other in range(index + 1):
        step += reference.whiten[index, other] * sums.score[other]
    return max(-_STEP_CAP, min(_STEP_CAP, step))


@inlined
def discounted_statistic(sums: Any, reference: Any) -> float:
    """Add the scores just taken. The result is about chi distributed while nothing changes."""
    decay, slow, fast = 1 - 1 / SLOW_MEMORY, 0.0, 0.0
    for index in range(reference.dimension):
        step = _whitened(sums, reference, index)
        sums.slow[index] = decay * sums.slow[index] + step
        sums.fast[index] = (1 - 1 / _FAST_MEMORY) * sums.fast[index] + step
        slow += sums.slow[index] ** 2
        fast += sums.fast[index] ** 2
    sums.weights = decay * sums.weights + 1
    sums.squared_weights = decay * decay * sums.squared_weights + 1
    # The terms over the window's size are the error of the estimate that the scores are taken at.
    error = 1 / reference.size
    slow /= max(sums.squared_weights + sums.weights**2 * error, SLOW_MEMORY / 4)
    fast *= _FAST_EMPHASIS**2 / (_FAST_MEMORY / 2 + _FAST_MEMORY**2 * error)
    return math.sqrt(max(slow, fast))


@inlined
def classical_statistic(sums: Any, reference: Any) -> float:
    """The plain CUSUM after k events over its boundary sqrt(m) (1 + k/m), for a window of m.

    Scaled so that, up to k = m, each coordinate tends to a standard Brownian motion on [0, 1].
    """
    largest = 0.0
    for index in range(reference.dimension):
        sums.slow[index] += _whitened(sums, reference, index)
        largest = max(largest, abs(sums.slow[index]))
    sums.weights += 1
    return float(largest * math.sqrt(2 * reference.size) / (reference.size + sums.weights))


@inlined
def reset_scores(sums: Any) -> None:
    sums.weights = sums.squared_weights = 0.0
    for index in range(MAX_SCORES):
        sums.slow[index] = sums.fast[index] = 0.0
