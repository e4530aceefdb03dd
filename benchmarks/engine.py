"""The engine on ticks in memory, beside a bare loop over river's PageHinkley."""

import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

from river.drift import PageHinkley

from acdstream.engine.stream import Stream, review
from acdstream.engine.warmup import compile_kernels
from acdstream.lifetime import collect_seldom
from acdstream.market.stamps import DAY
from benchmarks.rows import Row, at_least
from benchmarks.workload import SETTINGS, repeated, toronto

_SYMBOLS = 1000
_BATCH = 500_000


class _Stopwatch(Executor):
    """Runs each refit at once, and keeps its time apart."""

    seconds = 0.0

    def submit(self, task: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        began = time.process_time()
        future.set_result(task(*arguments, **keywords))
        self.seconds += time.process_time() - began
        return future


def measure() -> list[Row]:
    collect_seldom()  # as in `replay` and `run`
    compile_kernels(SETTINGS)
    source = toronto()
    armed = source.time[0] // DAY * DAY + 2 * DAY
    ticks = repeated(source[source.time < armed + 2 * DAY], _SYMBOLS // len(source.symbols) + 1)
    start = int(ticks.time.searchsorted(armed))
    refits = _Stopwatch()
    stream = Stream(SETTINGS, refits)
    stream.feed(ticks[:start])

    own = source.time[source.code == 0]
    durations = ((own[1:] - own[:-1]) / 1e9).clip(max=600).tolist()
    # The two take turns, so that a slow spell of the machine weighs on both.
    batches = range(start, len(ticks), _BATCH)
    detector, refits.seconds, our_seconds, peer_seconds = PageHinkley(), 0.0, 0.0, 0.0
    for first in batches:
        began = time.process_time()
        stream.feed(ticks[first : first + _BATCH])
        review([stream])
        stream.take()
        between = time.process_time()
        for duration in durations:
            detector.update(duration)
        our_seconds += between - began
        peer_seconds += time.process_time() - between
    ours = (len(ticks) - start) / (our_seconds - refits.seconds)
    peer = len(durations) * len(batches) / peer_seconds
    work = "Engine, 1,000 interleaved symbols, refits aside"
    return [at_least(work, ours, "river's PageHinkley", peer, "ticks/s", 3)]
