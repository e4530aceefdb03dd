"""Thresholds learnt from the peaks that a symbol's own statistics reached on recent days.

Each statistic's peaks get a power-law tail, fitted by rank with the highest ones censored: a
past incident counts as one more peak, however high it went. The fit is shrunk to a prior, less so
as peaks accumulate and less so the more plainly they contradict it.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from acdstream.arrays import Floats, Record, Records
from acdstream.compiled import inlined, kernel
from acdstream.filters.diurnal_profile import USUAL_LEVEL_VOLATILITY
from acdstream.layouts import default, layout
from acdstream.market.stamps import MINUTE
from acdstream.monitors.interface import Prior, Symbol

ARMED_AFTER_DAYS = 2
_SLOT = 15 * MINUTE  # a peak is the highest value of a slot
_HYSTERESIS = 0.8  # a statistic must fall to this share of a peak before the next can start
_DAYS, _PEAKS_PER_DAY, _FITTED_PER_DAY = 15, 6, 2
_CENSORED_SHARE = 0.15
_PRIOR_TAIL_PEAKS = 60.0  # the prior tail counts as this many peaks
_HEAVIEST = 1.9  # times the prior tail, for a symbol whose level varies most
_PRIOR_DAY_SECONDS, _LENGTH_TAIL = 23_400, 0.4
# Below these events a day a floor falls, with this power, to this share.
_THIN_EVENTS, _THIN_TAIL, _THINNEST = 800.0, 0.3, 0.55
_PRIOR_SPREAD = 0.12  # of the log height between ordinary symbols
_PEAK_NOISE = 0.5  # of the log height that one peak suggests
_FIRST_DAYS_CAUTION = 0.8  # how much higher a prior is on the first day
_HIGHEST_EXCESS = 3.0  # in prior tails: what one peak can add to the estimate
# Theory holds fully below the first level volatility, and not at all above the second.
_STEADY, _UNSTEADY = 0.075, 0.125
_THEORY_EXCESS = 4.0  # crossings per alert: they come in runs, and refits cut many short
_OWN_SHARE = 0.45  # how far a symbol's own peaks move the scale of its severities from the prior
_KNOWN_DAYS = 1000.0  # beyond this rarity a tail says little, and severity only keeps the order
SCRATCH_SIZE = _DAYS * _PEAKS_PER_DAY

PEAKS = layout(candidate=np.float32, trough=np.float32, today=(np.float32, _PEAKS_PER_DAY))
"""The search for one channel's peaks. `today` has the highest first."""
HISTORY, HISTORY_SHAPE = default(np.float32, math.nan), (_DAYS, _PEAKS_PER_DAY)
"""One channel's past peaks: the newest day first, and NaN for none."""
THRESHOLD = layout(
    budget=float,  # how often a day the height is to be passed
    height=float,
    inverse=float,  # 1 / height, or 0 for a channel that is off
    armed_inverse=float,  # the same, but 0 while the channel warms up
    daily_peak=float,  # between the symbol's own and the prior's, so that symbols compare
    tail=float,
    usable=float,  # as `usable_share` gives it
    days=int,  # that the channel has run
)
Threshold: TypeAlias = Record


class PeakFit(NamedTuple):
    """What a channel's past peaks say, whatever its budget is."""

    height: float
    """Passed once a day."""
    lowest: float
    """The floor of that height."""
    tail: float
    peaks: float
    days: float


@inlined
def note_peaks(live: Record) -> None:
    """Take in the statistics as they stand after an event."""
    if live.clock.open_time >= live.slot_end:
        _end_slot(live.peaks, live.slot_peaks)
        live.slot_end = live.clock.open_time + _SLOT
    for channel in range(len(live.statistics)):
        live.slot_peaks[channel] = max(live.slot_peaks[channel], live.statistics[channel])


