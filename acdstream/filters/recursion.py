"""The conditional duration psi and its gradient, one event at a time, for every model.

The live filter, the likelihood and the simulator all run these steps. `recursion_form` gives the
formula and the layout of `params` and `state`, tables included. After `start` or `advance`,
`state[PSI]` is the expected length of the next duration and `state[GRADIENT + j]` is
d log psi / d params[j]. psi stays between the floor and the ceiling in `params` on any input.
"""

import math

import numpy as np

from acdstream.compiled import inlined, kernel
from acdstream.filters.recursion_form import (
    ASYMMETRIC_TIMES_LEVEL,
    DISTANCE_FROM_ONE,
    DURATION,
    GRADIENT,
    IDENTITY,
    LEVEL,
    LOG,
    LOG_DURATION,
    LOG_RESIDUAL,
    NEWS,
    NEWS_BY_LINK_POWER,
    NEWS_PARTIALS,
    NEWS_SLOPE,
    NOTHING,
    PLAIN_ACD,
    POWER,
    POWER_OF_RESIDUAL,
    PSI,
    RESIDUAL,
    SECOND,
    SECOND_SLOPE,
    SPLINE,
    TABLE_OF_DURATION,
    TABLE_POINTS,
    unpack,
)
from acdstream.filters.recursion_hints import keep_loops_plain, keep_out_of_line

__all__ = ["GRADIENT", "PSI", "advance", "start"]

_TINY = 1e-300
_STEEPEST = 1e100


@inlined
def start(form: int, params: np.ndarray, state: np.ndarray, psi: float) -> None:
    """Forget the past. The next max(order) durations all expect `psi`."""
    keep_loops_plain()
    at = unpack(form)
    for index in range(at.state_size):
        state[index] = 0.0
    state[at.countdown] = at.lags - 1
    _hold(form, params, state, psi)


@inlined
def advance(form: int, params: np.ndarray, state: np.ndarray, duration: float) -> float:
    """Take in a duration, and return the psi of the next."""
    # With a constant form, LLVM strips the general step down to the three terms of an ACD(1,1).
    if form == PLAIN_ACD:
        _step(PLAIN_ACD, params, state, duration)
    else:
        _general_step(form, params, state, duration)
    return state[PSI]


@kernel
def _general_step(form: int, params: np.ndarray, state: np.ndarray, duration: float) -> None:
    keep_loops_plain()
    keep_out_of_line()
    _step(form, params, state, duration)


@inlined
def _step(form: int, params: np.ndarray, state: np.ndarray, duration: float) -> None:
    keep_loops_plain()
    at = unpack(form)
    _record_news(form, params, state, duration)
    level = _next_level(form, params, state, duration)
    for back in range((at.lags - 1) * at.record_size):
        index = at.state_size - 1 - back
        state[index] = state[index - at.record_size]
    if at.lags > 1 and state[at.countdown] > 0:
        state[at.countdown] -= 1
        _hold(form, params, state, state[PSI])
        return

    if at.link == IDENTITY:
        psi, rate = level, 1 / level
    elif at.link == LOG:
        psi, rate = math.exp(level), 1.0
    else:
        power = params[at.link_power]
        psi, rate = math.exp(math.log(max(level, _TINY)) / power), 1 / (power * level)
    floor, ceiling = params[at.scored], params[at.scored + 1]
    if not floor < psi < ceiling:
        _hold(form, params, state, ceiling if psi >= ceiling else floor)
        return

    state[PSI] = psi
    state[at.records + LEVEL] = level
    for j in range(at.scored):
        change = state[GRADIENT + j]
        if form != PLAIN_ACD and not abs(change) < _STEEPEST:
            change = 0.0
        state[at.records + at.level_gradient + j] = change
        state[GRADIENT + j] = change * rate
    if at.link == POWER:
        state[GRADIENT + at.link_power] -= math.log(psi) / params[at.link_power]


@inlined
def _hold(form: int, params: np.ndarray, state: np.ndarray, psi: float) -> None:
    """Set psi to a value that does not depend on the parameters."""
    keep_loops_plain()
    at = unpack(form)
    for j in range(at.scored):
        state[GRADIENT + j] = 0.0
        state[at.records + at.level_gradient + j] = 0.0
    level = psi if at.link == IDENTITY else math.log(psi)
    if at.link == POWER:
        log_psi = level
        level = math.exp(params[at.link_power] * log_psi)
        state[at.records + at.level_gradient + at.link_power] = level * log_psi
    state[PSI] = psi
    state[at.records + LEVEL] = level


@inlined
def _next_level(form: int, params: np.ndarray, state: np.ndarray, duration: float) -> float:
    """The next level. Its gradient is left where that of log psi will go."""
    keep_loops_plain()
    at = unpack(form)
    regime = 0
    for k in range(at.regimes - 1):
        regime += duration > params[at.constants + k]
    for j in range(at.scored):
        # Unlike 0.0, adding to -0.0 is an operation that LLVM may drop.
        state[GRADIENT + j] = -0.0
    level = params[regime]
    state[GRADIENT + regime] = 1.0
    for k in range(at.regressors):
        level += params[at.xi + k] * state[at.next_regressors + k]
        state[GRADIENT + at.xi + k] = state[at.next_regressors + k]
    for lag in range(at.lags):
        level += _lag_term(form, params, state, lag, lag * at.regimes + regime)
    return level


