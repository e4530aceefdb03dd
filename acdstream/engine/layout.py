"""The state of a symbol, as the kernels see it. Each part is defined in the file that writes it."""

from typing import NamedTuple

from acdstream.arrays import Floats, Integers, Record, Records, Stamps
from acdstream.compiled import pasted
from acdstream.engine.admission import ADMISSION
from acdstream.engine.days import DAY_SUMMARY
from acdstream.engine.lifecycle import ALERTS
from acdstream.engine.masking import MASKING
from acdstream.engine.modelling import REFIT
from acdstream.filters.activity import ACTIVITY
from acdstream.filters.diurnal import CLOCK
from acdstream.filters.diurnal_profile import PROFILE
from acdstream.filters.trades import TRADES
from acdstream.layouts import by_name, layout
from acdstream.market.events import RULE
from acdstream.monitors.calibration import HISTORY, HISTORY_SHAPE, PEAKS, THRESHOLD
from acdstream.monitors.dispatch import LEARNT, STATES
from acdstream.monitors.interface import Symbol
from acdstream.monitors.recurrence import PAST_SLOTS, SLOTS_TODAY
from acdstream.monitors.reference import REFERENCE
from acdstream.monitors.table import CHANNEL_NAMES

LIVE = layout(
    pending=int,
    events=int,
    resuming=int,  # 1 where the next gap is not the market's, as after priming
    admission=ADMISSION,
    refit=REFIT,
    activity=ACTIVITY,
    trades=TRADES,
    monitors=STATES,
    statistics=by_name(float, CHANNEL_NAMES),
    slot_peaks=by_name(float, CHANNEL_NAMES),
    slot_end=int,  # in open time
    slots=SLOTS_TODAY,
    alerts=ALERTS,
    masking=MASKING,
    clock=CLOCK,
    peaks=by_name(PEAKS, CHANNEL_NAMES),
    finished=DAY_SUMMARY,
)
"""What any tick may change."""
DAILY = layout(
    reference=REFERENCE,
    thresholds=by_name(THRESHOLD, CHANNEL_NAMES),
    history=by_name(HISTORY, CHANNEL_NAMES, *HISTORY_SHAPE),
    events_per_day=float,
    profile=PROFILE,
    monitors=LEARNT,
    slots=PAST_SLOTS,
)
"""What changes only with the day or the model."""
TUNING = layout(
    rule=RULE,
    calendar=int,
    least_silence=int,
    opening_grace=int,
    classical=int,
    refit_delay=int,
    refit_offset=int,  # from the open to the daily refit
    expected_start=int,  # of the expected event under way, or the next
    expected_stop=int,
    budget=float,
    shares=(float, len(CHANNEL_NAMES)),  # 0 for a kind that is off
)
"""A symbol's settings, which are not stored. Spans are in nanoseconds."""


class Tables(NamedTuple):
    """Arrays with a row per symbol."""

    live: Records
    daily: Records
    tuning: Records
    params: Floats
    filter: Floats
    window: Floats
    """A ring of the model's latest durations, and in `marks` the stamps of some."""
    marks: Stamps
    samplers: Records
    samples: Records


class Rows(NamedTuple):
    """One symbol's rows of the tables that monitors do not see."""

    params: Floats
    filter: Floats
    window: Floats
    marks: Stamps
    sampler: Record
    samples: Records


class Shared(NamedTuple):
    """What all symbols use."""

    form: int
    intervals: Records
    """Of every calendar. Those of calendar `i` are from `bounds[i]` to `bounds[i + 1]`."""
    bounds: Integers
    scratch: Floats


@pasted
def symbol_at(tables: Tables, shared: Shared, row: int) -> Symbol:
    tuning = tables.tuning[row]
    intervals = shared.intervals[
        shared.bounds[tuning.calendar] : shared.bounds[tuning.calendar + 1]
    ]
    return Symbol(tables.live[row], tables.daily[row], tuning, intervals, shared.scratch)


@pasted
def rows_at(tables: Tables, row: int) -> Rows:
    model = tables.params[row], tables.filter[row], tables.window[row], tables.marks[row]
    return Rows(*model, tables.samplers[row], tables.samples[row])
