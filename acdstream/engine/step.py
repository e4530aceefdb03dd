"""The path of a tick through compiled code, and the other kernels that Python calls.

A batch is grouped by symbol, and each symbol's ticks are taken in order until they run out or
something is `pending` for Python. Python deals with it and calls `take_groups` again. So every
alert and refit is handled with the state exactly as that tick left it, whatever the batch was.
"""

from acdstream.arrays import Floats, Integers, Records
from acdstream.compiled import inlined, kernel, prefetch
from acdstream.engine.admission import EVENTS, Tick, admit, refusal
from acdstream.engine.days import cross_segments, fit_to_calendar, set_thresholds, summarise_day
from acdstream.engine.layout import Rows, Shared, Tables, rows_at, symbol_at
from acdstream.engine.lifecycle import compare_with_thresholds, end_silence, expire
from acdstream.engine.modelling import (
    add_to_window,
    model_duration,
    monitor_duration,
    schedule_refit,
)
from acdstream.engine.pending import EXPECTED_PENDING, LANDING_PENDING
from acdstream.engine.trace import sample
from acdstream.filters.activity import add_event, add_expected, decays_over, ordinariness, weigh
from acdstream.filters.diurnal import count, interval_at, move, place
from acdstream.filters.recursion import advance
from acdstream.filters.trades import add_size, take_price, take_volume
from acdstream.layouts import layout
from acdstream.market.events import TRADE, is_event
from acdstream.market.stamps import SECOND
from acdstream.monitors import dispatch
from acdstream.monitors.calibration import ARMED_AFTER_DAYS, note_peaks
from acdstream.monitors.interface import SILENCE, Event, Symbol, Totals
from acdstream.monitors.recurrence import damp_recurring
from acdstream.monitors.silence import gap_scale, is_outage

GROUP = layout(row=int, next=int, stop=int)
"""The ticks of one symbol in a batch that are still to be taken."""


@kernel
def group_by_symbol(
    rows: Integers,
    columns: tuple[Floats | Integers, ...],
    places: Integers,
    ticks: Records,
    groups: Records,
) -> int:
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
            prefetch(ticks, places[rows[i]] + 3)
            tick.time, tick.price, tick.size = time[i], price[i], size[i]
            tick.trade_id = trade_id[i]
    return found


@kernel
def take_groups(
    tables: Tables,
    shared: Shared,
    ticks: Records,
    groups: Records,
    counts: Integers,
    outputs: Floats,
) -> None:
    """Take each group as far as it goes.

    If `outputs` has rows, it gets the rank, residual and duration of each tick that the model saw.
    """
    for index in range(len(groups)):
        group = groups[index]
        symbol = symbol_at(tables, shared, group.row)
        live, tuning, rows = symbol.live, symbol.tuning, rows_at(tables, group.row)
        while group.next < group.stop and not live.pending:
            tick = ticks[group.next]
            reason = refusal(live.admission, symbol.intervals, tick)
            if reason:
                counts[reason] += 1
                group.next += 1
                continue
            _pass_time(symbol, tick.time)
            if tick.time >= live.refit.landing and not live.pending:
                live.pending = LANDING_PENDING
            if tick.time >= tuning.expected_stop:
                live.pending, tuning.expected_stop = live.pending | EXPECTED_PENDING, tick.time
            if live.pending:
                break
            admit(live.admission, tick)
            add_size(live.trades, tick.size)
            if is_event(tuning.rule, live.admission.thinning, tick.time, tick.price, tick.size):
                counts[EVENTS] += 1
                _take_event(symbol, rows, shared.form, tick, outputs, group.next)
            elif tuning.rule.kind == TRADE and tick.time == live.clock.time:
                live.activity.ties += 1
            group.next += 1


@inlined
def _pass_time(symbol: Symbol, now: int) -> None:
    if symbol.live.events and now - symbol.live.clock.time > symbol.tuning.least_silence:
        expire(symbol, now)


