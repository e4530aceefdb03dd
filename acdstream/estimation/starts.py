"""Where a fit starts: at exponential QMLEs, climbed from several places, and a guess of shape."""

import dataclasses
import math
import re
from typing import NamedTuple

import numpy as np

from acdstream.errors import InputError
from acdstream.estimation.constraints import gather
from acdstream.estimation.distributions.gamma import Exponential
from acdstream.estimation.models import MODELS, Specification, specify
from acdstream.estimation.newton import CONVERGED, TIGHT, VALUE, new_search
from acdstream.estimation.problem import Problem
from acdstream.estimation.sweeps import HIGHEST_PSI, LOWEST_PSI, climb_exponential
from acdstream.filters import recursion_form as terms

TOLERANCE = 1e-6
MOST_STEPS = 400
# The weight on news and the persistence: of most trades, of short memory, of very long memory.
_TYPICAL = ((0.07, 0.97), (0.15, 0.5), (0.02, 0.995))
# Dynamics that gain less than this over a constant psi often leave several maxima.
_CLEAR_GAIN = 100.0
_GUESSING_SAMPLE = 1500


class Summit(NamedTuple):
    loglik: float
    converged: bool
    point: np.ndarray


def _climb(problem: Problem, point: np.ndarray, stable: bool) -> tuple[Summit, bool]:
    """The QMLE near a point, and whether it lies on a constraint."""
    scored = len(point)
    free = problem.free[:scored]
    constraints = gather(problem.limits(stable), scored).on(free)
    first = problem.overridden(constraints.clip(point), {})
    search = new_search(first, free, constraints.rows, constraints.limits, TOLERANCE)
    params = problem.scaled.params(first, LOWEST_PSI, HIGHEST_PSI)
    status = climb_exponential(problem.scaled.form, params, problem.sample, search, MOST_STEPS)
    summit = Summit(float(search.progress[VALUE]), status == CONVERGED, search.point)
    return summit, bool((constraints.slack(search.point) < TIGHT).any())


def typical_point(problem: Problem, news: float, memory: float) -> np.ndarray:
    values = problem.scaled.typical(news, memory)
    return problem.scaled.rescaled(values, problem.sample.first_psi)


def _from_typical(problem: Problem, news: float, memory: float) -> list[Summit]:
    """Stable parameters first: the search cannot then be lost where psi turns negative."""
    summit, bounded = _climb(problem, typical_point(problem, news, memory), stable=True)
    if problem.stable or (summit.converged and not bounded):
        return [summit]
    return [_climb(problem, summit.point, stable=False)[0]]


def _special_cases(specification: Specification) -> list[Specification]:
    """The model at lower orders, and the simpler model within it."""
    order, model = specification.order, specification.model
    if max(order) > 2:
        orders = [tuple(min(lags, max(max(order) - 1, 0), 3) for lags in order)]
    else:
        orders = [(*order[:j], 1, *order[j + 1 :]) for j in range(len(order)) if order[j] == 2]
    cases = [dataclasses.replace(specification, order=lower) for lower in orders]
    if model.contains and order[0]:
        thresholds = specification.breakpoints if MODELS[model.contains].threshold else None
        lags = (order[0], order[-1])
        cases.append(specify(model.contains, lags, thresholds, specification.regressors))
    return cases


def _embedded(problem: Problem, values: dict[str, float]) -> np.ndarray:
    """The point at which the model equals a special case with these values."""
    at, given = problem.scaled.layout, {}
    for j, name in enumerate(problem.specification.names):
        neutral = float(at.link_power <= j < at.xi)
        given[name] = values.get(name, values.get(re.sub(r"_regime\d+$", "", name), neutral))
    return problem.overridden(typical_point(problem, *_TYPICAL[0]), given)


def _with_second_root(problem: Problem, point: np.ndarray, root: float) -> np.ndarray:
    """A first-order model times (1 - root L): the same psi, beside the two-component maximum."""
    at, point = problem.scaled.layout, point.copy()
    point[: at.regimes] *= 1 - root
    point[at.xi :] *= 1 - root
    for regime in range(at.regimes):
        blocks = (at.alpha, at.news_lags), (at.nu, at.second_lags), (at.beta, at.level_lags)
        for first in (begin + regime for begin, lags in blocks if lags > 1):
            leading = 1.0 if at.news == terms.SPLINE and first == at.alpha else point[first]
            point[first + at.regimes] = -root * leading
        point[at.beta + regime] += root
    return point


def exponential_summits(
    problem: Problem, known: dict[Specification, dict[str, float]] | None = None
) -> list[Summit]:
    """Distinct local maxima of the exponential likelihood, the highest first."""
    specification, known = problem.specification, {} if known is None else known

    def fitted(case: Specification) -> np.ndarray:
        if case not in known:
            simpler = Problem(case, Exponential, problem.data, {}, problem.stable)
            known[case] = simpler.values(exponential_summits(simpler, known)[0].point)
        return _embedded(problem, known[case])

    summits = _from_typical(problem, *_TYPICAL[0])
    count, mean = len(problem.data.durations), problem.sample.first_psi
    gain = summits[0].loglik + count * (1 + math.log(mean))
    if gain < _CLEAR_GAIN or not summits[0].converged:
        for news, memory in _TYPICAL[1:]:
            summits += _from_typical(problem, news, memory)
    points = [fitted(case) for case in _special_cases(specification)]
    if specification.order[0] > 1 and specification.order[-1] > 1 and not problem.stable:
        lowest = tuple(min(lags, 1) for lags in specification.order)
        first_order = fitted(dataclasses.replace(specification, order=lowest))
        points.append(_with_second_root(problem, first_order, 0.7))
    summits += [_climb(problem, point, problem.stable)[0] for point in points]

    summits.sort(key=lambda summit: -summit.loglik)
    if summits[0].loglik == -math.inf:
        raise no_positive_psi(problem)
    gaps = -np.diff([math.inf, *(max(summit.loglik, -1e300) for summit in summits)])
    distinct = zip(summits, gaps, strict=True)
    return [summit for summit, gap in distinct if gap > 0.01 and summit.loglik > -math.inf]


def no_positive_psi(problem: Problem) -> InputError:
    return InputError(
        f"{problem.specification.label} has no finite likelihood at any start that was tried: psi "
        "turns negative or explodes, or a residual is impossible. Check the fixed and start values"
    )


def with_shapes(
    problem: Problem, model: np.ndarray, residuals: np.ndarray, given: dict[str, float]
) -> np.ndarray:
    """The model's point, completed by the guess of shape that suits its residuals best."""
    family, given = problem.family, {**given, **problem.fixed}
    thinned = residuals[:: max(len(residuals) // _GUESSING_SAMPLE, 1)]
    spread = float(np.clip(np.log(np.maximum(thinned, 1e-300)).std(), 0.01, 15))
    guesses, refusal = [], None
    for guess in family.guesses(spread):
        pairs = zip(family.shapes, guess, strict=True)
        try:
            guesses.append(family(**{each.name: given.get(each.name, at) for each, at in pairs}))
        except InputError as error:
            refusal = error
    if refusal and not guesses:
        raise refusal
    best = max(guesses, key=lambda guess: guess.log_density(thinned).sum())
    return np.r_[model, [family.coordinate(*pair) for pair in best.params.items()]]
