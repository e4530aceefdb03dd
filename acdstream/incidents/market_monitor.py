"""One market as a stream of its own: its counts in, the signals of its monitors out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from msgspec import Struct, field

from acdstream.arrays import Floats, Integers, Records, Stamps
from acdstream.incidents import halts, pace
from acdstream.incidents.activity import (
    SYMBOL_MINUTE,
    MinuteCounts,
    first_minutes,
    first_time,
    merged,
    rows_before,
    sum_minutes,
)
from acdstream.incidents.records import MarketDay
from acdstream.incidents.sessions import TradingDay, trading_day_after
from acdstream.incidents.signals import DayOpened, MarketSignal, MarketStopped
from acdstream.incidents.usual import HISTORY_DAYS, PEAK_DAYS, PeakTail, usual_day
from acdstream.market.schedule import Schedule
from acdstream.market.stamps import MINUTE, NEVER, SECOND
from acdstream.settings.engine import EngineSettings

_ARMED_AFTER_DAYS = 2  # as the symbols are
_LEAST_SHARE_SEEN = 0.25  # of a day's minutes, for it to be learnt from
_NEARLY_WHOLE = 0.9
_SIZE_DAYS = 5
_GAP = "gap"
_NOT_BEGUN = (-NEVER, -NEVER, NEVER)


class MarketHistory(Struct):
    """What is learnt from past days, oldest first. It changes once a day."""

    days: list[Floats] = []
    """The total and the trimmed count of each minute of a regular day; NaN if it was not seen."""
    peaks: dict[str, list[float]] = {}
    """Each statistic's highest value on each day."""
    symbols: list[int] = []
    """How many traded on each day."""


class MarketState(Struct):
    rows: Records = field(default_factory=lambda: np.zeros(0, SYMBOL_MINUTE))
    """The activity of minutes that have not been judged."""
    day_start: int = -NEVER
    """The present trading day is the first that ends after this."""
    counts: Floats = field(default_factory=lambda: np.zeros((2, 0)))
    """The total and the trimmed count of today's judged minutes."""
    left_out: list[int] = []
    """Which of them are in a halt, came before the first trade, or lack a partition."""
    symbols: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    """The hashes of those that traded today."""
    traded_today: bool = False
    peaks: dict[str, float] = {}
    recent: Floats = field(default_factory=lambda: np.zeros((4, pace.MEMORY)))
    recent_minutes: Stamps = field(default_factory=lambda: np.zeros(pace.MEMORY, np.int64))
    stops: list[tuple[int, int, int]] = field(default_factory=lambda: [_NOT_BEGUN])
    """When each recent stop was found, began and ended. The first lasts until the first trade."""
    halt: halts.HaltState = field(default_factory=halts.HaltState)


@dataclass(slots=True)
class _Today:
    """What follows from the calendar and the history, and so is not saved."""

    day: TradingDay
    usual: Floats
    tails: dict[str, PeakTail] | None
    """None while the market warms up."""
    halts: halts.HaltMonitor


