"""The engine's forecast of a symbol's count of events on the next trading day.

A few months are too little for three coefficients for each weekday, so this is the PACD(1,1) with
omega_v = s_v omega and (alpha_v, beta_v) = (alpha, beta) s_v / s_u, for weekday factors s and the
last trading day's weekday u. That is one ACD on the counts over their factors.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from acdstream.arrays import Floats
from acdstream.estimation.periodic.model import Indices
from acdstream.estimation.periodic.scoring import maximise, starting_model

FEWEST_DAYS = 20
_NEIGHBOURS = 5
_WILD_DEVIATIONS = 2.5
_STEPS = 12


def forecast_levels(counts: ArrayLike, weekdays: ArrayLike) -> Floats | None:
    """The next day's expected count for each weekday it could fall on (0 is Monday).

    `counts` are those of past days, oldest first. A weekday never seen gets NaN. There is no
    forecast from fewer than `FEWEST_DAYS` days with events, or if the fit fails.
    """
    count, weekday = np.asarray(counts, dtype=np.float64), np.asarray(weekdays, dtype=np.int64)
    usable = np.isfinite(count) & (count > 0)
    logs, weekday = np.log(count[usable]), weekday[usable]
    if len(logs) < FEWEST_DAYS:
        return None
    effects = _weekday_effects(logs, weekday)
    values = np.exp(_tamed(logs - effects[weekday]))
    level = values[-1]
    if np.ptp(values) > 1e-9 * level:
        season = np.zeros(len(values), np.int64)
        start = starting_model(values, season, (1, 1))
        model, _ = maximise(start, values, season, np.ones(len(values)), _STEPS)
        level = model.forecast(values, season, [0])[0]
    if not np.isfinite(level):
        return None
    recent = values[-FEWEST_DAYS:]
    return np.clip(level, recent.min(), recent.max()) * np.exp(effects)


def _weekday_effects(logs: Floats, weekday: Indices) -> Floats:
    """Log factors against the surrounding week, shrunk as far as chance could explain them."""
    days = np.bincount(weekday, minlength=7)
    seen = np.flatnonzero(days)
    week = sliding_window_view(np.pad(logs, 3, mode="reflect"), 7)
    excess = logs - np.median(week, axis=1)
    effects = np.full(7, np.nan)
    effects[seen] = [np.median(excess[weekday == each]) for each in seen]
    noise = _clipped(excess - effects[weekday])
    effects[seen] += np.bincount(weekday, noise)[seen] / days[seen]
    chance = 1.5 * noise.var() / days[seen]
    signal = max(0.0, np.mean(effects[seen] ** 2 - chance))
    effects[seen] *= signal / (signal + chance + 1e-12)
    return effects


def _tamed(logs: Floats) -> Floats:
    """Pull a day in toward the median of the five around it, or at an end the nearest five.

    A new level is thus believed from its third day.
    """
    medians = np.median(sliding_window_view(logs, _NEIGHBOURS), axis=1)
    usual = np.pad(medians, _NEIGHBOURS // 2, mode="edge")
    return usual + _clipped(logs - usual)


def _clipped(deviations: Floats) -> Floats:
    # A median is one of its own days, so many deviations are 0: hence a high quantile.
    limit = _WILD_DEVIATIONS * np.quantile(np.abs(deviations), 0.8) / 1.28
    return np.clip(deviations, -limit, limit)
