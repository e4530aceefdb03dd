"""The table of symbols: which row each has, and the arrays that hold the rows."""

import functools
import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acdstream.engine.days import recalibrate
from acdstream.engine.layout import DAILY, EPISODE, LIVE, MARK_EVERY, TUNING, Tables
from acdstream.engine.step import FEWEST_NEW_DURATIONS
from acdstream.engine.trace import RINGS, SAMPLE, SAMPLER, SAMPLES
from acdstream.estimation.live import LiveModel
from acdstream.market.events import rule_of
from acdstream.market.stamps import HOUR, NEVER, SECOND
from acdstream.monitors.calibration import RANKED
from acdstream.monitors.channels import ALERTING, KIND_NAMES, KIND_OF, KINDS, SHARES
from acdstream.monitors.reference import Filter, warm_state
from acdstream.settings.engine import EngineSettings
from acdstream.settings.events import EventSettings
from acdstream.settings.monitors import MonitorSettings

# Daily refits are spread over this span after the open, so that they never all come at once.
_REFIT_SPREAD = 2 * HOUR


class SymbolTable:
    def __init__(self, settings: EngineSettings) -> None:
        self.settings = settings
        self.model = LiveModel(settings.model.name, settings.model.order)
        self.names: list[str] = []
        self.rows: dict[str, int] = {}
        self.tables = self._allocate(0)
        self.scratch = np.zeros(RANKED)
        self._prior_state = warm_state(self.filter_of(self.model.prior), np.ones(0))

    def __len__(self) -> int:
        return len(self.names)

    def filter_of(self, params: NDArray[np.float64]) -> Filter:
        return Filter(self.model.form, params, len(self.model.names), self.model.state_size)

    def reserve(self, more: int) -> None:
        """Make room. This replaces `tables`, so no view of it may be kept across the call."""
        used = len(self)
        if used + more > len(self.tables.live):
            grown = self._allocate(max(used + more, 2 * used))
            for name in Tables._fields:
                old, new = getattr(self.tables, name), getattr(grown, name)
                as_bytes(new[:used])[:] = as_bytes(old[:used])
            self.tables = grown

    def add(self, symbol: str) -> int:
        """Give a new symbol its row, warming up from nothing."""
        self.reserve(1)
        row, tables = len(self), self.tables
        self.names.append(symbol)
        self.rows[symbol] = row
        tables.live[row] = _FRESH
        tables.params[row], tables.filter[row] = self.model.prior, self._prior_state
        tables.tuning[row] = _tuning(*self.settings.for_symbol(symbol))
        model = self.settings.model
        tables.tuning["refit_delay"][row] = round(model.refit_delay_seconds * SECOND)
        if model.daily_level != "periodic":  # whose forecast is wanted from the open
            offset = zlib.crc32(symbol.encode(errors="replace")) * _REFIT_SPREAD >> 32
            tables.tuning["refit_offset"][row] = offset
        self.recalibrate(row)
        return row

    def keep(self, rows: Sequence[int]) -> None:
        """Drop every other row. Those kept are numbered anew, in the order given."""
        kept = list(rows)
        self.tables = Tables._make(getattr(self.tables, name)[kept] for name in Tables._fields)
        self.names = [self.names[row] for row in rows]
        self.rows = {name: row for row, name in enumerate(self.names)}

    def recalibrate(self, row: int) -> None:
        recalibrate(self.tables.daily, self.tables.tuning, row, self.scratch)

    def latest_durations(self, row: int, most: int = NEVER) -> NDArray[np.float32]:
        """The window's durations since the last change, oldest first."""
        refit, ring = self.tables.live["refit"][row], self.tables.window[row]
        end = int(refit["count"])
        size = min(end - int(refit["floor"]), len(ring), most)
        stop = end % len(ring)
        return np.concatenate((ring[len(ring) + min(stop - size, 0) :], ring[:stop][-size:]))[:size]

    def time_of_duration(self, row: int, count: int) -> int:
        """About when the window's `count`th duration ended."""
        marks, end = self.tables.marks[row], int(self.tables.live["refit"]["count"][row])
        oldest = (end - 1) // MARK_EVERY - len(marks) + 1
        return int(marks[max(count // MARK_EVERY, oldest) % len(marks)])

    def _allocate(self, rows: int) -> Tables:
        window = self.settings.model.window
        return Tables(
            live=np.zeros(rows, LIVE),
            daily=np.zeros(rows, DAILY),
            episodes=np.zeros((rows, KINDS), EPISODE),
            params=np.zeros((rows, self.model.size)),
            filter=np.zeros((rows, self.model.state_size)),
            window=np.zeros((rows, window), np.float32),
            marks=np.zeros((rows, window // MARK_EVERY), np.int64),
            tuning=np.zeros(rows, TUNING),
            samplers=np.zeros(rows, SAMPLER),
            samples=np.zeros((rows, RINGS, SAMPLES), SAMPLE),
        )


def as_bytes(array: NDArray[Any]) -> NDArray[np.uint8]:
    """A flat view of a contiguous array. numpy copies records field by field, and bytes at once."""
    return array.reshape(-1).view(np.uint8)


def _fresh() -> np.void:
    live = np.zeros(1, LIVE)
    live["last_tick"] = live["open_until"] = live["thinning"]["last"] = -NEVER
    live["price"] = math.nan
    live["pace"]["level"], live["pace"]["resolution"] = 1.0, math.inf
    live["refit"]["due_time"] = live["refit"]["landing"] = NEVER
    live["refit"]["due_count"] = FEWEST_NEW_DURATIONS
    return live[0]


_FRESH = _fresh()


@functools.lru_cache(maxsize=256)
def _tuning(budget: float, events: EventSettings, monitors: MonitorSettings) -> np.void:
    tuning = np.zeros(1, TUNING)
    kinds = KIND_OF[:ALERTING]
    shares = SHARES[:ALERTING] * np.isin(kinds, [KIND_NAMES.index(k) for k in monitors.kinds])
    tuning["budget"] = budget * shares / shares.sum()
    tuning["kind_budget"] = np.bincount(kinds, tuning["budget"][0], KINDS)
    tuning["rule"] = rule_of(events)
    tuning["patience"]["least"] = round(monitors.least_silence_seconds * SECOND)
    tuning["patience"]["after_open"] = round(monitors.opening_grace_seconds * SECOND)
    tuning["classical"] = monitors.score_boundary == "classical"
    return tuning[0]