@inlined
def _lag_term(form: int, params: np.ndarray, state: np.ndarray, lag: int, place: int) -> float:
    """What one lag adds to the level, and to its gradient. `place` picks its coefficients."""
    keep_loops_plain()
    at = unpack(form)
    record = at.records + lag * at.record_size
    alpha = beta = 0.0
    if at.news == SPLINE and lag == 0:
        alpha = 1.0
    elif lag < at.news_lags:
        alpha = params[at.alpha + place]
        state[GRADIENT + at.alpha + place] += state[record + NEWS]
    if lag < at.level_lags:
        beta = params[at.beta + place]
        state[GRADIENT + at.beta + place] += state[record + LEVEL]
    term, carried = alpha * state[record + NEWS] + beta * state[record + LEVEL], beta
    if at.news != DURATION:
        carried += alpha * state[record + NEWS_SLOPE]
    if lag < at.second_lags:
        nu = params[at.nu + place]
        state[GRADIENT + at.nu + place] += state[record + SECOND]
        term += nu * state[record + SECOND]
        carried += nu * state[record + SECOND_SLOPE]
    if at.link == POWER:
        state[GRADIENT + at.link_power] += alpha * state[record + NEWS_BY_LINK_POWER]
    for k in range(at.news_parameters):
        own = 1 + k if at.news == SPLINE else at.asymmetry + k - 1 if k else at.news_power
        state[GRADIENT + own] += alpha * state[record + NEWS_PARTIALS + k]
    for j in range(at.scored):
        state[GRADIENT + j] += carried * state[record + at.level_gradient + j]
    return term


@inlined
def _record_news(form: int, params: np.ndarray, state: np.ndarray, duration: float) -> None:
    """Fill the newest record with what this duration brings, and how that moves with the level."""
    keep_loops_plain()
    at = unpack(form)
    record = at.records
    if at.news == DURATION and at.second == NOTHING:
        state[record + NEWS] = duration
        return
    psi, level = state[PSI], state[record + LEVEL]
    residual = duration / psi
    residual_slope = -residual if at.link == LOG else -residual / level

    news, slope = duration, 0.0
    if at.news == LOG_DURATION:
        news = math.log(max(duration, _TINY))
    elif at.news == LOG_RESIDUAL:
        news, slope = math.log(max(duration, _TINY)) - level, -1.0
    elif at.news == RESIDUAL:
        news, slope = residual, residual_slope
    elif at.news == TABLE_OF_DURATION:
        news = _look_up(params, at.constants, duration)[0]
    elif at.news == SPLINE:
        news = 0.0
        for k in range(at.news_parameters):
            excess = max(residual - params[at.constants + k - 1], 0.0) if k else residual
            state[record + NEWS_PARTIALS + k] = excess
            news += params[1 + k] * excess
            slope += params[1 + k] * residual_slope * (excess > 0)
    elif at.news >= POWER_OF_RESIDUAL:
        news, slope = _power_news(form, params, state, residual)
    state[record + NEWS], state[record + NEWS_SLOPE] = news, slope

    if at.second == RESIDUAL:
        state[record + SECOND], state[record + SECOND_SLOPE] = residual, residual_slope
    elif at.second == DISTANCE_FROM_ONE:
        state[record + SECOND] = abs(residual - 1)
        state[record + SECOND_SLOPE] = residual_slope if residual > 1 else -residual_slope
    elif at.second != NOTHING:
        state[record + SECOND], state[record + SECOND_SLOPE] = _look_up(params, at.constants, psi)


@inlined
def _power_news(
    form: int, params: np.ndarray, state: np.ndarray, residual: float
) -> tuple[float, float]:
    """(|e - nu| + c (e - nu))^power and its slope; nu = c = 0 unless the news is asymmetric."""
    at = unpack(form)
    record, level = at.records, state[at.records + LEVEL]
    power, shifted, tilt = params[at.news_power], residual, 1.0
    if at.news != POWER_OF_RESIDUAL:
        shifted -= params[at.asymmetry + 1]
        tilt = params[at.asymmetry] + (1.0 if shifted > 0 else -1.0)
    news = log_base = by_residual = by_tilt = 0.0
    if tilt * shifted > 0:
        log_base = math.log(tilt * shifted)
        news = math.exp(power * log_base) * (level if at.news == ASYMMETRIC_TIMES_LEVEL else 1.0)
        by_residual, by_tilt = power * news / shifted, power * news / tilt
    state[record + NEWS_PARTIALS] = news * log_base
    if at.news != POWER_OF_RESIDUAL:
        state[record + NEWS_PARTIALS + 1] = by_tilt
        state[record + NEWS_PARTIALS + 2] = -by_residual
    slope = -by_residual * residual
    if at.link == POWER:
        link_power = params[at.link_power]
        # At a given level, the link's power moves psi, and with it the residual.
        state[record + NEWS_BY_LINK_POWER] = -slope * math.log(state[PSI]) / link_power
        slope /= link_power * level
    if at.news == ASYMMETRIC_TIMES_LEVEL:
        slope += news / level
    return news, slope


@inlined
def _look_up(params: np.ndarray, table: int, point: float) -> tuple[float, float]:
    """The table's value and slope at a point."""
    low, high, values = params[table], params[table + 1], table + 2
    if not point > low:
        return params[values], 0.0
    if point >= high:
        return params[values + TABLE_POINTS - 1], 0.0
    cells_per_unit = (TABLE_POINTS - 1) / (high - low)
    position = (point - low) * cells_per_unit
    cell = min(int(position), TABLE_POINTS - 2)
    rise = params[values + cell + 1] - params[values + cell]
    return params[values + cell] + rise * (position - cell), rise * cells_per_unit
