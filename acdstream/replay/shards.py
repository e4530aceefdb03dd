"""Engines that share the symbols among them, in other processes or on a Dask cluster."""

import functools
import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from acdstream.engine.core import Engine
from acdstream.engine.records import Output
from acdstream.engine.status import usual_days
from acdstream.engine.warmup import compile_kernels, is_compiled
from acdstream.errors import AcdstreamError, InputError
from acdstream.market.stamps import NEVER
from acdstream.market.ticks import TickBatch
from acdstream.settings.engine import EngineSettings


class Shard:
    """One engine, driven by one call per batch so that it can live anywhere."""

    def __init__(self, settings: EngineSettings) -> None:
        self._engine = Engine(settings)
        self._symbols: list[str] = []

    def step(self, batch: TickBatch, time: int, finish: bool) -> Output:
        """`batch.symbols` holds only the names that this shard has not been told yet."""
        self._symbols += batch.symbols
        self._engine.feed(replace(batch, symbols=self._symbols))
        if time != -NEVER:
            (self._engine.finish if finish else self._engine.advance)(time)
        return self._engine.take()

    def usual_days(self) -> dict[str, list[float]]:
        table = self._engine.table
        return usual_days(table, table.names)


Call = Callable[..., Any]
"""Calls a method of a shard by name, and returns something with a `result()`."""


class Shards:
    """Stands in for one engine behind a `Front`. The shards work on a batch while the next is read.

    Symbols are dealt out in turn as they first appear, which also holds the limit on their number.
    """

    def __init__(self, calls: Sequence[Call], max_symbols: int) -> None:
        self.awaited: list[Any] = []
        self._calls, self._max_symbols = calls, max_symbols
        self._numbers: dict[str, int] = {}
        self._told = 0
        self._batches: list[TickBatch] = []
        self._output = Output()

    def feed(self, batch: TickBatch) -> None:
        if len(batch):
            self._batches.append(batch)

    def advance(self, time: int, finish: bool = False) -> None:
        parts = self._split(TickBatch.join(self._batches))
        self._batches = []
        self.wait()
        steps = zip(self._calls, parts, strict=True)
        self.awaited = [call("step", part, time, finish) for call, part in steps]

    def finish(self, time: int) -> None:
        self.advance(time, finish=True)

    def wait(self) -> None:
        for future in self.awaited:
            self._output.extend(future.result())
        self.awaited = []

    def take(self) -> Output:
        output, self._output = self._output, Output()
        return output

    def usual_days(self) -> dict[str, list[float]]:
        found = [call("usual_days").result() for call in self._calls]
        return {symbol: day for each in found for symbol, day in each.items()}

    def _split(self, batch: TickBatch) -> list[TickBatch]:
        numbers = np.array([self._numbers.get(name, -1) for name in batch.symbols], np.int32)
        new = batch.code[numbers[batch.code] < 0]
        codes, first = np.unique(new, return_index=True)
        for code in codes[np.argsort(first)][: self._max_symbols - len(self._numbers)].tolist():
            numbers[code] = self._numbers.setdefault(batch.symbols[code], len(self._numbers))
        names, self._told = list(self._numbers)[self._told :], len(self._numbers)
        owners = np.where(numbers < 0, -1, numbers % len(self._calls))[batch.code]
        if refused := int((owners < 0).sum()):
            self._output.refused["symbol_limit"] += refused
        batch = replace(batch, code=numbers[batch.code], symbols=names)
        return [batch[np.flatnonzero(owners == shard)] for shard in range(len(self._calls))]


_shard: Shard


def _start_shard(settings: EngineSettings) -> None:
    global _shard
    _shard = Shard(settings)
    if is_compiled():  # load the kernels while the input is being read
        compile_kernels(settings)


def _call_shard(method: str, *arguments: Any) -> Any:
    return getattr(_shard, method)(*arguments)


def _call_process(pool: ProcessPoolExecutor, method: str, *arguments: Any) -> Any:
    return pool.submit(_call_shard, method, *arguments)


@contextmanager
def local_shards(settings: EngineSettings, processes: int) -> Iterator[Shards]:
    with ExitStack() as stack:
        context = multiprocessing.get_context("spawn")
        pools = [stack.enter_context(ProcessPoolExecutor(1, context)) for _ in range(processes)]
        calls = [functools.partial(_call_process, pool) for pool in pools]
        for pool in pools:
            pool.submit(_start_shard, settings)
        try:
            yield Shards(calls, settings.max_symbols)
        except BrokenExecutor:
            raise AcdstreamError(
                "a worker process died: run again, with fewer --processes"
            ) from None


@contextmanager
def dask_shards(settings: EngineSettings, scheduler: str) -> Iterator[Shards]:
    """A shard on each worker, as a Dask actor."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install acdstream with the extra [dask]"
        ) from None
    try:
        client = Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AcdstreamError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with client, client.as_current():
        workers = sorted(client.nthreads())
        if not workers:
            raise AcdstreamError(f"the Dask scheduler at {scheduler} has no workers")
        started = [
            client.submit(Shard, settings, actor=True, workers=[w], pure=False) for w in workers
        ]
        calls = [functools.partial(_call_actor, actor.result()) for actor in started]
        yield Shards(calls, settings.max_symbols)


def _call_actor(actor: Any, method: str, *arguments: Any) -> Any:
    return getattr(actor, method)(*arguments)
