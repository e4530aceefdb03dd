"""The exponential QMLE, compiled whole: sweeps of the recursion over a sample, and the climb."""

import math
from typing import NamedTuple

import numpy as np

from acdstream.compiled import allocating, inlined, kernel
from acdstream.estimation.newton import PROMISED, SEARCHING, STALLED, VALUE, Search, review
from acdstream.filters.recursion import advance, start
from acdstream.filters.recursion_form import GRADIENT, PLAIN_ACD, PSI, unpack
from acdstream.filters.recursion_hints import keep_loops_plain, stack_floats

# A fit's floor and ceiling: a psi that reaches either makes the parameters infeasible.
LOWEST_PSI, HIGHEST_PSI = 1e-60, 1e60
_HUGE = 2.0**600
_LOG_HUGE = math.log(_HUGE)
# Secants are learnt once a step promises less than this, unless they would change too little.
_NEAR_THE_TOP, _LEAST_CHANGE = 30, 0.02


class Sample(NamedTuple):
    durations: np.ndarray
    regressors: np.ndarray
    """A row per duration."""
    edges: np.ndarray
    """0, each index at which the recursion starts afresh, and the number of durations."""
    first_psi: float


def plain_sample(durations: np.ndarray, first_psi: float) -> Sample:
    count = len(durations)
    return Sample(durations, np.empty((count, 0)), np.array([0, count]), first_psi)


@inlined
def load_regressors(
    form: int, state: np.ndarray, regressors: np.ndarray, row: int | np.int64
) -> None:
    """Set the regressors of the psi that comes next. Past the last row, that row holds."""
    keep_loops_plain()
    at = unpack(form)
    for k in range(at.regressors):
        state[at.next_regressors + k] = regressors[min(row, len(regressors) - 1), k]


@inlined
def multiplied(product: float, logarithm: float, psi: float) -> tuple[float, float]:
    """Add log psi to `logarithm + log(product)`, so that one logarithm serves a whole sample."""
    product *= psi
    if product > _HUGE:
        return product / _HUGE, logarithm + _LOG_HUGE
    if product < 1 / _HUGE:
        return product * _HUGE, logarithm - _LOG_HUGE
    return product, logarithm


@inlined
def _score(
    form: int, params: np.ndarray, state: np.ndarray, sample: Sample, sums: np.ndarray
) -> float:
    """The exponential log-likelihood. `sums` gets its gradient, then the information's rows."""
    keep_loops_plain()
    size = unpack(form).scored
    for j in range(size + size * size):
        sums[j] = 0.0
    product, loss = 1.0, 0.0
    for day in range(len(sample.edges) - 1):
        start(form, params, state, sample.first_psi)
        for i in range(np.uint64(sample.edges[day]), np.uint64(sample.edges[day + 1])):
            psi, duration = state[PSI], sample.durations[i]
            if not LOWEST_PSI < psi < HIGHEST_PSI:
                return -np.inf
            residual = duration * (1 / psi)
            product, loss = multiplied(product, loss + residual, psi)
            for j in range(size):
                slope = state[GRADIENT + j]
                sums[j] += (residual - 1) * slope
                for k in range(j + 1):
                    sums[size + j * size + k] += slope * state[GRADIENT + k]
            load_regressors(form, state, sample.regressors, np.int64(i) + 1)
            advance(form, params, state, duration)
    return -loss - math.log(product)


@kernel
def exponential_score(
    form: int, params: np.ndarray, state: np.ndarray, sample: Sample, sums: np.ndarray
) -> float:
    if form != PLAIN_ACD:
        return _score(form, params, state, sample, sums)
    # With a constant form and arrays on the stack, the whole loop runs in registers.
    near_state, near_sums = stack_floats(), stack_floats()
    loglik = _score(PLAIN_ACD, params, near_state, sample, near_sums)
    size = unpack(PLAIN_ACD).scored
    for j in range(size + size * size):
        sums[j] = near_sums[j]
    return loglik


@allocating
def climb_exponential(
    form: int, params: np.ndarray, sample: Sample, search: Search, most_steps: int
) -> int:
    """Run a search by the method of scoring. `params` gives the constants, and is overwritten.

    Near the top, secants learn how the Hessian differs from the expected information.
    """
    keep_loops_plain()
    size = len(search.point)
    state, sums = np.empty(unpack(form).state_size), np.empty(size + size * size)
    curvature, learnt, miss = np.empty((size, size)), np.empty((size, size)), np.empty(size)
    for _ in range(most_steps):
        for j in range(size):
            params[j] = search.trial[j]
        loglik = exponential_score(form, params, state, sample, sums)
        near = search.progress[PROMISED] < _NEAR_THE_TOP and loglik > search.progress[VALUE]
        along = bend = 0.0
        for j in range(size):
            miss[j] = search.gradient[j] - sums[j]
            bend += miss[j] * search.step[j]
            for k in range(size):
                if not near:
                    learnt[j, k] = 0.0
                curvature[j, k] = sums[size + max(j, k) * size + min(j, k)] + learnt[j, k]
                miss[j] -= curvature[j, k] * search.step[k]
            along += miss[j] * search.step[j]
        if near and bend > 0 and abs(along) > _LEAST_CHANGE * bend:
            for j in range(size):
                for k in range(size):
                    learnt[j, k] += miss[j] * miss[k] / along
                    curvature[j, k] += miss[j] * miss[k] / along
        status = review(search, loglik, sums[:size], curvature)
        if status != SEARCHING:
            return status
    return STALLED