@kernel
def _end_slot(all_peaks: Records, slot_peaks: Floats) -> None:
    for channel in range(len(slot_peaks)):
        peaks, height = all_peaks[channel], slot_peaks[channel]
        slot_peaks[channel] = 0.0
        if peaks.candidate > 0:
            if height < _HYSTERESIS * peaks.candidate:
                _insert(peaks.today, _PEAKS_PER_DAY, peaks.candidate)
                peaks.candidate, peaks.trough = 0.0, height
            else:
                peaks.candidate = max(peaks.candidate, height)
        elif height * _HYSTERESIS > peaks.trough:
            peaks.candidate = height
        else:
            peaks.trough = min(peaks.trough, height)


@kernel
def _insert(ranked: Floats, size: int, value: float) -> None:
    """Put a value among the `size` highest, which are kept in falling order."""
    place = size
    while place > 0 and ranked[place - 1] < value:
        if place < size:
            ranked[place] = ranked[place - 1]
        place -= 1
    if place < size:
        ranked[place] = value


@kernel
def forget_peak(live: Record, channel: int) -> None:
    """Drop the peak under way, which another alert explains, so that it raises no threshold."""
    live.slot_peaks[channel] = live.peaks[channel].candidate = 0.0


@kernel
def end_day(live: Record, daily: Record, keep: bool) -> None:
    """Move today's peaks into the history, or drop them. A channel's first day is dropped."""
    _end_slot(live.peaks, live.slot_peaks)
    for channel in range(len(live.peaks)):
        peaks, history = live.peaks[channel], daily.history[channel]
        _insert(peaks.today, _PEAKS_PER_DAY, peaks.candidate)
        peaks.candidate = peaks.trough = 0.0
        for rank in range(_PEAKS_PER_DAY):
            if keep and daily.thresholds[channel].days:
                for day in range(_DAYS - 1, 0, -1):
                    history[day, rank] = history[day - 1, rank]
                history[0, rank] = peaks.today[rank]
            peaks.today[rank] = 0.0
        daily.thresholds[channel].days += 1


@kernel
def set_height(threshold: Threshold, height: float) -> None:
    threshold.height, threshold.inverse = height, 1 / height
    threshold.armed_inverse = threshold.inverse if threshold.days >= ARMED_AFTER_DAYS else 0.0


@kernel
def day_factor(symbol: Symbol) -> float:
    """How much higher peaks are for the more chances that a long trading day gives."""
    seconds = symbol.daily.events_per_day / max(symbol.daily.profile.mean_rate, 1e-9)
    return float(max(seconds / _PRIOR_DAY_SECONDS, 1.0) ** _LENGTH_TAIL)


@kernel
def cap_height(threshold: Threshold, daily_peak: float, tail: float) -> None:
    """Lower a threshold to what this tail gives, so that a few wild days cannot blind a symbol."""
    if threshold.budget > 0:
        set_height(threshold, min(threshold.height, daily_peak * threshold.budget**-tail))


@kernel
def fit_peaks(history: Floats, prior: Prior, symbol: Symbol, dimension: int) -> PeakFit:
    """The more a symbol's level varies from day to day, the heavier its tail is taken to be.

    `dimension` is the number of sums behind a statistic whose prior comes from theory.
    """
    events_per_day, days = symbol.daily.events_per_day, _days_in(history)
    heaviness = min(_HEAVIEST, 0.3 + 0.8 * _level_volatility(symbol) / USUAL_LEVEL_VOLATILITY)
    heaviness = 1 + _experience(days) * (heaviness - 1)
    prior_tail = max(heaviness, prior.lightest) * prior.tail
    height, tail, peaks = _fit_tail(history, days, prior_tail, symbol.scratch)
    if prior.memory:
        lowest = chi_threshold(dimension, events_per_day / prior.memory)
    else:
        thinness = max(min(events_per_day / _THIN_EVENTS, 1.0) ** _THIN_TAIL, _THINNEST)
        lowest = prior.lowest * prior.daily_peak * thinness
    return PeakFit(height, lowest, tail, float(peaks), float(days))


