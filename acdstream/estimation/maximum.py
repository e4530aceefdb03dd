"""The search for the maximum of a likelihood."""

import math

import numpy as np

from acdstream.estimation.likelihood import Likelihood
from acdstream.estimation.newton import CONVERGED, VALUE, new_search
from acdstream.estimation.problem import Problem
from acdstream.estimation.starts import (
    MOST_STEPS,
    TOLERANCE,
    Summit,
    exponential_summits,
    no_positive_psi,
    typical_point,
    with_shapes,
)

_STARTS_POLISHED = 3


def maximise(problem: Problem, likelihood: Likelihood, start: dict[str, float]) -> Summit:
    """Climb from the user's start if there is one, and from our own if that does not converge."""
    summits = []
    if any(name in start for name in problem.specification.names):
        given = problem.overridden(typical_point(problem, 0.07, 0.9), start)
        summits.append(_polish(problem, likelihood, given, start))
    if not summits or not summits[0].converged:
        starts = exponential_summits(problem)[:_STARTS_POLISHED]
        summits += [_polish(problem, likelihood, each.point, start) for each in starts]
    if not any(summit.converged for summit in summits):
        summits.append(_polish(problem, likelihood, typical_point(problem, 0.1, 0.8), start))
    best = max(summits, key=lambda summit: summit.loglik + 0.01 * summit.converged)
    if best.loglik == -math.inf:
        raise no_positive_psi(problem)
    return best


def _polish(
    problem: Problem, likelihood: Likelihood, model: np.ndarray, start: dict[str, float]
) -> Summit:
    point = model
    if problem.family.shapes:
        point = with_shapes(problem, model, likelihood.residuals(model), start)
    constraints = problem.constraints
    point = problem.overridden(constraints.clip(point), {})
    search = new_search(point, problem.free, constraints.rows, constraints.limits, TOLERANCE)
    status = likelihood.climb(search, MOST_STEPS)
    return Summit(float(search.progress[VALUE]), status == CONVERGED, search.point)