@inlined
def _take_event(
    symbol: Symbol, rows: Rows, form: int, tick: Tick, outputs: Floats, index: int
) -> None:
    live, profile, time = symbol.live, symbol.daily.profile, tick.time
    clock, activity = live.clock, live.activity
    live.events += 1
    if live.events == 1:
        place(clock, symbol.intervals[interval_at(symbol.intervals, time)], time)
        return

    began, scale, teaches = clock.open_time, gap_scale(symbol), True
    if live.alerts.open[SILENCE] or live.resuming:
        teaches = not (live.resuming or is_outage(symbol))
    closed = time - clock.time
    expected = usual = 0.0
    if time > clock.segment_end:
        expected, usual = cross_segments(symbol, time, teaches)
    last_expected, last_usual = move(clock, profile, time, teaches)
    expected, usual = expected + last_expected, usual + last_usual
    seconds, closed = (clock.open_time - began) * 1e-9, closed - (clock.open_time - began)
    rate = profile.mean_rate if profile.days else live.events * SECOND / (clock.open_time + SECOND)
    weight = weigh(activity, seconds, rate)
    count(clock, weight)

    # A silence is an incident of its own: the other monitors and the model skip it.
    gap, after_silence = 0.0 if live.resuming else usual * scale, live.alerts.open[SILENCE] != 0
    if after_silence:
        add_expected(activity, usual, expected)
        end_silence(symbol, gap)
    skipped = after_silence or live.resuming != 0
    if skipped:
        live.resuming, seconds = 0, 0.0
    if skipped or not profile.days:  # on the first day, whatever comes is taken as usual
        usual, expected = weight, 1.0
    # The logarithm and the exponential come first: the processor works on the model meanwhile.
    after_gap = skipped or closed > 0
    change, volume = take_price(live.trades, tick.price, after_gap), take_volume(live.trades)
    decays, rate = decays_over(max(seconds, 1e-6)), usual / max(seconds, 1e-6)
    # Where most stamps have an event, durations show the stamps' resolution and not the market.
    trust = 0.0 if activity.coarse else ordinariness(activity)
    if profile.days and not skipped:
        state = rows.filter
        duration = model_duration(symbol, state, expected)
        if not live.masking.masked:
            add_to_window(symbol, rows.window, rows.marks, duration)
            if symbol.daily.reference.scores.size:
                seen = monitor_duration(symbol, state, duration, trust)
                if len(outputs) and profile.days >= ARMED_AFTER_DAYS:
                    outputs[index, 0], outputs[index, 1] = seen.rank + 0.5, seen.residual
                    outputs[index, 2] = duration
        advance(form, rows.params, state, duration)
    add_event(activity, rate, decays, weight)
    add_expected(activity, usual, expected)
    price, before = live.trades.price, live.trades.volume - volume
    totals = Totals(time, activity.events, activity.expected, activity.baseline, price, before)
    event = Event(
        time,
        tick.price,
        tick.size,
        change,
        volume,
        seconds,
        decays,
        expected,
        weight,
        usual,
        rate,
        gap,
        after_gap,
        totals,
    )
    dispatch.update(symbol, event)
    ordinary = time < symbol.tuning.expected_start
    damp_recurring(symbol, ordinary)
    if ordinary:
        note_peaks(live)
    compare_with_thresholds(symbol)
    schedule_refit(symbol)
    sample(rows.sampler, rows.samples, live)


@kernel
def run_timer(tables: Tables, shared: Shared, rows: int, now: int, found: Integers) -> int:
    """List in `found` the symbols for which time alone leaves something pending; count them."""
    size = 0
    for row in range(rows):
        _pass_time(symbol_at(tables, shared, row), now)
        if tables.live[row].pending:
            found[size] = row
            size += 1
    return size


@kernel
def recalibrate(tables: Tables, shared: Shared, row: int, restored: bool) -> None:
    symbol = symbol_at(tables, shared, row)
    if restored and symbol.live.events:
        fit_to_calendar(symbol)
    set_thresholds(symbol)


@kernel
def summarise_days(tables: Tables, shared: Shared, rows: int) -> None:
    for row in range(rows):
        summarise_day(symbol_at(tables, shared, row))