@inlined
def usable_share(fit: PeakFit) -> float:
    """The share of a budget that can be spent, since no height is below a floor."""
    return min(fit.height / fit.lowest, 1.0) if fit.days else 1.0


@inlined
def _days_in(history: Floats) -> int:
    days = 0
    while days < _DAYS and not math.isnan(history[days, 0]):
        days += 1
    return days


@inlined
def _experience(days: float) -> float:
    return days**2 / (days**2 + 1)


@inlined
def _level_volatility(symbol: Symbol) -> float:
    profile = symbol.daily.profile
    return float(profile.level_volatility if profile.days else USUAL_LEVEL_VOLATILITY)


@kernel
def learn_threshold(
    threshold: Threshold, fit: PeakFit, prior: Prior, symbol: Symbol, dimension: int
) -> None:
    """Set a threshold to be passed as often as its budget says.

    The more the symbol's level varies from day to day, the less theory holds.
    """
    budget, events_per_day = threshold.budget, symbol.daily.events_per_day
    if budget <= 0:
        set_height(threshold, math.inf)
        return
    experience, volatility, tail = _experience(fit.days), _level_volatility(symbol), fit.tail
    growth = math.exp(-tail * math.log(budget))
    cautious = growth * (1 + _FIRST_DAYS_CAUTION * (1 - experience))
    if prior.memory:
        daily_peak, spans = fit.lowest, events_per_day / prior.memory
        theory = chi_threshold(dimension, spans / (budget * _THEORY_EXCESS))
        theory *= 1 + (1 - experience) ** 2
        unsteady = max(0.0, min(1.0, (volatility - _STEADY) / (_UNSTEADY - _STEADY)))
        guess = theory + unsteady * (daily_peak * cautious - theory)
        spread = unsteady * _PRIOR_SPREAD
    else:
        daily_peak = prior.daily_peak * day_factor(symbol)
        guess, spread = daily_peak * cautious, _PRIOR_SPREAD
    threshold.usable, height = usable_share(fit), max(fit.height, fit.lowest)
    doubt = (spread**2 + math.log(height / daily_peak) ** 2) * fit.peaks
    trust = experience * doubt / (doubt + _PEAK_NOISE**2)
    if height > daily_peak:  # the first days' peaks overstate, as the diurnal curve was rough
        trust *= experience
    set_height(threshold, guess * math.exp(trust * math.log(height * growth / guess)))
    threshold.daily_peak = daily_peak * math.exp(_OWN_SHARE * trust * math.log(height / daily_peak))
    threshold.tail = tail


@kernel
def _fit_tail(history: Floats, days: int, prior: float, ranked: Floats) -> tuple[float, float, int]:
    """Hill's estimator: the height passed once a day, the tail, and the peaks behind them."""
    size, found = _FITTED_PER_DAY * days + 1, 0
    for place in range(size):
        ranked[place] = 0.0
    for rank in range(_PEAKS_PER_DAY):
        for day in range(days):
            if history[day, rank] > 0:
                found += 1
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
    square, log_spans, log_gamma = (
        dimension + 2.0,
        math.log(2 * max(spans, 1e-9)),
        math.lgamma(half),
    )
    for _ in range(12):
        square = max(dimension + 2.0, 2 * (log_spans + half * math.log(square / 2) - log_gamma))
    return math.sqrt(square)


@kernel
def severity(statistic: float, daily_peak: float, tail: float, share: float) -> float:
    """log10(1 + days between a symbol's alerts that are as severe), by a power law.

    The channel is to raise `share` of those alerts.
    """
    days = share * math.exp(math.log(statistic / daily_peak) / tail)
    if days > _KNOWN_DAYS:
        days = _KNOWN_DAYS * (1 + math.log(days / _KNOWN_DAYS))
    return math.log10(1 + days)
