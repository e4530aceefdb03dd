"""A stable sort by time, in flat memory: sorted runs go to a temporary file and are merged."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from acdstream.errors import AcdstreamError
from acdstream.market.stamps import NEVER
from acdstream.market.ticks import COLUMNS, TickBatch

RUN_TICKS = 3_000_000

_MARK_EVERY = 2048
_SAMPLE_TICKS = 50_000

Sample = tuple[NDArray[np.int64], NDArray[np.int32]]
"""The times and codes of evenly spaced ticks, in order."""


@dataclass(frozen=True)
class _Run:
    length: int
    offsets: dict[str, int]
    """Where each column starts in the file. Ids that are all 0 are left out."""
    marks: NDArray[np.int64]
    """The time of every `_MARK_EVERY`th tick."""
    mark_codes: NDArray[np.int32]


class Sorter:
    """Takes batches that share one list of symbols. Close it to free the temporary file."""

    def __init__(self, symbols: Sequence[str], run_ticks: int = RUN_TICKS) -> None:
        self._symbols, self._run_ticks = symbols, run_ticks
        self._waiting: dict[str, list[NDArray[Any]]] = {name: [] for name in COLUMNS}
        self._waiting_ticks = 0
        self._runs: list[_Run] = []
        self._file: IO[bytes] | None = None
        self._in_memory: TickBatch | None = None
        self.total = 0

    def add(self, ticks: TickBatch) -> None:
        for name, parts in self._waiting.items():
            parts.append(getattr(ticks, name))
        self.total += len(ticks)
        self._waiting_ticks += len(ticks)
        if self._waiting_ticks >= self._run_ticks:
            self._spill()

    def finish(self) -> None:
        if not self._runs:
            self._in_memory = self._batch(dict(_in_order(self._waiting)))
        elif self._waiting_ticks:
            self._spill()

    def sample(self) -> Sample:
        if self._in_memory is not None:
            return _thinned(self._in_memory.time, self._in_memory.code)
        return _sample_of([(run.marks, run.mark_codes) for run in self._runs])

    def batches(self, size: int) -> Iterator[TickBatch]:
        windows = [self._in_memory] if self._in_memory is not None else self._windows(size)
        for window in windows:
            for start in range(0, len(window), size):
                yield window[start : start + size]

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _batch(self, columns: dict[str, NDArray[Any]]) -> TickBatch:
        return TickBatch(symbols=self._symbols, **columns)

    def _spill(self) -> None:
        offsets, marks = {}, {}
        try:
            self._file = file = self._file or tempfile.TemporaryFile(prefix="acdstream-")  # noqa: SIM115
            for name, column in _in_order(self._waiting):
                if name in ("time", "code"):
                    marks[name] = column[::_MARK_EVERY].copy()
                if name != "trade_id" or column.any():
                    offsets[name] = file.tell()
                    file.write(column.data)
            file.flush()
        except OSError as error:
            raise AcdstreamError(
                f"cannot sort in {tempfile.gettempdir()}: {error.strerror}. It takes 36 bytes a "
                "tick; set TMPDIR to a folder with room."
            ) from None
        self._runs.append(_Run(self._waiting_ticks, offsets, marks["time"], marks["code"]))
        self._waiting_ticks = 0

    def _windows(self, size: int) -> Iterator[TickBatch]:
        """All ticks in order, cut at marks that lie about `size` ticks apart."""
        times = np.concatenate([run.marks for run in self._runs])
        owners = np.repeat(range(len(self._runs)), [len(run.marks) for run in self._runs])
        places = np.concatenate([np.arange(len(run.marks)) for run in self._runs]) * _MARK_EVERY
        step = max(size // _MARK_EVERY - len(self._runs), len(self._runs), 16)
        starts = [0] * len(self._runs)
        for cut in np.argsort(times, kind="stable")[step::step].tolist():
            ends = [
                int(places[cut])
                if at == owners[cut]
                else self._find(run, times[cut], at < owners[cut])
                for at, run in enumerate(self._runs)
            ]
            yield self._merged(starts, ends)
            starts = ends
        yield self._merged(starts, [run.length for run in self._runs])

    def _find(self, run: _Run, time: int, with_ties: bool) -> int:
        """How many of the run's ticks come before that time."""
        side: Any = "right" if with_ties else "left"
        start = max(int(run.marks.searchsorted(time, side)) - 1, 0) * _MARK_EVERY
        near = self._read("time", [(run, start, min(start + _MARK_EVERY, run.length))])
        return start + int(near.searchsorted(time, side))

    def _merged(self, starts: list[int], ends: list[int]) -> TickBatch:
        spans = list(zip(self._runs, starts, ends, strict=True))
        parts = {name: [self._read(name, spans)] for name in COLUMNS}
        return self._batch(dict(_in_order(parts)))

    def _read(self, name: str, spans: list[tuple[_Run, int, int]]) -> NDArray[Any]:
        """One column of these parts of runs, end to end."""
        column, at = np.zeros(sum(end - start for _, start, end in spans), COLUMNS[name]), 0
        for run, start, end in spans:
            if self._file and name in run.offsets and start < end:
                self._file.seek(run.offsets[name] + start * column.itemsize)
                self._file.readinto(column[at : at + end - start].data)  # type: ignore[attr-defined]
            at += end - start
        return column


class OrderCheck:
    """Stands in for a `Sorter` while ticks need none, and takes the sample that it would."""

    def __init__(self, run_ticks: int) -> None:
        self._run_ticks, self._in_run, self._last = run_ticks, 0, -NEVER
        self._marks: list[Sample] = []
        self.in_order = True
        self.total = 0

    def add(self, ticks: TickBatch) -> None:
        time = ticks.time
        self.in_order = self.in_order and bool(self._last <= time[0]) and not _falls(time)
        marked = slice(-self._in_run % _MARK_EVERY, None, _MARK_EVERY)
        self._marks.append((time[marked].copy(), ticks.code[marked].copy()))
        self._last, self.total = time[-1], self.total + len(ticks)
        self._in_run += len(ticks)
        if self._in_run >= self._run_ticks:
            self._in_run = 0

    def sample(self) -> Sample:
        return _sample_of(self._marks)


def _sample_of(marks: list[Sample]) -> Sample:
    times, codes = map(np.concatenate, zip(*marks, strict=True))
    order = np.argsort(times)
    return _thinned(times[order], codes[order])


def _thinned(times: NDArray[np.int64], codes: NDArray[np.int32]) -> Sample:
    step = 1 + len(times) // _SAMPLE_TICKS
    return times[::step], codes[::step]


def _falls(times: NDArray[np.int64]) -> bool:
    return bool((times[1:] < times[:-1]).any())


def _in_order(parts: dict[str, list[NDArray[Any]]]) -> Iterator[tuple[str, NDArray[Any]]]:
    """Each column joined and sorted by time. The parts are let go one column at a time."""
    order = None
    for name, pieces in parts.items():
        column = (
            pieces[0] if len(pieces) == 1 else np.concatenate([np.zeros(0, COLUMNS[name]), *pieces])
        )
        pieces.clear()
        if name == "time" and _falls(column):
            order = np.argsort(column, kind="stable")
        blank = name == "trade_id" and not column.any()
        yield name, column if order is None or blank else column.take(order)
