"""Walking a symbol's clock to its next event, and what happens when a trading day ends."""

from typing import Any

from acdstream.compiled import kernel
from acdstream.engine.layout import ARMED_AFTER_DAYS, DAY_NEWS
from acdstream.filters.diurnal import interval_at, move, place
from acdstream.filters.diurnal_profile import USUAL_WANDER, day_totals, learn_day, start_day
from acdstream.monitors.calibration import calibrate, end_day
from acdstream.monitors.channels import SCORE
from acdstream.monitors.pace import reopen

# Peaks say nothing of ordinary days where most of the day's pattern was a guess.
_KNOWN_SHARE = 0.6


@kernel
def cross_segments(
    live: Any, daily: Any, tuning: Any, intervals: Any, scratch: Any, time: int
) -> tuple[float, float]:
    """Move the clock into the segment of `time`. Returns what `move` does, for the whole way."""
    clock = live.clock
    index = interval_at(intervals, clock.time)
    if intervals[index].start == clock.interval_end:
        index -= 1
    expected = usual = 0.0
    while clock.segment_end < time:
        events, weight = move(clock, daily.profile, clock.segment_end)
        expected += events
        usual += weight
        start = clock.time
        if start >= clock.interval_end:
            index += 1
            start = intervals[index].start
            if intervals[index].day != clock.day:
                _turn_day(live, daily, tuning, intervals[index], scratch)
                if start > clock.time:
                    reopen(live.pace)
        place(clock, intervals[index], start)
    return expected, usual


@kernel
def _turn_day(live: Any, daily: Any, tuning: Any, opening: Any, scratch: Any) -> None:
    profile, clock = daily.profile, live.clock
    seconds, events, _, known = day_totals(profile, clock)
    # A day without events was a holiday, a halt or a hole in the data, and teaches nothing.
    if events > 0.5:
        summarise_day(live, daily)
        live.news |= DAY_NEWS
        end_day(live.peaks, daily.calibration, known > _KNOWN_SHARE)
        learn_day(profile, clock)
        typical = max(profile.mean_rate * seconds, 0.8 * daily.calibration.events_per_day)
        daily.calibration.events_per_day = typical
        set_thresholds(daily, tuning, scratch)
        live.refit.due_time = min(live.refit.due_time, opening.start + tuning.refit_offset)
    start_day(profile, clock, opening.day)


@kernel
def summarise_day(live: Any, daily: Any) -> None:
    _, events, expected, _ = day_totals(daily.profile, live.clock)
    summary = live.finished
    summary.day, summary.events, summary.expected = live.clock.day, int(events + 0.5), expected
    summary.armed = daily.profile.days >= ARMED_AFTER_DAYS


@kernel
def set_thresholds(daily: Any, tuning: Any, scratch: Any) -> None:
    calibration, scores = daily.calibration, daily.reference.scores
    wander = daily.profile.wander if daily.profile.days else USUAL_WANDER
    calibrate(
        calibration, tuning.budget, max(scores.rank, 1), wander, daily.profile.mean_rate, scratch
    )
    if tuning.classical and tuning.budget[SCORE] > 0:
        calibration.threshold[SCORE] = scores.boundary
        calibration.inverse[SCORE] = 1 / scores.boundary if scores.boundary else 0.0


@kernel
def recalibrate(daily: Any, tuning: Any, row: int, scratch: Any) -> None:
    set_thresholds(daily[row], tuning[row], scratch)


@kernel
def summarise_days(live: Any, daily: Any, rows: int) -> None:
    for row in range(rows):
        summarise_day(live[row], daily[row])


@kernel
def reseat(lives: Any, row: int, intervals: Any) -> None:
    """Fit a restored clock to the calendar, in case the hours of its day have been changed."""
    live = lives[row]
    clock, index = live.clock, interval_at(intervals, live.clock.time - 1)
    if index >= 0 and intervals[index].end == clock.interval_end:
        return
    index = interval_at(intervals, clock.time)
    if index >= 0 and intervals[index].end == clock.interval_end:
        return
    live.open_until = live.last_tick
    if index >= 0 and clock.time < intervals[index].end:
        place(clock, intervals[index], clock.time)
    else:
        clock.segment_end = clock.interval_end = clock.time
