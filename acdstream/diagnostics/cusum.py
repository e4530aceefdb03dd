"""Lee and Oh's cusum, k^2 / n (theta_k - theta_n)' V^-1 (theta_k - theta_n), for every k.

theta_k is the exponential QMLE on the first k durations. Fitting all of them takes quadratic time.
But k (theta_k - theta_n) is the cumulated score, times the inverse information, plus a remainder
that is nearly smooth in k. So the remainder is found by exact fits on a grid and interpolated.
Then, while a point between could still be the highest, it is fitted exactly and joins the grid.
"""

import itertools
import math

import numpy as np

from acdstream.diagnostics.prefixes import Prefixes, grid_of

GRID = 120
_MOST_REFINEMENTS = 40


class Cusum:
    """`values[k]` is the cusum after k durations, and 0 before the first estimate."""

    def __init__(self, prefixes: Prefixes, grid: int) -> None:
        self._prefixes = prefixes
        fit, problem = prefixes.fit, prefixes.problem
        self._whole = prefixes.points[fit.n]
        for later, end in itertools.pairwise(grid_of(min(prefixes.points), fit.n, grid).tolist()):
            if end not in prefixes.points:
                prefixes.fit_first(end, later)

        # In units where V is n times the identity, the cusum is a squared length.
        slopes = (fit.gradient @ problem.jacobian(self._whole))[:, problem.free]
        errors = fit.residuals - 1
        sizes, directions = np.linalg.eigh(slopes.T @ slopes / fit.n)
        identified = sizes > 1e-12 * sizes[-1]
        sizes, directions = np.sqrt(sizes[identified]), directions[:, identified]
        unit = math.sqrt(errors @ errors)
        self._standardise = (directions * sizes / unit).T
        self._scores = np.zeros((len(sizes), fit.n + 1))
        self._scores[:, 1:] = np.cumsum((directions / sizes / unit).T @ slopes.T * errors, axis=1)

        self.values, self._bounds = np.zeros(fit.n + 1), np.full(fit.n + 1, -1.0)
        self._interpolate(sorted(prefixes.points))
        for _ in range(_MOST_REFINEMENTS):
            if not self._refine():
                break
        self.peak = max(prefixes.points, key=self.values.__getitem__)
        self.statistic = float(self.values[self.peak])
        np.minimum(self.values, self.statistic, out=self.values)

    def _interpolate(self, ends: list[int]) -> None:
        span, between = slice(ends[0], ends[-1] + 1), np.arange(ends[0], ends[-1] + 1.0)
        moves = np.array([end * (self._prefixes.points[end] - self._whole) for end in ends])
        known = self._standardise @ moves.T[self._prefixes.problem.free] - self._scores[:, ends]
        self.values[span] = sum(
            np.square(scores[span] + np.interp(between, ends, remainders))
            for scores, remainders in zip(self._scores, known, strict=True)
        )
        # Between fits, the remainder may stray as far as the scores do, or jump to another maximum.
        gaps = np.diff(ends)
        reach = np.sqrt(gaps / self._prefixes.fit.n) + np.linalg.norm(np.diff(known), axis=0)
        passed = np.interp(between, ends, np.arange(len(ends))) % 1
        stray = np.sqrt(passed * (1 - passed)) * np.append(np.repeat(reach, gaps), 0)
        self._bounds[span] = np.sqrt(self.values[span]) + stray

    def _refine(self) -> bool:
        """Fit exactly the point that could be highest. False if that has been done."""
        peak, fitted = int(self._bounds.argmax()), self._prefixes.points
        if peak in fitted:
            return False
        before = max(end for end in fitted if end < peak)
        after = min(end for end in fitted if end > peak)
        self._prefixes.fit_first(peak, before if peak - before < after - peak else after)
        self._interpolate([before, peak, after])
        return True
