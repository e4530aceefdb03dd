"""The path of a tick through compiled code.

A batch is grouped by symbol, and each symbol's ticks are taken in order until they run out or the
symbol has `news` for Python. Python deals with the news and calls `take_groups` again. So every
alert and refit is handled with the state exactly as that tick left it, whatever the batch was.
"""

import math
from typing import Any

import numpy as np

from acdstream.compiled import copy_record, inlined, kernel
from acdstream.engine.days import cross_segments
from acdstream.engine.gaps import end_silence, expire, gap_scale
from acdstream.engine.judging import judge
from acdstream.engine.layout import (
    ARMED_AFTER_DAYS,
    CHANGE_NEWS,
    CLOSED,
    EVENTS,
    LANDING_NEWS,
    LATE,
    MARK_EVERY,
    REFIT_NEWS,
    REPEAT,
    REPEAT_MEMORY,
    SNAPSHOT_EVERY,
)
from acdstream.engine.sheltering import confirmed
from acdstream.engine.trace import sample
from acdstream.filters.diurnal import count, interval_at, move, place
from acdstream.filters.recursion import GRADIENT, PSI, advance
from acdstream.market.events import TRADE, is_event
from acdstream.market.stamps import DAY, NEVER, SECOND
from acdstream.monitors.calibration import note_peaks
from acdstream.monitors.channels import DYNAMICS, GAP, SCORE, SILENCE
from acdstream.monitors.pace import (
    ordinariness,
    over_gap,
    pass_over,
    update_pace,
    update_runs,
    weigh,
)
from acdstream.monitors.residuals import rank_of, update_residuals
from acdstream.monitors.scores import classical_statistic, discounted_statistic, take_scores

FEWEST_NEW_DURATIONS = 200
_LONGEST_RESIDUAL = 30.0  # a longer duration is cut to this many times psi
_SHORTEST_DURATION = 1e-9
_SUSPECT_RATIO = 0.6  # the daily refit waits for up to a day while the score statistic is this high
_MIX = np.uint64(0x9E3779B97F4A7C15)


@kernel
def group_by_symbol(rows: Any, columns: Any, places: Any, ticks: Any, groups: Any) -> int:
    """A stable counting sort of the ticks whose row is not -1. Returns the number of groups."""
    time, price, size, trade_id = columns
    for i in range(len(rows)):
        if rows[i] >= 0:
            places[rows[i]] += 1
    found = start = 0
    for row in range(len(places)):
        if places[row]:
            group = groups[found]
            group.row, group.next, group.stop = row, start, start + places[row]
            places[row], start, found = start, group.stop, found + 1
    for i in range(len(rows)):
        if rows[i] >= 0:
            tick = ticks[places[rows[i]]]
            places[rows[i]] += 1
            tick.time, tick.price, tick.size = time[i], price[i], size[i]
            tick.trade_id = trade_id[i]
    return found


@kernel
def take_groups(
    tables: Any,
    form: int,
    intervals: Any,
    scratch: Any,
    ticks: Any,
    groups: Any,
    counts: Any,
    outputs: Any,
) -> None:
    """Take each group as far as it goes.

    If `outputs` has rows, it gets the rank, residual and duration of each tick that the model saw.
    """
    for index in range(len(groups)):
        group = groups[index]
        row = group.row
        live, daily, tuning = tables.live[row], tables.daily[row], tables.tuning[row]
        episodes = tables.episodes[row]
        while group.next < group.stop and not live.news:
            tick = ticks[group.next]
            refusal = _refusal(live, intervals, tick)
            if refusal:
                counts[refusal] += 1
                group.next += 1
                continue
            if live.events and tick.time - live.clock.time > tuning.patience.least:
                expire(live, daily, tuning, episodes, intervals, tick.time)
            if tick.time >= live.refit.landing and not live.news:
                live.news = LANDING_NEWS
            if live.news:
                break
            _remember(live, tick)
            if is_event(tuning.rule, live.thinning, tick.time, tick.price, tick.size):
                counts[EVENTS] += 1
                _take_event(tables, row, form, intervals, scratch, tick.time, outputs, group.next)
            elif tuning.rule.kind == TRADE and tick.time == live.clock.time:
                live.pace.ties += 1
            group.next += 1


@kernel
def expire_all(tables: Any, rows: int, intervals: Any, now: int, found: Any) -> int:
    """The timer. Lists the symbols that it gives news in `found`, and returns their number."""
    size = 0
    for row in range(rows):
        live, tuning = tables.live[row], tables.tuning[row]
        if live.events and now - live.clock.time > tuning.patience.least:
            expire(live, tables.daily[row], tuning, tables.episodes[row], intervals, now)
            if live.news:
                found[size] = row
                size += 1
    return size


@inlined
def _refusal(live: Any, intervals: Any, tick: Any) -> int:
    """Why a tick is left out, or 0."""
    if tick.trade_id and tick.time <= live.last_tick:
        record = _record_hash(tick)
        for place_in_ring in range(REPEAT_MEMORY):
            if live.records[place_in_ring] == record:
                return REPEAT
    if tick.time < live.last_tick:
        return LATE
    if tick.time > live.open_until:
        index = interval_at(intervals, tick.time)
        if index < 0 or tick.time > intervals[index].end:
            return CLOSED
        interval = intervals[index]
        # The move from one day's close to the next day's open is no price or volume event.
        if interval.day != live.tick_day and interval.start > live.open_until:
            live.thinning.anchored = 0
        live.open_until, live.tick_day = interval.end, interval.day
    return 0


