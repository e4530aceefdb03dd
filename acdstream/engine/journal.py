"""The ticks that a symbol has had since its state was last saved.

A symbol's state takes as long to write as 400 ticks, and an alert must be stored at once. So a
checkpoint may keep a quiet symbol's new ticks in place of its new state, and a restored engine is
fed them again.

Each checkpoint appends at most one page: such ticks, and the symbols that it did save, whose ticks
on earlier pages are void.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import islice

import msgspec
import numpy as np

from acdstream.errors import StateError
from acdstream.market.ticks import COLUMNS, TickBatch

TICKS_PER_STATE = 400


class Journal:
    def __init__(self) -> None:
        self.pages = range(0)
        """The numbers of the stored pages."""
        self._first_page: dict[str, int] = {}
        """Where the ticks of each unsaved symbol begin, earliest first."""
        self._batches: list[TickBatch] = []
        self._ticks = 0
        self._complete = True

    def add(self, batch: TickBatch, symbols: int) -> None:
        """Keep a batch, unless saving the state of all `symbols` would by now be the cheaper."""
        self._ticks += len(batch)
        self._complete &= self._ticks <= TICKS_PER_STATE * symbols
        if not self._complete:
            self._batches.clear()
        elif len(batch):
            self._batches.append(batch)

    def due(self, changed: Iterable[str], everything: bool) -> list[str]:
        """The unsaved symbols whose turn it is: one for every `TICKS_PER_STATE` new ticks."""
        for symbol in changed:
            self._first_page.setdefault(symbol, self.pages.stop)
        turns = -(-self._ticks // TICKS_PER_STATE) if self._complete and not everything else None
        return list(islice(self._first_page, turns))

    def turn_page(self, saved: Collection[str]) -> dict[str, bytes]:
        """The pages to write, or if empty to delete, once these symbols are saved or deleted."""
        ticks, new = TickBatch.join(self._batches), self.pages.stop
        self._batches, self._ticks, self._complete = [], 0, True
        settled = [symbol for symbol in saved if self._first_page.pop(symbol, new) < new]
        start = next(iter(self._first_page.values()), new)
        bodies = {_name(number): b"" for number in range(self.pages.start, start)}
        ticks = _only(ticks, self._first_page)
        if self._first_page and (len(ticks) or settled):
            bodies[_name(new)], new = _encoded(ticks, settled), new + 1
        self.pages = range(start, new)
        return bodies

    def restore(self, pages: range, bodies: Mapping[str, bytes]) -> TickBatch:
        """The ticks to feed again, each symbol's in order."""
        void: set[str] = set()
        batches, first_page = [], dict[str, int]()
        for number in reversed(pages):
            if _name(number) not in bodies:
                raise StateError(f"the stored state is corrupt: part {_name(number)!r} is missing")
            ticks, settled = _decoded(bodies[_name(number)])
            batches.append(_only(ticks, set(ticks.symbols) - void))
            first_page |= dict.fromkeys(batches[-1].symbols, number)
            void.update(settled)
        self.pages = pages
        self._first_page = dict(sorted(first_page.items(), key=lambda pair: pair[1]))
        return TickBatch.join(batches[::-1])


def is_page(name: str) -> bool:
    return name.startswith("journal.")


def _name(number: int) -> str:
    return f"journal.{number}"


def _only(ticks: TickBatch, symbols: Collection[str]) -> TickBatch:
    """The ticks of these symbols, under a list that names no other."""
    present = np.flatnonzero(np.bincount(ticks.code)).tolist()
    kept = [code for code in present if ticks.symbols[code] in symbols]
    recoded = np.full(len(ticks.symbols), -1, np.int32)
    recoded[kept] = np.arange(len(kept))
    ticks = replace(ticks, code=recoded[ticks.code], symbols=[ticks.symbols[code] for code in kept])
    return ticks[ticks.code >= 0]


def _encoded(ticks: TickBatch, settled: list[str]) -> bytes:
    columns = {name: np.asarray(getattr(ticks, name), kind).data for name, kind in COLUMNS.items()}
    return msgspec.msgpack.encode([ticks.symbols, columns, settled])


def _decoded(body: bytes) -> tuple[TickBatch, list[str]]:
    symbols, buffers, settled = msgspec.msgpack.decode(body)
    columns = {name: np.frombuffer(buffers[name], kind) for name, kind in COLUMNS.items()}
    return TickBatch(symbols=symbols, **columns), settled
