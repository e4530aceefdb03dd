"""One climb, from one point to the maximum near it."""

from typing import NamedTuple

import numpy as np

from acdstream.estimation.box_cox import BoxCox, Plain
from acdstream.estimation.constraints import Constraints
from acdstream.estimation.newton import (
    CONVERGED,
    PROMISED,
    SEARCHING,
    TIGHT,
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
# Probes are measured in standard errors.
_PROBES, _PROBING_ROUNDS, _PROBING_GAIN = (0.5, -0.5, 0.1, -0.1), 8, 0.01
# Curvature per duration beyond this is that of a chaotic filter, where no probe means anything.
_STEEPEST = 1e10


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
    point = search.trial if status == CONVERGED and tiny else search.point
    point = np.where(free, constraints.clip(point), point)
    return Summit(float(search.progress[VALUE]), status == CONVERGED, point)


def by_newton(problem: Problem, point: np.ndarray, most_steps: int = _MOST_STEPS) -> Summit:
    likelihood, constraints, chart = problem.likelihood, problem.constraints, _chart(problem)
    first = problem.overridden(constraints.clip(point), {})
    search = new_search(
        chart.coordinates(first), problem.free, constraints.rows, constraints.limits, _TOLERANCE
    )
    cheap = problem.scaled.form == PLAIN_ACD
    near_the_top, steps_per_bend = (1e6, 1) if cheap else (_NEAR_THE_TOP, _STEPS_PER_BEND)
    bend, steps_on_bend = np.zeros_like(search.curvature), 0
    for _ in range(most_steps):
        np.copyto(search.trial, constraints.clip(search.trial), where=problem.free)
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
    return Summit(float(search.progress[VALUE]), status == CONVERGED, chart.point(search.point))


def by_probing(problem: Problem, summit: Summit) -> Summit:
    """Finish without gradients, which never vanish on a kink and have no limit on a cusp.

    The point is a maximum once no probe along a principal axis of the likelihood is higher.
    """
    likelihood, constraints, chart = problem.likelihood, problem.constraints, _chart(problem)
    for _ in range(_PROBING_ROUNDS):
        centre, best = chart.coordinates(summit.point), summit
        _, gradient, curvature = likelihood.evaluate(summit.point)
        moves = chart.derivatives(centre, gradient)[0][:, problem.free]
        steepness, axes = np.linalg.eigh(moves.T @ curvature @ moves)
        if not steepness[-1] < _STEEPEST * len(problem.data.durations):
            break
        for axis in (axes / np.sqrt(np.abs(steepness) + 1)).T:
            for length in _PROBES:
                probe = chart.coordinates(best.point).copy()
                probe[problem.free] += length * axis
                probe = np.where(problem.free, constraints.clip(probe), probe)
                if (constraints.slack(probe) > -TIGHT).all():
                    loglik = likelihood.evaluate(chart.point(probe)).loglik
                    if loglik > best.loglik:
                        best = Summit(loglik, False, chart.point(probe))
        if best.loglik < summit.loglik + _PROBING_GAIN:
            return best._replace(converged=True)
        summit = by_newton(problem, best.point)
    return summit


def _chart(problem: Problem) -> Plain:
    at = problem.scaled.layout
    curved = problem.scaled.has_powers and problem.free[: at.nu].all() and not problem.stable
    return BoxCox(at) if curved and problem.sample.first_psi == 1 else Plain()
