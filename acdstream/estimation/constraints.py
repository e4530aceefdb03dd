"""Linear limits on a model's parameters."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from acdstream.estimation.models import Specification
from acdstream.filters import recursion_form as terms

MOST_PERSISTENCE = 0.999
_LEAST_OMEGA = 1e-4
_LEAST_POWER, _MOST_POWER = 0.01, 10.0


class Limit(NamedTuple):
    """low <= the weighted sum of some parameters, by position, <= high."""

    weights: Mapping[int, float]
    low: float = -math.inf
    high: float = math.inf


class Constraints(NamedTuple):
    """rows @ parameters <= limits."""

    rows: np.ndarray
    limits: np.ndarray
    box: np.ndarray
    """The lowest and the highest value of each parameter on its own."""

    def slack(self, values: np.ndarray) -> np.ndarray:
        return self.limits - (self.rows * values).sum(axis=1)

    def on(self, free: np.ndarray) -> "Constraints":
        """Those that involve a free parameter."""
        kept = self.rows[:, free].any(axis=1)
        return Constraints(self.rows[kept], self.limits[kept], self.box)

    def clip(self, values: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(values, self.box[0]), self.box[1])


def gather(limits: Iterable[Limit], size: int) -> Constraints:
    rows, bounds = [], []
    lowest, highest = [-math.inf] * size, [math.inf] * size
    for weights, low, high in limits:
        if list(weights.values()) == [1]:
            (place,) = weights
            lowest[place], highest[place] = max(lowest[place], low), min(highest[place], high)
        for sign, bound in ((-1, low), (1, high)):
            if weights and math.isfinite(bound):
                rows.append([sign * weights.get(place, 0.0) for place in range(size)])
                bounds.append(sign * bound)
    return Constraints(
        np.array(rows, np.float64).reshape(len(rows), size),
        np.array(bounds, np.float64),
        np.array([lowest, highest], np.float64),
    )


def defined(specification: Specification) -> list[Limit]:
    """What keeps the recursion defined: positive powers, of a base that is not negative."""
    at = specification.layout
    limits = [Limit({j: 1}, _LEAST_POWER, _MOST_POWER) for j in range(at.link_power, at.xi)]
    if at.news >= terms.ASYMMETRIC:
        limits.append(Limit({at.asymmetry: 1}, -1.0, 1.0))
    return limits


def forgetful(specification: Specification) -> list[Limit]:
    """What a filter needs if it is to forget its first value.

    One regime alone may break it, and so may AMACD's betas, which negative alphas can offset.
    """
    at = specification.layout
    if at.regimes > 1 or at.second == terms.RESIDUAL:
        return []
    limits = []
    for root in (1, -1):
        weights = {at.beta + lag: float(root ** (lag + 1)) for lag in range(at.level_lags)}
        if at.news == terms.LOG_RESIDUAL:
            weights |= {at.alpha + lag: -(root ** (lag + 1)) for lag in range(at.news_lags)}
        limits.append(Limit(weights, high=1 - 1e-6))
    return limits


def stable(specification: Specification) -> list[Limit]:
    """Longer durations never shorten psi, psi is positive, and shocks die out in every regime."""
    at = specification.layout
    spline = at.news == terms.SPLINE
    limits = [Limit({j: 1}, _LEAST_OMEGA) for j in range(at.regimes) if at.link != terms.LOG]
    limits += [Limit({j: 1}, 0.0) for j in range(at.alpha + spline, at.nu)]
    limits += [Limit({j: 1}, 0.0) for j in range(at.beta, at.asymmetry)]
    if spline:
        limits += [Limit(dict.fromkeys(range(1, j + 1), 1), 0.0) for j in range(1, at.alpha + 1)]
    for j in range(at.nu, at.beta):
        if at.second == terms.DISTANCE_FROM_ONE:
            limits += [Limit({j - at.news_lags: 1, j: sign}, 0.0) for sign in (1, -1)]
        else:
            limits.append(Limit({j: 1}, 0.0))
    for regime in range(at.regimes):
        memory = [*range(at.beta + regime, at.asymmetry, at.regimes)]
        if at.news in (terms.DURATION, terms.LOG_DURATION):
            memory += range(at.alpha + regime, at.nu, at.regimes)
        limits.append(Limit(dict.fromkeys(memory, 1), high=MOST_PERSISTENCE))
    return limits


def stable_filter(specification: Specification) -> Constraints:
    """For the live filter. Its powers stay moderate, so that one odd duration cannot swamp it."""
    at = specification.layout
    limits = defined(specification) + stable(specification)
    limits += [Limit({j: 1}, 0.1, 2.0) for j in range(at.link_power, at.xi)]
    if at.news >= terms.ASYMMETRIC:
        # A power below one would give the gradient no limit at nu.
        limits += [Limit({at.news_power: 1}, 1.0), Limit({at.asymmetry + 1: 1}, 0.0, 1.0)]
    return gather(limits, at.scored)
