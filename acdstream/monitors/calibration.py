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
    BURST,
    CHANNELS,
    FASTER,
    FASTER_AT,
    GAP,
    KIND_OF,
    PRIOR_PEAKS,
    PRIOR_TAILS,
    SCORE,
    SLOWER,
    SLOWER_AT,
)
from acdstream.monitors.pace import RECENT, SUDDEN
from acdstream.monitors.residuals import RESIDUAL_MEMORY
from acdstream.monitors.scores import SCORE_MEMORY, effective_size

_SLOT = 15 * MINUTE
_HYSTERESIS = 0.8  # a statistic must fall to this share of a peak before the next can start
_DAYS = 15
_PEAKS_PER_DAY = 6
_FITTED_PER_DAY = 2
_CENSORED_SHARE = 0.15
_PRIOR_TAIL_PEAKS = 60.0
_HEAVIEST = 1.9  # times the prior tail, for a symbol whose level wanders most
_LIGHTEST_GAPS = 0.9
_PRIOR_DAY_SECONDS, _LENGTH_TAIL = 23_400, 0.3
_PRIOR_SPREAD = 0.12  # of the log height between ordinary symbols
_PEAK_NOISE = 0.5  # of the log height that one peak suggests
_FIRST_DAYS_CAUTION = 0.5
_HIGHEST_EXCESS = 3.0  # in prior tails: what one peak can add to the estimate
_STEADY, _UNSTEADY = 0.075, 0.125  # theory holds up to the one wander, and not from the other
_THEORY_EXCESS = 4.0  # crossings per alert: they come in runs, and refits cut many short
_THIN_RATE = 0.04  # events a second
_THIN_HEIGHT = 8.2  # passed once a day by the burst statistic of a thin, wild market
_THIN_PULL = 0.7
_LOWEST_HEIGHT = 0.4  # of the prior
_KNOWN_DAYS = 1000.0  # beyond this rarity a tail says little, and severity only keeps the order
_LIGHTEST_TAIL = 0.18  # that a severity is extrapolated with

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
    calibration: Any, budgets: Any, rank: int, wander: float, mean_rate: float, ranked: Any
) -> None:
    """Set each threshold to be passed `budgets[channel]` times a day.

    `rank` is the number of scores. `wander` says how much the symbol's level varies from day to
    day: the more it does, the heavier every tail is, and the less theory holds.
    """
    days = min(calibration.days, _DAYS)
    # The first days' peaks were measured against a rough diurnal curve, and overstate.
    experience = days**2 / (days**2 + 1)
    heaviness = 1 + experience * (min(_HEAVIEST, 0.3 + 0.8 * wander / USUAL_WANDER) - 1)
    unsteady = max(0.0, min(1.0, (wander - _STEADY) / (_UNSTEADY - _STEADY)))
    # A longer trading day has more chances of a high peak.
    length = max(calibration.events_per_day / max(mean_rate, 1e-9) / _PRIOR_DAY_SECONDS, 1.0)
    for channel in range(CHANNELS):
        budget = budgets[channel] if channel < ALERTING else 1.0
        if budget <= 0:
            calibration.threshold[channel], calibration.inverse[channel] = math.inf, 0.0
            continue
        # Long gaps come from the durations' own tail, however steady the level is.
        least = _LIGHTEST_GAPS if channel in (SLOWER, GAP) else 0.0
        prior_tail = max(heaviness, least) * PRIOR_TAILS[channel]
        height, tail, peaks = _fit_tail(calibration.history[channel], days, prior_tail, ranked)
        growth = math.exp(-tail * math.log(budget))
        cautious = growth * (1 + _FIRST_DAYS_CAUTION * (1 - experience))
        prior_height = PRIOR_PEAKS[channel] * math.exp(_LENGTH_TAIL * math.log(length))
        spread = _PRIOR_SPREAD
        prior, lowest = prior_height * cautious, _LOWEST_HEIGHT * prior_height
        if prior_height == 0:
            prior_height, theory = _theory(channel, rank, calibration.events_per_day, budget)
            theory *= 1 + (1 - experience) ** 2
            prior = theory + unsteady * (prior_height * cautious - theory)
            lowest, spread = prior_height, unsteady * spread
        height = max(height, lowest)
        doubt = (spread**2 + math.log(height / prior_height) ** 2) * peaks
        trust = experience * doubt / (doubt + _PEAK_NOISE**2)
        threshold = prior * math.exp(trust * math.log(height * growth / prior))
        if channel == FASTER:
            threshold = _tempered(threshold, budget, mean_rate)
        calibration.threshold[channel], calibration.inverse[channel] = threshold, 1 / threshold
        calibration.tail[channel] = tail
    # Scales are weighed against one of their own, so that a combined statistic keeps its unit, and
    # its past peaks their meaning, as the scales are learnt.
    for channel in range(ALERTING, CHANNELS):
        unit = FASTER_AT + SUDDEN if KIND_OF[channel] == BURST else SLOWER_AT + RECENT
        calibration.inverse[channel] *= calibration.threshold[unit]


@kernel
def _theory(channel: int, rank: int, events_per_day: float, budget: float) -> tuple[float, float]:
    """Where the model is right: the heights passed once a day, and `budget` times a day."""
    dimension, spans = 1, events_per_day / RESIDUAL_MEMORY
    if channel == SCORE:
        dimension, spans = effective_size(rank, events_per_day / SCORE_MEMORY)
    rare = spans / (budget * _THEORY_EXCESS)
    return chi_threshold(dimension, spans), chi_threshold(dimension, rare)


@kernel
def _tempered(threshold: float, budget: float, mean_rate: float) -> float:
    """A thin symbol's burst threshold, pulled down toward a fixed height.

    A few wild days set a thin market's thresholds so high that the next frenzy would pass unseen,
    although its ordinary days come back.
    """
    thin = max(0.0, min(1.0, 2 - mean_rate / _THIN_RATE))
    fixed = _THIN_HEIGHT * math.exp(-PRIOR_TAILS[FASTER] * math.log(budget))
    return threshold * math.exp(thin * _THIN_PULL * min(0.0, math.log(fixed / threshold)))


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
    days = math.exp(math.log(ratio) / max(tail, _LIGHTEST_TAIL)) / budget
    if days > _KNOWN_DAYS:
        days = _KNOWN_DAYS * (1 + math.log(days / _KNOWN_DAYS))
    return math.log10(1 + days)
