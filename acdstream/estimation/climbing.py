"""One climb, from one point to the maximum near it."""

from typing import NamedTuple

import numpy as np

from acdstream.estimation.box_cox import BoxCox, Plain
from acdstream.estimation.constraints import Constraints
from acdstream.estimation.newton import (
    CONVERGED,
    PROMISED,
    SEARCHING,
    STALLED,
    VALUE,
    new_search,
    review,
)
from acdstream.estimation.problem import Problem
from acdstream.estimation.sweeps import HIGHEST_PSI, LOWEST_PSI, climb_exponential
from acdstream.filters.recursion_form import PLAIN_ACD

_TOLERANCE = 1e-6
# Scoring takes its last, tiny step on trust, and so ends closer than this.
_SCORING_TOLERANCE = 2e-5
_MOST_STEPS = 60
# The part of the Hessian that has mean zero costs a sweep per parameter. It is worth that once
# steps promise little, and then serves for several.
_NEAR_THE_TOP, _STEPS_PER_BEND = 5.0, 3
# On a cusp the gradient never vanishes. There a point from which no step ascends is a maximum,
# if the gradient points to nothing better than one standard error away.
_GAP_AT_A_CUSP = 0.5


class Summit(NamedTuple):
    loglik: float
    converged: bool
    point: np.ndarray


def by_scoring(
    problem: Problem, point: np.ndarray, constraints: Constraints, free: np.ndarray
) -> Summit:
    """The exponential QMLE, in compiled code."""
    first = problem.overridden(constraints.clip(point), {})
    search = new_search(first, free, constraints.rows, constraints.limits, _SCORING_TOLERANCE)
    params = problem.scaled.params(first, LOWEST_PSI, HIGHEST_PSI)
    status = climb_exponential(problem.scaled.form, params, problem.sample, search, _MOST_STEPS)
    tiny = search.progress[PROMISED] < _SCORING_TOLERANCE and np.abs(search.step).max() < 1e-3
    if status == CONVERGED and tiny:
        return Summit(float(search.progress[VALUE] + search.progress[PROMISED]), True, search.trial)
    return Summit(float(search.progress[VALUE]), status == CONVERGED, search.point)


def by_newton(problem: Problem, point: np.ndarray, most_steps: int = _MOST_STEPS) -> Summit:
    at, constraints, likelihood = problem.scaled.layout, problem.constraints, problem.likelihood
    first = problem.overridden(constraints.clip(point), {})
    curved = problem.scaled.has_powers and problem.free[: at.nu].all() and not problem.stable
    chart = BoxCox(at) if curved and problem.sample.first_psi == 1 else Plain()
    search = new_search(
        chart.coordinates(first), problem.free, constraints.rows, constraints.limits, _TOLERANCE
    )
    cheap = problem.scaled.form == PLAIN_ACD
    near_the_top, steps_per_bend = (1e6, 1) if cheap else (_NEAR_THE_TOP, _STEPS_PER_BEND)
    bend, steps_on_bend = np.zeros_like(search.curvature), 0
    for _ in range(most_steps):
        point = chart.point(search.trial)
        loglik, gradient, curvature = likelihood.evaluate(point)
        if loglik > search.progress[VALUE]:
            jacobian, chart_bend = chart.derivatives(search.trial, gradient)
            if search.progress[PROMISED] > near_the_top or likelihood.has_cusp(point):
                bend, steps_on_bend = np.zeros_like(bend), 0
            else:
                if steps_on_bend % steps_per_bend == 0:
                    missing = likelihood.curvature(point) - curvature
                    bend = jacobian.T @ missing @ jacobian - chart_bend
                steps_on_bend += 1
            gradient, curvature = gradient @ jacobian, jacobian.T @ curvature @ jacobian + bend
        status = review(search, loglik, gradient, curvature)
        if status != SEARCHING:
            break
    point = chart.point(search.point)
    on_a_cusp = status == STALLED and likelihood.has_cusp(point)
    converged = status == CONVERGED or (on_a_cusp and search.progress[PROMISED] < _GAP_AT_A_CUSP)
    return Summit(float(search.progress[VALUE]), bool(converged), point)