class MarketMonitor:
    """Its signals depend on the market's ticks alone, however `add` and `advance` divide them."""

    def __init__(self, name: str, schedule: Schedule, settings: EngineSettings) -> None:
        self.name = name
        self.state, self.history = MarketState(), MarketHistory()
        self.days: dict[int, MarketDay] = {}
        """The days that have changed since the caller last emptied this."""
        self._schedule, self._settings = schedule, settings
        self._today: _Today | None = None
        self._added: list[Records] = []

    def add(self, rows: Records) -> None:
        self._added.append(rows)

    def whole_state(self) -> MarketState:
        """The state, with all rows that have been added."""
        if self._added:
            self.state.rows, self._added = merged([self.state.rows, *self._added], True), []
        return self.state

    def advance(self, time: int, partial: bool = False) -> list[MarketSignal]:
        """Say that every tick from before `time` has been added, or if `partial`, only some."""
        state, signals = self.whole_state(), list[MarketSignal]()
        while today := self._today or self._begin_day(time):
            day, judged = today.day, state.counts.shape[1]
            until, due = day.position(time), day.minutes_judged(time)
            state.rows = state.rows[rows_before(state.rows, int(day.minutes[judged])) :]
            if until > state.halt.scanned or due > judged:
                counts = sum_minutes(state.rows, day.minutes[judged : -(-until // 60)])
                signals += self._scan(today, counts, until)
                if due > judged:
                    signals += self._judge(today, counts, due - judged, partial)
            if due < len(day.minutes):
                break
            self._end_day(today)
        return signals

    def interrupt(self, time: int) -> None:
        """Keep what has been learnt up to a time, and take the gap that follows for no halt."""
        today, state = self._today, self.state
        if today and state.counts.shape[1] >= _NEARLY_WHOLE * len(today.day.minutes):
            missing = len(today.day.minutes) - state.counts.shape[1]
            state.left_out += range(state.counts.shape[1], len(today.day.minutes))
            state.counts = np.pad(state.counts, ((0, 0), (0, missing)))
            self._end_day(today)
            time = today.day.end
        self.state, self._today = MarketState(day_start=time), None

    def _begin_day(self, time: int) -> _Today | None:
        state, history = self.state, self.history
        if state.stops and state.stops[-1][2] == NEVER and not state.counts.size:
            # Nothing can happen before the next trade, however many days away that is.
            state.rows = state.rows[rows_before(state.rows, state.day_start) :]
            if not len(state.rows) or first_time(state.rows) >= time:
                return None
            state.day_start = first_time(state.rows)
        day = trading_day_after(self.name, self._schedule, state.day_start)
        if day is None:
            state.rows = state.rows[rows_before(state.rows, time - MINUTE) :]
            state.day_start = max(state.day_start, time - MINUTE)
            return None
        judged = state.counts.shape[1]
        if judged and state.recent_minutes[-1] not in day.minutes[judged - 1 : -1][:1]:
            # Today's hours have changed since the state was saved, so the day starts again.
            self._forget_day(state.day_start)
            state.stops, state.halt.quiet_from = [_NOT_BEGUN], 0
            if state.halt.stopped:
                state.stops = [(-NEVER, int(day.minutes[0]), NEVER)]
        usual = np.full((2, len(day.minutes)), np.nan)
        if history.days:
            size = history.days[-1].shape[1]
            usual = usual_day(history.days)[:, day.slots * size // day.regular_minutes]
        priors = {_GAP: halts.PRIOR} | {name: each.prior for name, each in pace.CHANNELS.items()}
        tails = None
        if len(history.days) >= _ARMED_AFTER_DAYS:
            tails = {name: p.fitted(history.peaks.get(name, [])) for name, p in priors.items()}
        tail = tails[_GAP] if tails else None
        monitor = halts.HaltMonitor(state.halt, day, usual[pace.TRIMMED], tail, self._settings)
        self._today = _Today(day, usual, tails, monitor)
        return self._today

    def _scan(self, today: _Today, counts: MinuteCounts, until: int) -> Iterator[MarketSignal]:
        state, day = self.state, today.day
        traded = np.flatnonzero(counts.traded) + 60 * state.counts.shape[1]
        # Ticks that came late still shorten a gap, unless it has been called a stop.
        since = state.halt.scanned if state.halt.stopped else state.halt.quiet_from
        traded = traded[(traded >= since) & (traded < until)]
        if state.stops == [_NOT_BEGUN]:
            # Nothing is known of the time before the first trade, so it is no gap.
            state.halt.scanned = state.halt.quiet_from = int(traded[0]) if len(traded) else until
            if not len(traded):
                return
            state.stops = [(-NEVER, -NEVER, day.stamp(traded[0]))]
        if len(traded) and not state.traded_today:
            state.traded_today, first = True, day.stamp(traded[0])
            size, armed = max(self.history.symbols, default=0), today.tails is not None
            yield DayOpened(first + SECOND, self.name, day.day, size, day.regular_minutes, armed)
        so_far = np.c_[state.counts, np.array([counts.total, counts.trimmed])]
        for signal in today.halts.scan(traded, max(until, state.halt.scanned), so_far):
            if isinstance(signal, MarketStopped):
                state.stops.append((signal.time, signal.onset, NEVER))
            else:
                state.stops[-1] = (*state.stops[-1][:2], signal.first_trade)
            yield signal

    def _judge(
        self, today: _Today, summed: MinuteCounts, size: int, partial: bool
    ) -> Iterator[MarketSignal]:
        """Judge the next `size` minutes."""
        state, day = self.state, today.day
        first = state.counts.shape[1]
        minutes, usual = day.minutes[first : first + size], today.usual[:, first : first + size]
        actual, end = np.array([summed.total, summed.trimmed])[:, :size], int(minutes[-1]) + MINUTE
        left_out = np.full(size, partial)
        for found, began, ended in state.stops:
            known = found <= day.judged_at(minutes)
            left_out |= known & (began < minutes + MINUTE) & (minutes < ended)
        state.stops = [stop for stop in state.stops if stop[2] > end]
        state.counts = np.c_[state.counts, actual]
        state.left_out += (first + np.flatnonzero(left_out)).tolist()
        yield from self._count_symbols(day, end)

        judged = ~left_out & ~np.isnan(usual[pace.TOTAL])
        counts = np.c_[state.recent, np.where(judged, np.r_[actual, usual], 0.0)]
        minutes = np.r_[state.recent_minutes, minutes]
        state.recent, state.recent_minutes = counts[:, -pace.MEMORY :], minutes[-pace.MEMORY :]
        if judged.any():
            found_now = pace.statistics(counts)
            for name, values in found_now.items():
                state.peaks[name] = float(values[judged].max(initial=state.peaks.get(name, -9.0)))
            if today.tails:
                yield from pace.unusual_paces(day, minutes, counts, found_now, today.tails)
        if state.counts.any():
            shown = slice(first + size)
            actual_rate, usual_rate = state.counts[pace.TOTAL] / 60, today.usual[pace.TOTAL] / 60
            self.days[day.day] = MarketDay(
                self.name, day.day, day.minutes[shown], actual_rate, usual_rate[shown]
            )

    def _count_symbols(self, day: TradingDay, end: int) -> Iterator[DayOpened]:
        """Add the symbols of the rows before `end` to today's, and drop those rows."""
        state = self.state
        done = rows_before(state.rows, end)
        symbols, minutes = first_minutes(state.rows[:done], day.minutes)
        new = ~np.isin(symbols, state.symbols)
        if not self.history.symbols:
            # After an upgrade or priming, symbols raise alerts on the market's first day.
            minutes, more = np.unique(minutes[new], return_counts=True)
            sizes = len(state.symbols) + more.cumsum()
            for time, size in zip(day.judged_at(minutes).tolist(), sizes.tolist(), strict=True):
                yield DayOpened(time, self.name, day.day, size, day.regular_minutes, armed=False)
        state.symbols, state.rows = np.r_[state.symbols, symbols[new]], state.rows[done:]

    def _end_day(self, today: _Today) -> None:
        state, history, day = self.state, self.history, today.day
        seen = np.delete(np.arange(len(day.minutes)), state.left_out)
        if state.traded_today:
            history.symbols = [*history.symbols, len(state.symbols)][-_SIZE_DAYS:]
        else:
            state.recent = np.zeros_like(state.recent)
            if not state.halt.stopped:  # no halt was raised, so wait for a first trade again
                state.stops = [_NOT_BEGUN]
        if state.traded_today and len(seen) >= _LEAST_SHARE_SEEN * day.regular_minutes:
            # Every day of the history has the length of its first, whatever the hours are now.
            size = history.days[-1].shape[1] if history.days else day.regular_minutes
            slots = np.full(size, -1)
            slots[day.slots[seen] * size // day.regular_minutes] = seen
            counts = np.where(slots >= 0, state.counts[:, slots], np.nan).astype(np.float32)
            history.days = [*history.days, counts][-HISTORY_DAYS:]
            gap = {_GAP: math.log(state.halt.peak)} if state.halt.peak >= 1 else {}
            for name, peak in (state.peaks | gap).items():
                history.peaks[name] = [*history.peaks.get(name, []), peak][-PEAK_DAYS:]
        today.halts.end_day()
        self._forget_day(day.end)

    def _forget_day(self, next_start: int) -> None:
        state, empty = self.state, MarketState()
        state.counts, state.symbols, state.left_out = empty.counts, empty.symbols, []
        state.day_start, state.traded_today, state.peaks = next_start, False, {}
        state.halt.scanned, self._today = 0, None
