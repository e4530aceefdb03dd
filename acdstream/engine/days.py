"""Walking a symbol's clock to its next event, and what happens when a trading day ends."""

from acdstream.compiled import kernel
from acdstream.engine.modelling import schedule_daily_refit
from acdstream.engine.pending import DAY_PENDING
from acdstream.filters.activity import pass_night
from acdstream.filters.diurnal import Interval, interval_at, move, place
from acdstream.filters.diurnal_profile import (
    SMOOTHING_SCRATCH_SIZE,
    day_totals,
    learn_day,
    start_day,
)
from acdstream.filters.trades import learn_volume
from acdstream.layouts import layout
from acdstream.monitors import dispatch
from acdstream.monitors.calibration import (
    ARMED_AFTER_DAYS,
    SCRATCH_SIZE,
    PeakFit,
    end_day,
    fit_peaks,
    learn_threshold,
    usable_share,
)
from acdstream.monitors.interface import Symbol
from acdstream.monitors.recurrence import learn_slots
from acdstream.monitors.table import PRIORS

_KNOWN_SHARE = 0.6  # peaks are learnt only if this share of the day's pattern was known
_LEAST_USED = 0.75  # caps the growth of a share when other monitors cannot use theirs
_FIT_SIZE = len(PeakFit._fields)
DAY_SCRATCH_SIZE = max(SCRATCH_SIZE + _FIT_SIZE * len(PRIORS), SMOOTHING_SCRATCH_SIZE)

DAY_SUMMARY = layout(day=int, events=int, expected=float, armed=int)


@kernel
def cross_segments(symbol: Symbol, time: int, teaches: bool) -> tuple[float, float]:
    """Move the clock into the segment of `time`. Returns what `move` does, for the whole way."""
    clock, intervals = symbol.live.clock, symbol.intervals
    index = interval_at(intervals, clock.time)
    if intervals[index].start == clock.interval_end:
        index -= 1
    expected = usual = 0.0
    while clock.segment_end < time:
        events, weight = move(clock, symbol.daily.profile, clock.segment_end, teaches)
        expected += events
        usual += weight
        start = clock.time
        if start >= clock.interval_end:
            index += 1
            start = intervals[index].start
            if intervals[index].day != clock.day:
                _turn_day(symbol, intervals[index])
                if start > clock.time:
                    pass_night(symbol.live.activity)
        place(clock, intervals[index], start)
    return expected, usual


@kernel
def _turn_day(symbol: Symbol, opening: Interval) -> None:
    live, daily, profile = symbol.live, symbol.daily, symbol.daily.profile
    seconds, events, _, known = day_totals(profile, live.clock)
    # A day without events was a holiday, a halt or a hole in the data, and teaches nothing.
    if events > 0.5:
        summarise_day(symbol)
        live.pending |= DAY_PENDING
        end_day(live, daily, known > _KNOWN_SHARE)
        learn_slots(symbol, known > _KNOWN_SHARE)
        dispatch.end_day(symbol)
        learn_volume(live.trades)
        learn_day(profile, live.clock, symbol.scratch)
        daily.events_per_day = max(profile.mean_rate * seconds, 0.8 * daily.events_per_day)
        set_thresholds(symbol)
        schedule_daily_refit(symbol, opening.start)
    start_day(profile, live.clock, opening.day)


@kernel
def summarise_day(symbol: Symbol) -> None:
    clock, profile, summary = symbol.live.clock, symbol.daily.profile, symbol.live.finished
    _, events, expected, _ = day_totals(profile, clock)
    summary.day, summary.events, summary.expected = clock.day, int(events + 0.5), expected
    summary.armed = profile.days >= ARMED_AFTER_DAYS


@kernel
def set_thresholds(symbol: Symbol) -> None:
    """Share out the budget, passing on what a channel cannot use for want of prices or trades."""
    daily, tuning, total = symbol.daily, symbol.tuning, 0.0
    fits = symbol.scratch[SCRATCH_SIZE:]
    for channel in range(len(PRIORS)):
        fit = fit_peaks(daily.history[channel], PRIORS[channel], symbol, 1)
        total += tuning.shares[channel] * usable_share(fit)
        for field in range(_FIT_SIZE):
            fits[channel * _FIT_SIZE + field] = fit[field]
    for channel in range(len(PRIORS)):
        threshold, kept = daily.thresholds[channel], fits[channel * _FIT_SIZE :]
        threshold.budget = tuning.budget * tuning.shares[channel] / max(total, _LEAST_USED)
        fit = PeakFit(kept[0], kept[1], kept[2], kept[3], kept[4])
        learn_threshold(threshold, fit, PRIORS[channel], symbol, 1)
    dispatch.adjust(symbol)


@kernel
def fit_to_calendar(symbol: Symbol) -> None:
    """Fit a restored clock to the calendar, in case the hours of its day have been changed."""
    clock, intervals = symbol.live.clock, symbol.intervals
    for time in (clock.time - 1, clock.time):
        index = interval_at(intervals, time)
        if index >= 0 and intervals[index].end == clock.interval_end:
            return
    symbol.live.admission.open_until = symbol.live.admission.last_tick
    if index >= 0 and clock.time < intervals[index].end:
        place(clock, intervals[index], clock.time)
    else:
        clock.segment_end = clock.interval_end = clock.time
