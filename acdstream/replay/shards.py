"""Engines that share the symbols among them."""

import functools
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acdstream.engine.core import Engine
from acdstream.engine.feed import FeedWatches
from acdstream.engine.records import Output
from acdstream.engine.status import usual_days
from acdstream.engine.stream import Preprocessor
from acdstream.engine.warmup import compile_kernels, is_compiled
from acdstream.market.stamps import NEVER
from acdstream.market.ticks import TickBatch
from acdstream.replay.shared_files import OwnReading, SharedFiles, checksum
from acdstream.replay.workers import Call, Worker
from acdstream.settings.engine import EngineSettings

_STEPS_AHEAD = 3
"""The batches that one shard may be ahead of another, so that a slow spell evens out."""


class _Step(NamedTuple):
    """What one shard does with a batch of all symbols."""

    numbers: NDArray[np.int32]
    """For each of the batch's codes, its number among the symbols; -1 unless it is this shard's."""
    new_symbols: list[str]
    time: int
    finish: bool

    def share_of(self, batch: TickBatch) -> TickBatch:
        share = batch[np.flatnonzero((self.numbers >= 0).take(batch.code))]
        return replace(share, code=self.numbers.take(share.code), symbols=())


class Shard:
    """One engine with one call per batch, so that it can run in another process."""

    def __init__(self, settings: EngineSettings, files: SharedFiles | None) -> None:
        if is_compiled():  # the kernels load while the first ticks are read
            compile_kernels(settings)
        self._engine = Engine(settings)
        self._symbols: list[str] = []
        self._reading = OwnReading(files) if files else None

    def step(self, step: _Step, share: TickBatch) -> Output:
        self._symbols += step.new_symbols
        self._engine.feed(replace(share, symbols=self._symbols))
        if step.time != -NEVER:
            (self._engine.finish if step.finish else self._engine.advance)(step.time)
        return self._engine.take()

    def step_from_files(self, step: _Step, count: int, expected: int) -> Output | None:
        """The same for the files' next ticks. None, from then on, if they are not those meant."""
        batch = self._reading.take(count, expected) if self._reading else None
        if batch is None:
            self._reading = None
            return None
        return self.step(step, step.share_of(batch))

    def usual_days(self) -> dict[str, list[float]]:
        table = self._engine.table
        return usual_days(table, table.names)


class _Link:
    """The calls to one shard, which its worker's thread makes one after another."""

    def __init__(self, worker: Worker, settings: EngineSettings, files: SharedFiles | None) -> None:
        self.reads_files = worker.is_remote and files is not None
        self._thread = worker.thread
        build = functools.partial(Shard, settings, files if self.reads_files else None)
        self._call: Future[Call] = self._thread.submit(worker.start, build)

    def step(self, step: _Step, batch: TickBatch, expected: int) -> Callable[[], Output]:
        """Start the step, and return what waits for its output."""
        sent = self._thread.submit(self._send, step, batch, expected)
        return lambda: sent.result().result()

    def usual_days(self) -> dict[str, list[float]]:
        sent = self._thread.submit(lambda: self._call.result()("usual_days"))
        return dict(sent.result().result())

    def _send(self, step: _Step, batch: TickBatch, expected: int) -> Future[Output]:
        call = self._call.result()
        if self.reads_files:
            output = call("step_from_files", step, len(batch), expected)
            if output.result() is not None:
                return output
            self.reads_files = False
        return call("step", step, step.share_of(batch))


class Shards:
    """Several engines with the interface of one. They work on a batch while the next is read.

    Symbols are assigned round-robin as they first appear. `max_symbols` applies to all together.
    """

    def __init__(
        self, settings: EngineSettings, workers: Sequence[Worker], files: SharedFiles | None = None
    ) -> None:
        self.awaited: deque[tuple[int, list[Callable[[], Output]]]] = deque()
        """The steps under way: the time of each, and every shard's output."""
        self.reached = -NEVER
        """The time up to which every shard's output has come."""
        self._links = [_Link(worker, settings, files) for worker in workers]
        self._max_symbols = settings.max_symbols
        self._numbers: dict[str, int] = {}
        self._batches: list[TickBatch] = []
        self._output = Output()

    def feed(self, batch: TickBatch) -> None:
        if len(batch):
            self._batches.append(batch)

    def advance(self, time: int, finish: bool = False) -> None:
        batch, self._batches = TickBatch.join(self._batches), []
        told, numbers = len(self._numbers), self._admit(batch)
        names, outputs = list(self._numbers)[told:], []
        expected = checksum(batch) if any(link.reads_files for link in self._links) else 0
        for shard, link in enumerate(self._links):
            own = np.where(numbers % len(self._links) == shard, numbers, -1)
            outputs.append(link.step(_Step(own, names, time, finish), batch, expected))
        self.awaited.append((time, outputs))
        if (numbers < 0).any() and (refused := np.count_nonzero(numbers.take(batch.code) < 0)):
            self._output.refused["symbol_limit"] += int(refused)
        while len(self.awaited) > (0 if finish else _STEPS_AHEAD):
            reached, outputs = self.awaited.popleft()
            for output in outputs:
                self._output.extend(output())
            self.reached = max(self.reached, reached)

    def finish(self, time: int) -> None:
        self.advance(time, finish=True)

    def take(self) -> Output:
        output, self._output = self._output, Output()
        return output

    def usual_days(self) -> dict[str, list[float]]:
        """In the order in which the symbols first appeared."""
        found = {symbol: day for link in self._links for symbol, day in link.usual_days().items()}
        return {symbol: found[symbol] for symbol in self._numbers}

    def _admit(self, batch: TickBatch) -> NDArray[np.int32]:
        """The number of each of the batch's symbols; -1 past the limit."""
        numbers = np.array([self._numbers.get(name, -1) for name in batch.symbols], np.int32)
        if (numbers < 0).any():
            for code in batch.codes_among(numbers < 0)[: self._max_symbols - len(self._numbers)]:
                numbers[code] = self._numbers.setdefault(batch.symbols[code], len(self._numbers))
        return numbers


class ShardedStream(Preprocessor):
    """Shards are always some steps behind, so what they have reached counts as known."""

    engine: Shards

    def _collect(self) -> FeedWatches:
        watch = super()._collect()
        watch.known_until = max(watch.known_until, self.engine.reached)
        return watch
