"""Thresholds learnt from the peaks that a symbol's own statistics reached on recent days.

Each statistic's peaks get a power-law tail, fitted by rank with the highest ones censored: a
past incident counts as one more peak, however high it went. The fit is shrunk to a prior, less so
as peaks accumulate and less so the more plainly they contradict it.
"""

import math
from typing import Any

import numpy as np

from acdstream.compiled import inlined, kernel
from acdstream.filters.diurnal_profile import USUAL_WANDER
from acdstream.market.stamps import MINUTE
from acdstream.monitors.channels import (
    ALERTING,
    CHANNELS,
    FASTER,
    FASTER_AT,
    PRIOR_PEAKS,
    PRIOR_TAILS,
    SCORE,
)
from acdstream.monitors.pace import SUDDEN
from acdstream.monitors.residuals import RESIDUAL_MEMORY
from acdstream.monitors.scores import SCORE_MEMORY

_SLOT = 15 * MINUTE
_HYSTERESIS = 0.8  # a statistic must fall to this share of a peak before the next can start
_DAYS = 15
_PEAKS_PER_DAY = 6
_FITTED_PER_DAY = 2
_CENSORED_SHARE = 0.15
_PRIOR_TAIL_PEAKS = 60.0
_HEAVIEST = 1.7  # times the prior tail, for a symbol whose level wanders most
_PRIOR_SPREAD = 0.12  # of the log height between ordinary symbols
_PEAK_NOISE = 0.5  # of the log height that one peak suggests
_FIRST_DAY_CAUTION = 0.4
_HIGHEST_EXCESS = 3.0  # in prior tails: what one peak can add to the estimate
_STEADY, _UNSTEADY = 0.075, 0.125  # theory holds up to the one wander, and not from the other
_THEORY_EXCESS = 3.0  # crossings per alert: they come in runs, and refits cut the runs short
_THIN_RATE = 0.04  # events a second
_THIN_HEIGHT = 8.1  # passed once a day by the 40-second excess of a thin, wild market
_THIN_PULL = 0.7
_LOWEST_HEIGHT = 0.6  # of the prior
_LIGHTEST_TAIL = 0.25  # that a severity is extrapolated with

PEAKS = np.dtype(
    [
        ("value", np.float64, CHANNELS),
        ("slot_peak", np.float64, CHANNELS),
        ("slot_end", np.int64),  # in open time
        ("candidate", np.float32, CHANNELS),
        ("trough", np.float32, CHANNELS),
        ("today", np.float32, (CHANNELS, _PEAKS_PER_DAY)),  # highest first
    ],
    align=True,
)
CALIBRATION = np.dtype(
    [
        ("threshold", np.float64, CHANNELS),
        ("inverse", np.float64, CHANNELS),  # 1 / threshold, or 0 for a monitor that is off
        ("tail", np.float64, CHANNELS),
        ("days", np.int64),
        ("events_per_day", np.float64),
        ("history", np.float32, (CHANNELS, _DAYS, _PEAKS_PER_DAY)),
    ],
    align=True,
)
RANKED = _DAYS * _PEAKS_PER_DAY
"""The length of the scratch array that `calibrate` needs."""


@inlined
def note_peaks(peaks: Any, open_time: int) -> None:
    """Take in the statistics as they stand after an event."""
    if open_time >= peaks.slot_end:
        _end_slot(peaks)
        peaks.slot_end = open_time + _SLOT
    for channel in range(CHANNELS):
        peaks.slot_peak[channel] = max(peaks.slot_peak[channel], peaks.value[channel])


@kernel
def _end_slot(peaks: Any) -> None:
    for channel in range(CHANNELS):
        height = peaks.slot_peak[channel]
        peaks.slot_peak[channel] = 0.0
        if peaks.candidate[channel] > 0:
            if height < _HYSTERESIS * peaks.candidate[channel]:
                _insert(peaks.today[channel], _PEAKS_PER_DAY, peaks.candidate[channel])
                peaks.candidate[channel], peaks.trough[channel] = 0.0, height
            else:
                peaks.candidate[channel] = max(peaks.candidate[channel], height)
        elif height * _HYSTERESIS > peaks.trough[channel]:
            peaks.candidate[channel] = height
        else:
            peaks.trough[channel] = min(peaks.trough[channel], height)


@kernel
def _insert(ranked: Any, size: int, value: float) -> None:
    """Put a value among the `size` highest, which are kept in falling order."""
    place = size
    while place > 0 and ranked[place - 1] < value:
        if place < size:
            ranked[place] = ranked[place - 1]
        place -= 1
    if place < size:
        ranked[place] = value


@kernel
def end_day(peaks: Any, calibration: Any, keep: bool) -> None:
    """Move today's peaks into the history, or drop them."""
    _end_slot(peaks)
    for channel in range(CHANNELS):
        today = peaks.today[channel]
        _insert(today, _PEAKS_PER_DAY, peaks.candidate[channel])
        peaks.candidate[channel] = peaks.trough[channel] = 0.0
        for rank in range(_PEAKS_PER_DAY):
            if keep:
                calibration.history[channel, calibration.days % _DAYS, rank] = today[rank]
            today[rank] = 0.0
    calibration.days += keep


