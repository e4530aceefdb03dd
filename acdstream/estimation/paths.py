"""The path of psi through a sample, observed or generated."""

import math
from typing import NamedTuple

import numpy as np

from acdstream.compiled import inlined, kernel
from acdstream.estimation.sweeps import Sample, load_regressors, multiplied
from acdstream.filters.recursion import advance, start
from acdstream.filters.recursion_form import GRADIENT, PLAIN_ACD, PSI, describe, unpack
from acdstream.filters.recursion_hints import keep_loops_plain, stack_floats


class Path(NamedTuple):
    psi: np.ndarray
    gradient: np.ndarray
    """d log psi / d params, a row per parameter; no rows if it is not wanted."""
    state: np.ndarray
    """The recursion's state after the last duration."""


def empty_path(form: int, length: int, gradient: bool = True) -> Path:
    at = describe(form)
    return Path(np.empty(length), np.empty((at.scored * gradient, length)), np.empty(at.state_size))


@inlined
def _walk(
    form: int, params: np.ndarray, state: np.ndarray, sample: Sample, path: Path, generate: bool
) -> float:
    keep_loops_plain()
    at = unpack(form)
    product, logarithm, held = 1.0, 0.0, False
    for day in range(len(sample.edges) - 1):
        start(form, params, state, sample.first_psi)
        for i in range(np.uint64(sample.edges[day]), np.uint64(sample.edges[day + 1])):
            psi = path.psi[i] = state[PSI]
            held |= not params[at.scored] < psi < params[at.scored + 1]
            product, logarithm = multiplied(product, logarithm, psi)
            if len(path.gradient):
                for j in range(at.scored):
                    path.gradient[j, i] = state[GRADIENT + j]
            load_regressors(form, state, sample.regressors, np.int64(i) + 1)
            duration = sample.durations[i] * psi if generate else sample.durations[i]
            advance(form, params, state, duration)
    for j in range(at.state_size):
        path.state[j] = state[j]
    return np.inf if held else logarithm + math.log(product)


@kernel
def trace(form: int, params: np.ndarray, sample: Sample, path: Path, generate: bool) -> float:
    """Fill a path. Return the sum of log psi, or infinity if psi met its floor or ceiling.

    With `generate`, the sample holds residuals, and each duration is its residual times psi.
    """
    if form == PLAIN_ACD and not generate:
        return _walk(PLAIN_ACD, params, stack_floats(), sample, path, generate)
    return _walk(form, params, path.state, sample, path, generate)


@inlined
def _weigh(
    form: int,
    params: np.ndarray,
    state: np.ndarray,
    sample: Sample,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    keep_loops_plain()
    size = unpack(form).scored
    for j in range(size):
        sums[j] = 0.0
    for day in range(len(sample.edges) - 1):
        start(form, params, state, sample.first_psi)
        for i in range(np.uint64(sample.edges[day]), np.uint64(sample.edges[day + 1])):
            for j in range(size):
                sums[j] += weights[i] * state[GRADIENT + j]
            load_regressors(form, state, sample.regressors, np.int64(i) + 1)
            advance(form, params, state, sample.durations[i])


@kernel
def weigh_gradients(
    form: int,
    params: np.ndarray,
    state: np.ndarray,
    sample: Sample,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Fill `sums` with the weighted sum of the gradients of log psi, and store no path."""
    if form != PLAIN_ACD:
        _weigh(form, params, state, sample, weights, sums)
        return
    near_sums = stack_floats()
    _weigh(PLAIN_ACD, params, stack_floats(), sample, weights, near_sums)
    for j in range(unpack(PLAIN_ACD).scored):
        sums[j] = near_sums[j]


@kernel
def branch(
    form: int,
    params: np.ndarray,
    states: np.ndarray,
    residuals: np.ndarray,
    regressors: np.ndarray,
    psi: np.ndarray,
) -> None:
    """Carry each row of `states` on with its row of residuals, and note psi before each step."""
    for row in range(len(states)):
        state = states[row]
        for step in range(residuals.shape[1]):
            psi[row, step] = state[PSI]
            load_regressors(form, state, regressors, step + 1)
            advance(form, params, state, state[PSI] * residuals[row, step])
