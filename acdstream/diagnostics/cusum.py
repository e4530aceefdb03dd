"""Lee and Oh's cusum, k^2 / n (theta_k - theta_n)' V^-1 (theta_k - theta_n), for every k.

theta_k is the exponential QMLE on the first k durations. Fitting all of them takes quadratic time.
But k (theta_k - theta_n) is the cumulated score, times the inverse information, plus a remainder
that is nearly smooth in k. So the remainder is found by exact fits on a grid and interpolated.
Then, while a point between could still be the highest, it is fitted exactly and joins the grid.
"""

import math

import numpy as np

from acdstream.diagnostics.refitting import part, problem_of, refit
from acdstream.errors import InputError
from acdstream.estimation.constraints import MOST_PERSISTENCE, Limit
from acdstream.estimation.distributions.gamma import Exponential
from acdstream.estimation.newton import INFEASIBLE, new_search
from acdstream.estimation.problem import Problem
from acdstream.estimation.result import FitResult
from acdstream.estimation.starts import typical_point
from acdstream.estimation.sweeps import HIGHEST_PSI, LOWEST_PSI, Sample, climb_exponential
from acdstream.filters import recursion_form as terms

GRID = 40
TRIM = 0.05
_TOLERANCE = 1e-4
_MOST_STEPS = 100
_MOST_REFINEMENTS = 40
_FEWEST_PER_PARAMETER = 5


class _Compact(Problem):
    """The paper's compact parameter sets. Without them, fits to a few durations run wild."""

    def limits(self, stable_only: bool) -> list[Limit]:
        limits, at = super().limits(stable_only), self.scaled.layout
        if stable_only or at.regimes > 1:
            return limits
        alphas, betas = range(at.alpha, at.nu), range(at.beta, at.asymmetry)
        if at.news == terms.DURATION and at.second == terms.NOTHING:
            sums = [dict.fromkeys(lags, 1) for lags in (alphas, betas)]
            limits += [Limit({0: 1}, 1e-4), *(Limit(weights, 0.0) for weights in sums)]
        memory = [*alphas, *betas] if at.news in (terms.DURATION, terms.LOG_DURATION) else betas
        return [*limits, Limit(dict.fromkeys(memory, 1), -MOST_PERSISTENCE, MOST_PERSISTENCE)]


def quasi_problem(fit: FitResult) -> Problem:
    """The exponential QMLE of a fit's model, whatever its distribution."""
    problem, names = problem_of(fit), fit.specification.names
    fixed = {name: value for name, value in problem.fixed.items() if name in names}
    if len(fixed) == len(names):
        raise InputError("every parameter of psi is fixed, so there is no change to test for")
    return _Compact(problem.specification, Exponential, problem.data, fixed, problem.stable)


def shortest(problem: Problem) -> int:
    """The fewest durations that the test takes."""
    return 4 * _FEWEST_PER_PARAMETER * int(problem.free.sum())


class Cusum:
    """`values[k]` is the cusum after k durations: 0 among the first `trim` of them."""

    def __init__(self, problem: Problem, sample: Sample, trim: float, grid: int) -> None:
        count = len(sample.durations)
        if count < shortest(problem):
            raise InputError(f"the change test needs {shortest(problem)} durations, found {count}")
        if not 0 <= trim <= 0.5 or grid < 1:
            raise InputError(f"trim must be 0 to 0.5, and grid at least 1; found {trim} and {grid}")
        self.trim, self.grid = trim, grid
        self.fit = refit(problem, sample)
        self._problem = problem = problem_of(self.fit)
        free = problem.free
        self.dimensions = int(free.sum())
        self._typical = problem.overridden(typical_point(problem, 0.1, 0.8), {})
        self._whole = problem.overridden(self._typical, self.fit.params)
        self._params = problem.scaled.params(self._whole, LOWEST_PSI, HIGHEST_PSI)

        # In units where V is the identity, the cusum is a squared length.
        slopes = (self.fit.gradient @ problem.jacobian(self._whole))[:, free]
        errors = self.fit.residuals - 1
        sizes, directions = np.linalg.eigh(slopes.T @ slopes / count)
        identified = sizes > 1e-12 * sizes[-1]
        sizes, directions = np.sqrt(sizes[identified]), directions[:, identified]
        unit = math.sqrt(errors @ errors)
        self._standardise = (directions * sizes / unit).T
        scores = np.zeros((len(sizes), count + 1))
        np.cumsum((directions / sizes / unit).T @ slopes.T * errors, axis=1, out=scores[:, 1:])

        self._first = max(math.ceil(trim * count), _FEWEST_PER_PARAMETER * self.dimensions)
        self._scores, self._points = scores, {count: self._whole}
        self._remainders = {count: -scores[:, count]}
        ends = _grid(self._first, count, grid)
        for end, later in zip(ends[-2::-1].tolist(), ends[:0:-1].tolist(), strict=True):
            self._fit_first(end, later)
        self.values, self._bounds = np.zeros(count + 1), np.zeros(count + 1)
        self._interpolate(ends.tolist())
        for _ in range(_MOST_REFINEMENTS):
            if not self._refine():
                break
        self.peak = max(self._points, key=self.values.__getitem__)
        self.statistic = float(self.values[self.peak])

    def _fit_first(self, end: int, near: int) -> None:
        """Fit the first `end` durations, starting from the fit to the first `near`."""
        problem, sample = self._problem, part(self._problem.sample, 0, end)
        rows, limits, _ = problem.constraints
        for start in self._points[near], self._typical:
            search = new_search(start, problem.free, rows, limits, _TOLERANCE)
            form = problem.scaled.form
            if climb_exponential(form, self._params, sample, search, _MOST_STEPS) != INFEASIBLE:
                break
        self._points[end] = search.point
        moved = end * self._standardise @ (search.point - self._whole)[problem.free]
        self._remainders[end] = moved - self._scores[:, end]

    def _interpolate(self, ends: list[int]) -> None:
        span, between = slice(ends[0], ends[-1] + 1), np.arange(ends[0], ends[-1] + 1.0)
        known = np.array([self._remainders[end] for end in ends]).T
        self.values[span] = sum(
            np.square(scores[span] + np.interp(between, ends, remainders))
            for scores, remainders in zip(self._scores, known, strict=True)
        )
        # Between fits, the remainder may stray as far as the scores do, or jump to another maximum.
        gaps = np.diff(ends)
        reach = np.sqrt(gaps / self.fit.n) + np.linalg.norm(np.diff(known), axis=0)
        passed = np.interp(between, ends, np.arange(len(ends))) % 1
        stray = np.sqrt(passed * (1 - passed)) * np.append(np.repeat(reach, gaps), 0)
        self._bounds[span] = np.sqrt(self.values[span]) + stray

    def _refine(self) -> bool:
        """Fit exactly the point that could be highest. False if that has been done."""
        peak = self._first + int(self._bounds[self._first :].argmax())
        if peak in self._points:
            return False
        before = max(end for end in self._points if end < peak)
        after = min(end for end in self._points if end > peak)
        self._fit_first(peak, before if peak - before < after - peak else after)
        self._interpolate([before, peak, after])
        return True


def _grid(first: int, last: int, steps: int) -> np.ndarray:
    """Densest among the early estimates, which are both the least steady and the cheapest."""
    if steps >= last - first:
        return np.arange(first, last + 1)
    return np.unique(np.geomspace(first, last, steps + 1).round().astype(int))