@inlined
def _remember(live: Any, tick: Any) -> None:
    live.last_tick = tick.time
    if not math.isnan(tick.price):
        live.price = tick.price
    if tick.trade_id:
        live.records[live.records_seen % REPEAT_MEMORY] = _record_hash(tick)
        live.records_seen += 1


@kernel
def _record_hash(tick: Any) -> np.uint64:
    mixed = tick.trade_id * _MIX ^ np.uint64(tick.time)
    for value in (tick.price, tick.size):
        bits = np.uint64(0) if math.isnan(value) else np.float64(value).view(np.uint64)
        mixed = (mixed ^ mixed >> np.uint64(29)) * _MIX ^ bits
    return np.uint64(mixed)


@inlined
def _take_event(
    tables: Any,
    row: int,
    form: int,
    intervals: Any,
    scratch: Any,
    time: int,
    outputs: Any,
    place_in_batch: int,
) -> None:
    live, daily, tuning = tables.live[row], tables.daily[row], tables.tuning[row]
    clock, profile, value = live.clock, daily.profile, live.peaks.value
    live.events += 1
    if live.events == 1:
        place(clock, intervals[interval_at(intervals, time)], time)
        return

    began, scale = clock.open_time, gap_scale(live)
    expected = usual = 0.0
    if time > clock.segment_end:
        expected, usual = cross_segments(live, daily, tuning, intervals, scratch, time)
    last_expected, last_usual = move(clock, profile, time)
    expected, usual = expected + last_expected, usual + last_usual
    seconds = (clock.open_time - began) * 1e-9
    rate = profile.mean_rate if profile.days else live.events * SECOND / (clock.open_time + SECOND)
    weight = weigh(live.pace, seconds, rate)
    count(clock, weight)
    if not profile.days:
        return

    # A silence is an incident of its own: the other monitors and the model skip it.
    value[GAP] = 0.0 if live.resuming else usual * scale
    skipped = live.resuming or live.open_kinds >> SILENCE & 1
    if live.open_kinds >> SILENCE & 1:
        pass_over(live.pace, usual, expected)
        end_silence(live, daily, tuning, tables.episodes[row, SILENCE], value[GAP])
    if skipped:
        live.resuming, seconds, usual, expected = 0, 0.0, weight, 1.0
    trust = ordinariness(live.pace)
    # The processor works on the model while it waits for this exponential.
    rate, decay = over_gap(seconds, usual)
    if not skipped:
        duration = expected * profile.unit
        _model_duration(tables, row, form, duration, trust, outputs, place_in_batch)
    update_pace(live.pace, value, daily.calibration.inverse, rate, decay, weight)
    update_runs(live.pace, time, weight, usual, expected)
    note_peaks(live.peaks, clock.open_time)
    judge(live, daily, tuning, tables.episodes[row])
    _schedule_refit(live, daily, tuning)
    sample(tables.samplers[row], tables.samples[row], live)


@inlined
def _model_duration(
    tables: Any,
    row: int,
    form: int,
    duration: float,
    trust: float,
    outputs: Any,
    place_in_batch: int,
) -> None:
    """Run the filter. The window and the monitors of the model take only ordinary durations."""
    live, reference, state = tables.live[row], tables.daily[row].reference, tables.filter[row]
    duration = max(_SHORTEST_DURATION, min(duration, _LONGEST_RESIDUAL * max(state[PSI], 1.0)))
    if not live.sheltered:
        slot = np.int64(np.uint64(live.refit.count) % np.uint64(tables.window.shape[1]))
        tables.window[row, slot] = duration
        if slot % MARK_EVERY == 0:
            tables.marks[row, slot // MARK_EVERY] = live.clock.time
        live.refit.count += 1
        if reference.scores.size:
            if live.clock.open_time >= live.snapshot_due:
                copy_record(live.older_sums, live.newer_sums)
                copy_record(live.newer_sums, live.sums)
                live.snapshot_due = live.clock.open_time + SNAPSHOT_EVERY
            residual, value = duration / state[PSI], live.peaks.value
            rank = rank_of(reference.residuals, residual)
            update_residuals(
                live.sums.residuals, reference.residuals, value, live.clock.time, rank, trust
            )
            take_scores(live.sums.scores, reference.scores, state[GRADIENT:], residual, rank)
            if not tables.tuning[row].classical:
                value[SCORE] = discounted_statistic(live.sums.scores, reference.scores, trust)
            elif live.sums.scores.weights < reference.scores.size:
                value[SCORE] = classical_statistic(live.sums.scores, reference.scores)
            if len(outputs) and tables.daily[row].profile.days >= ARMED_AFTER_DAYS:
                output = outputs[place_in_batch]
                output[0], output[1], output[2] = rank + 0.5, residual, duration
    advance(form, tables.params[row], state, duration)


@inlined
def _schedule_refit(live: Any, daily: Any, tuning: Any) -> None:
    refit, time = live.refit, live.clock.time
    ratio = live.peaks.value[SCORE] * daily.calibration.inverse[SCORE]
    if ratio > 1 and not refit.changing and confirmed(live, tuning, DYNAMICS):
        live.news |= CHANGE_NEWS
    elif refit.landing == NEVER:
        due = refit.count >= refit.due_count
        if time >= refit.due_time and not (refit.changing or tuning.classical):
            unsuspected = ratio < _SUSPECT_RATIO or time >= refit.due_time + DAY
            due |= unsuspected and refit.count >= refit.asked_count + FEWEST_NEW_DURATIONS
        if due:
            refit.landing = time + tuning.refit_delay
            live.news |= REFIT_NEWS
