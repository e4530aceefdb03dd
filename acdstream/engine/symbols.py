"""The table of symbols: which row each has, and the arrays that hold the rows."""

import functools
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acdstream.arrays import Bytes, Floats
from acdstream.engine.days import DAY_SCRATCH_SIZE
from acdstream.engine.layout import DAILY, LIVE, TUNING, Shared, Tables
from acdstream.engine.modelling import MARK_EVERY
from acdstream.engine.step import recalibrate
from acdstream.engine.trace import RINGS, SAMPLE, SAMPLER, SAMPLES
from acdstream.errors import InputError
from acdstream.estimation.live import LiveModel
from acdstream.layouts import with_defaults
from acdstream.market.calendars import INTERVAL
from acdstream.market.events import rule_of
from acdstream.market.expected import ExpectedEvents
from acdstream.market.schedule import Schedule
from acdstream.market.stamps import HOUR, NEVER, SECOND
from acdstream.market.symbol_calendars import SymbolCalendars
from acdstream.monitors.reference import Filter, warm_state
from acdstream.monitors.table import KIND_NAMES, KIND_OF, SHARES
from acdstream.settings.engine import EngineSettings
from acdstream.settings.events import EventSettings
from acdstream.settings.monitors import MonitorSettings

# Daily refits are spread over this span after the open, so that they never all come at once.
_REFIT_SPREAD = 2 * HOUR
_FRESH_LIVE, _FRESH_DAILY = with_defaults(LIVE), with_defaults(DAILY)
# A stored episode of a channel that no longer exists goes on under another of its kind.
_FRESH_LIVE["alerts"]["episodes"]["channel"] = np.unique(KIND_OF, return_index=True)[1]


