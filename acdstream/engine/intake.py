"""Checks stamps and reorders ticks before the engine. `engine.screening` has the rules."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from acdstream.arrays import Integers, Records
from acdstream.engine.records import Output
from acdstream.engine.screening import (
    ARRIVALS,
    FRONT,
    LEAP,
    LONGEST_SKEW,
    NO_TIME,
    PASSAGE,
    reorder,
    screen,
)
from acdstream.layouts import with_defaults
from acdstream.market.stamps import DAY, NEVER, SECOND
from acdstream.market.ticks import TickBatch

_LONGEST_PAUSE = DAY  # at the end of the input, a leap up to this long needs no witness
_MOST_SYMBOLS = 1_000_000  # further ones share a row
_FRESH = with_defaults(ARRIVALS)
_SAVED_OF_FRONT = (
    *("time", "advanced", "lag", "earlier_lag", "lag_since"),
    *("doubt", "doubt_until", "lone_from", "far_behind"),
)
_SAVED_OF_SYMBOLS = ("behind", "wait", "was_late")


class Intake:
    """Holds back stamps that leap ahead, reorders late ticks, and keeps the stream's clock.

    Ticks wait for `lateness_seconds`. A symbol whose ticks come later still, by under five
    seconds, waits longer from then on.
    """

    def __init__(self, lateness_seconds: float) -> None:
        self._lateness = round(lateness_seconds * SECOND)
        self.lateness = self._lateness
        """The longest that any symbol's ticks wait to be reordered."""
        self._fronts = with_defaults(FRONT)
        self._front = self._fronts[0]
        self._arrivals = _FRESH[:0]
        self._rows: dict[str, int] = {}
        self._names: list[str] = []
        self._symbols: Sequence[str] = ()
        self._row_of_code = np.zeros(0, np.int32)
        self._unscreened = self._waiting = TickBatch.empty()
        self._held = 0
        """How many of `_unscreened` are held. The others still wait for their witnesses."""
        self._due = np.zeros(0, np.int64)

    @property
    def front(self) -> int:
        """The latest stamp believed."""
        return int(self._front["time"])

    @property
    def clock(self) -> int:
        """The event time that every symbol has reached. It can go back."""
        time, advanced, lag, earlier_lag, _, doubt, *_ = self._front.item()
        return int(max(time - max(lag, earlier_lag, doubt), advanced))

    @property
    def latest(self) -> int:
        """The end of the input, if it ended now. A fast clock's lead is no part of it."""
        time, advanced, lag, earlier_lag, *_ = self._front.item()
        last = self._unscreened.time[self._held :]
        if time != NO_TIME:
            last = last[last <= max(time, advanced) + _LONGEST_PAUSE]
        latest = int(last.max(initial=time))
        return latest if latest == NO_TIME else latest - int(max(lag, earlier_lag))

    def feed(self, batch: TickBatch) -> TickBatch:
        """The ticks that may go on, in the order that they should."""
        return self._screen(_joined(self._unscreened, batch), NO_TIME) if len(batch) else batch

    def advance(self, time: int) -> TickBatch:
        advanced = max(time, self._front["advanced"])
        released = self._screen(self._unscreened, time)
        self._front["advanced"] = advanced
        return released

    def finish(self, time: int = NO_TIME) -> TickBatch:
        """Let in what is believable now that no witness will come, and refuse the rest."""
        time, stamps = max(time, self.latest), self._unscreened.time
        near = stamps[stamps <= max(time, self.front) + LEAP + LONGEST_SKEW]
        front, advanced = self.front, max(time, self._front["advanced"])
        last = self._screen(self._unscreened, int(near.max(initial=time)))
        # Ticks of a fast clock go to their own symbols, and must not move the end for the others.
        self._front["time"], self._front["advanced"] = min(self.front, max(front, time)), advanced
        if len(self._unscreened):
            rows = self._rows_of(self._unscreened)
            np.add.at(self._arrivals["refused"], rows, 1)
            self._arrivals["held"][rows], self._front["findings"] = 0, 1
        self._unscreened, self._held = TickBatch.empty(), 0
        return _joined(last, self._reorder(self._unscreened, np.zeros(0, PASSAGE), NEVER))

    def accept_leap(self) -> bool:
        """Let the clock pass a short leap that it is in doubt of. Returns whether there was one."""
        if in_doubt := bool(self._front["doubt"] and self._front["lone"] < 0):
            self._front["doubt"] = 0
        return in_doubt

    def report(self, output: Output) -> None:
        """Add the ticks refused and the skews seen since the last call."""
        if not self._front["findings"]:
            return
        self._front["findings"], arrivals = 0, self._arrivals
        for row in np.flatnonzero(arrivals["refused"]).tolist():
            output.refused["future"] += int(arrivals["refused"][row])
            output.losses["future", self._names[row]] += int(arrivals["refused"][row])
        for name, sign in (("lag", -1), ("lead", 1)):
            for row in np.flatnonzero(arrivals[name]).tolist():
                output.skews[self._names[row]] = sign * int(arrivals[name][row])
        arrivals["refused"] = arrivals["lag"] = arrivals["lead"] = 0

    def forget(self, symbols: Iterable[str]) -> None:
        """Treat these symbols as never seen."""
        for row in [self._rows[symbol] for symbol in symbols if symbol in self._rows]:
            own = self._arrivals[row]
            self._front["symbols"] -= own["last"] != NO_TIME
            own["last"], own["behind"], own["was_late"] = NO_TIME, 0, 0

    def save(self) -> dict[str, Any]:
        """All but each symbol's last stamp, which is in the engine's state."""
        columns = np.column_stack([self._arrivals[name] for name in _SAVED_OF_SYMBOLS])
        notable = np.flatnonzero(columns.any(axis=1))
        lone = int(self._front["lone"])
        return {
            "front": {name: int(self._front[name]) for name in _SAVED_OF_FRONT},
            "lone": self._names[lone] if lone >= 0 else None,
            "symbols": {self._names[row]: columns[row].tolist() for row in notable.tolist()},
            "held": _saved(self._unscreened),
            "judged": self._held,
            "waiting": _saved(self._waiting),
            "due": self._due.tolist(),
        }

    def restore(self, saved: dict[str, Any], last_stamps: Mapping[str, int]) -> None:
        """Take up a saved state, given the last stamp of each symbol that has gone on."""
        self._unscreened, self._waiting = (TickBatch.of(**saved[k]) for k in ("held", "waiting"))
        self._due = np.array(saved["due"], np.int64)
        if "front" not in saved:
            saved = self._upgraded(saved)
        self._held = saved["judged"]
        for name, value in saved["front"].items():
            self._front[name] = value
        if saved["lone"] is not None:
            self._front["lone"] = self._look_up([saved["lone"]])[0]
        rows = self._look_up(list(saved["symbols"]))
        for place, name in enumerate(_SAVED_OF_SYMBOLS):
            self._arrivals[name][rows] = [values[place] for values in saved["symbols"].values()]
        rows = self._look_up(list(last_stamps))
        self._arrivals["last"][rows] = list(last_stamps.values())
        waiting, held = self._rows_of(self._waiting), self._rows_of(self._unscreened)[: self._held]
        np.maximum.at(self._arrivals["last"], waiting, self._waiting.time)
        np.add.at(self._arrivals["held"], held, 1)
        self._front["symbols"] = np.count_nonzero(self._arrivals["last"] != NO_TIME)
        self._note_lateness()

    def _upgraded(self, saved: dict[str, Any]) -> dict[str, Any]:
        """The state of an older release, whose `highest` stamp may be a wrong one."""
        self._due += self.lateness
        front = {"time": min(saved["clock"], saved["highest"]), "advanced": saved["clock"]}
        judged = len(self._unscreened) - saved["held_last"]
        return {"front": front, "lone": None, "symbols": {}, "judged": judged}

    def _screen(self, batch: TickBatch, reached: int) -> TickBatch:
        passages, held = np.empty(len(batch), PASSAGE), np.empty(len(batch), np.int64)
        rows, (time,) = self._rows_of(batch), batch.for_kernels("time")
        state = self._fronts, self._arrivals
        passed, self._held, stop = screen(
            *state, time, rows, self._held, reached, self._lateness, passages, held
        )
        self._unscreened = batch[np.concatenate((held[: self._held], np.arange(stop, len(batch))))]
        order = passages["index"][:passed]
        in_order = passed and order[0] == 0 and order[-1] == passed - 1 and not _falls(order)
        return self._reorder(
            batch[:passed] if in_order else batch[order], passages[:passed], reached
        )

    def _reorder(self, batch: TickBatch, passages: Records, reached: int) -> TickBatch:
        if not len(self._waiting) and passages["due"].max(initial=NO_TIME) == NO_TIME:
            return batch
        self._note_lateness()
        times = np.concatenate((np.full(len(self._due), NO_TIME), passages["reached"]))
        batch, due = _joined(self._waiting, batch), np.concatenate((self._due, passages["due"]))
        order, left = np.empty(len(batch), np.int64), np.ones(len(batch), np.bool_)
        order = order[: reorder(due, times, reached, order)]
        left[order] = False
        self._waiting, self._due = batch[left], due[left]
        return batch[order]

    def _note_lateness(self) -> None:
        self.lateness = int(self._arrivals["wait"].max(initial=self._lateness))

    def _rows_of(self, batch: TickBatch) -> Integers:
        if not len(batch):
            return self._row_of_code[:0]
        if batch.symbols is not self._symbols:
            self._symbols, self._row_of_code = batch.symbols, self._row_of_code[:0]
        if new := batch.symbols[len(self._row_of_code) :]:
            self._row_of_code = np.concatenate((self._row_of_code, self._look_up(new)))
        return self._row_of_code.take(batch.code)

    def _look_up(self, symbols: Sequence[str]) -> Integers:
        for symbol in symbols:
            if symbol not in self._rows and len(self._names) < _MOST_SYMBOLS:
                self._rows[symbol] = len(self._names)
                self._names.append(symbol)
        if (missing := len(self._names) - len(self._arrivals)) > 0:
            more = np.repeat(_FRESH, max(missing, len(self._arrivals)))
            self._arrivals = np.concatenate((self._arrivals, more), dtype=ARRIVALS)
        return np.array([self._rows.get(symbol, _MOST_SYMBOLS - 1) for symbol in symbols], np.int32)


def _saved(batch: TickBatch) -> dict[str, list[Any]]:
    columns = {
        name: getattr(batch, name).tolist() for name in ("time", "price", "size", "trade_id")
    }
    return columns | {"symbol": [batch.symbols[code] for code in batch.code.tolist()]}


def _falls(order: Integers) -> bool:
    return bool((order[1:] < order[:-1]).any())


def _joined(earlier: TickBatch, batch: TickBatch) -> TickBatch:
    """Where it can, under the newer batch's list of symbols, which the engine has looked up."""
    if not len(earlier) or not len(batch):
        return earlier if len(earlier) else batch
    if earlier.symbols is not batch.symbols:
        codes = {name: code for code, name in enumerate(batch.symbols)}
        recoded = np.array([codes.get(name, -1) for name in earlier.symbols], np.int32)[
            earlier.code
        ]
        if recoded.min() >= 0:
            earlier = replace(earlier, code=recoded, symbols=batch.symbols)
    return TickBatch.join([earlier, batch])