@kernel
def calibrate(
    calibration: Any,
    budgets: Any,
    score_dimension: int,
    wander: float,
    mean_rate: float,
    ranked: Any,
) -> None:
    """Set each threshold to be passed `budgets[channel]` times a day."""
    days = min(calibration.days, _DAYS)
    caution = 1 + _FIRST_DAY_CAUTION / max(days, 0.7) ** 1.5
    heaviness = min(_HEAVIEST, 0.5 + 0.5 * wander / USUAL_WANDER)
    unsteady = max(0.0, min(1.0, (wander - _STEADY) / (_UNSTEADY - _STEADY)))
    for channel in range(CHANNELS):
        budget = budgets[channel] if channel < ALERTING else 1.0
        if budget <= 0:
            calibration.threshold[channel], calibration.inverse[channel] = math.inf, 0.0
            continue
        prior_tail = heaviness * PRIOR_TAILS[channel]
        height, tail, peaks = _fit_tail(calibration.history[channel], days, prior_tail, ranked)
        growth = math.exp(-tail * math.log(budget))
        prior_height, spread = PRIOR_PEAKS[channel], _PRIOR_SPREAD
        prior, lowest = prior_height * growth, _LOWEST_HEIGHT * prior_height
        if prior_height == 0:
            memory = SCORE_MEMORY if channel == SCORE else RESIDUAL_MEMORY
            dimension = score_dimension if channel == SCORE else 1
            spans = calibration.events_per_day / memory
            prior_height = lowest = chi_threshold(dimension, spans)
            theory = chi_threshold(dimension, spans / (budget * _THEORY_EXCESS))
            prior = theory + unsteady * (prior_height * growth - theory)
            spread *= unsteady
        height = max(height, lowest)
        doubt = (spread**2 + math.log(height / prior_height) ** 2) * peaks
        trust = doubt / (doubt + _PEAK_NOISE**2)
        threshold = prior * math.exp(trust * math.log(height * growth / prior))
        if channel < ALERTING:
            threshold *= caution if PRIOR_PEAKS[channel] else 1 + unsteady * (caution - 1)
        calibration.threshold[channel], calibration.inverse[channel] = threshold, 1 / threshold
        calibration.tail[channel] = tail
    if budgets[FASTER] > 0:
        _temper(calibration, budgets[FASTER], caution, mean_rate)


@kernel
def _temper(calibration: Any, budget: float, caution: float, mean_rate: float) -> None:
    """Pull a thin symbol's burst threshold down toward a fixed height.

    A few wild days set a thin market's thresholds so high that the next frenzy would pass unseen,
    although its ordinary days come back.
    """
    thin = max(0.0, min(1.0, 2 - mean_rate / _THIN_RATE))
    fixed = caution * _THIN_HEIGHT * math.exp(-PRIOR_TAILS[FASTER] * math.log(budget))
    learnt = calibration.threshold[FASTER] * calibration.threshold[FASTER_AT + SUDDEN]
    if learnt > fixed:
        calibration.threshold[FASTER] *= math.exp(thin * _THIN_PULL * math.log(fixed / learnt))
        calibration.inverse[FASTER] = 1 / calibration.threshold[FASTER]


@kernel
def _fit_tail(history: Any, days: int, prior: float, ranked: Any) -> tuple[float, float, int]:
    """Hill's estimator: the height passed once a day, the tail, and the peaks behind them."""
    size, found = _FITTED_PER_DAY * days + 1, 0
    for place in range(size):
        ranked[place] = 0.0
    for rank in range(_PEAKS_PER_DAY):
        for day in range(days):
            found += history[day, rank] > 0
            _insert(ranked, size, history[day, rank])
    used = min(size, math.ceil(0.6 * found))
    if used == 0:
        return 0.0, prior, 0
    base, censored = ranked[used - 1], math.ceil(_CENSORED_SHARE * used)
    excess = 0.0
    for place in range(used - 1):
        excess += min(math.log(ranked[max(place, censored)] / base), _HIGHEST_EXCESS * prior)
    exact = max(used - 1 - censored, 0)
    tail = (excess + _PRIOR_TAIL_PEAKS * prior) / (exact + _PRIOR_TAIL_PEAKS)
    return base * math.exp(tail * math.log((used - 0.5) / days)), tail, used


@kernel
def chi_threshold(dimension: int, spans: float) -> float:
    """The height that a discounted sum of white noise passes once in `spans` times its memory.

    The squared norm Q of the standardised sum is a chi-square process, which crosses a high level
    2 Q f(Q) times per memory span, where f is the chi-square density.
    """
    half = dimension / 2
    square = dimension + 2.0
    for _ in range(12):
        rarity = math.log(2 * max(spans, 1e-9)) + half * math.log(square / 2) - math.lgamma(half)
        square = max(dimension + 2.0, 2 * rarity)
    return math.sqrt(square)


@kernel
def severity(ratio: float, tail: float, budget: float) -> float:
    """log10(1 + days between alerts at `ratio` times the threshold), by the fitted tail."""
    return math.log10(1 + math.exp(math.log(ratio) / max(tail, _LIGHTEST_TAIL)) / budget)