class SymbolTable:
    def __init__(self, settings: EngineSettings) -> None:
        check_kinds(settings)
        self.settings = settings
        self.model = LiveModel(settings.model.name, settings.model.order)
        self.calendars = SymbolCalendars(settings)
        self.expected = ExpectedEvents(settings.expected)
        self.names: list[str] = []
        self.rows: dict[str, int] = {}
        self.tables = self._allocate(0)
        nothing = np.zeros(0, INTERVAL), np.zeros(1, np.int64)
        self.shared = Shared(self.model.form, *nothing, np.zeros(DAY_SCRATCH_SIZE))
        self._joined: list[int] = []
        self._prior_state = warm_state(self.filter_of(self.model.prior), np.ones(0))

    def __len__(self) -> int:
        return len(self.names)

    def filter_of(self, params: Floats) -> Filter:
        return Filter(self.model.form, params, len(self.model.names), self.model.state_size)

    def schedule_of(self, row: int) -> Schedule:
        return self.calendars.schedule_of(self.names[row])

    def cover(self, *stamps: int) -> Shared:
        """What kernels share, with every calendar's intervals around these stamps."""
        schedules = self.calendars.schedules
        for schedule in schedules if stamps else ():
            schedule.cover(min(stamps), max(stamps))
        if (lengths := [len(schedule.intervals) for schedule in schedules]) != self._joined:
            intervals = np.concatenate([schedule.intervals for schedule in schedules])
            self.shared = self.shared._replace(intervals=intervals, bounds=np.cumsum([0, *lengths]))
            self._joined = lengths
        return self.shared

    def reserve(self, more: int) -> None:
        """Make room. This replaces `tables`, so no view of it may be kept across the call."""
        used = len(self)
        if used + more > len(self.tables.live):
            grown = self._allocate(max(used + more, 2 * used))
            # One array at a time, each freed before the next: empty pages take no memory yet.
            for name, new in grown._asdict().items():
                as_bytes(new[:used])[:] = as_bytes(getattr(self.tables, name)[:used])
                self.tables = self.tables._replace(**{name: new})

    def add(self, symbol: str) -> int:
        """Give a new symbol its row, warming up from nothing."""
        self.reserve(1)
        row, tables = len(self), self.tables
        self.names.append(symbol)
        self.rows[symbol] = row
        as_bytes(tables.live[row : row + 1])[:] = as_bytes(_FRESH_LIVE)
        as_bytes(tables.daily[row : row + 1])[:] = as_bytes(_FRESH_DAILY)
        tables.params[row], tables.filter[row] = self.model.prior, self._prior_state
        tables.tuning[row] = _tuning(*self.settings.for_symbol(symbol))
        tuning, model = tables.tuning[row], self.settings.model
        tuning["calendar"] = self.calendars.number_of(symbol)
        tuning["refit_delay"] = round(model.refit_delay_seconds * SECOND)
        if model.daily_level != "periodic":  # whose forecast is wanted from the open
            tuning["refit_offset"] = (
                zlib.crc32(symbol.encode(errors="replace")) * _REFIT_SPREAD >> 32
            )
        tuning["expected_start"] = NEVER
        tuning["expected_stop"] = -NEVER if self.settings.expected else NEVER
        self.recalibrate(row)
        return row

    def find_expected(self, row: int) -> None:
        """Look up the symbol's next expected event, from the time that the kernel has reached."""
        tuning, zone = self.tables.tuning[row], self.schedule_of(row).calendar.zone
        found = self.expected.next(self.names[row], zone, int(tuning["expected_stop"]))
        tuning["expected_start"], tuning["expected_stop"] = found.start, found.stop

    def keep(self, rows: Sequence[int]) -> None:
        """Drop every other row. Those kept are numbered anew, in the order given."""
        kept = list(rows)
        self.tables = Tables._make(getattr(self.tables, name)[kept] for name in Tables._fields)
        self.names = [self.names[row] for row in rows]
        self.rows = {name: row for row, name in enumerate(self.names)}

    def recalibrate(self, row: int, restored: bool = False) -> None:
        time = int(self.tables.live["clock"]["time"][row]) if restored else 0
        recalibrate(self.tables, self.cover(time) if time else self.cover(), row, restored)

    def _allocate(self, rows: int) -> Tables:
        window = self.settings.model.window
        return Tables(
            live=np.zeros(rows, LIVE),
            daily=np.zeros(rows, DAILY),
            tuning=np.zeros(rows, TUNING),
            params=np.zeros((rows, self.model.size)),
            filter=np.zeros((rows, self.model.state_size)),
            window=np.zeros((rows, window), np.float32),
            marks=np.zeros((rows, window // MARK_EVERY), np.int64),
            samplers=np.zeros(rows, SAMPLER),
            samples=np.zeros((rows, RINGS, SAMPLES), SAMPLE),
        )


def as_bytes(array: NDArray[Any]) -> Bytes:
    """A flat view of a contiguous array. numpy copies records field by field, and bytes at once."""
    return array.reshape(-1).view(np.uint8)


def check_kinds(settings: EngineSettings) -> None:
    for monitors in (settings.monitors, *(entry.monitors for entry in settings.symbols)):
        for kind in set((monitors and monitors.kinds) or ()).difference(KIND_NAMES):
            raise InputError(f"setting monitors.kinds: {kind!r} is none of {', '.join(KIND_NAMES)}")


@functools.lru_cache(maxsize=256)
def _tuning(budget: float, events: EventSettings, monitors: MonitorSettings) -> np.void:
    tuning = np.zeros(1, TUNING)[0]
    shares = SHARES * np.isin(KIND_OF, [KIND_NAMES.index(k) for k in monitors.kinds or KIND_NAMES])
    tuning["budget"], tuning["shares"] = budget, shares / shares.sum()
    tuning["rule"] = rule_of(events)
    tuning["least_silence"] = round(monitors.least_silence_seconds * SECOND)
    tuning["opening_grace"] = round(monitors.opening_grace_seconds * SECOND)
    tuning["classical"] = monitors.score_boundary == "classical"
    return tuning
