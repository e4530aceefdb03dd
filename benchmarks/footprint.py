"""The memory of 10,000 symbols with full history, and what a checkpoint costs."""

import json
import resource
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np

from acdstream.engine.records import StatePart
from acdstream.engine.stream import Stream, review
from acdstream.market.stamps import DAY
from acdstream.market.ticks import TickBatch
from benchmarks.rows import Row, at_most, within
from benchmarks.workload import SETTINGS, repeated, toronto

_SYMBOLS = 10_000
_CHANGED = 100


def measure() -> list[Row]:
    def apart(task: str) -> list[float]:
        done = subprocess.run(
            [sys.executable, "-m", __name__, task], capture_output=True, check=True
        )
        return list(json.loads(done.stdout))

    (megabytes, many, few), (early, late) = apart("wide"), apart("long")
    return [
        within("Memory, 10,000 symbols with full history", megabytes, 2048, "MB"),
        at_most("The engine's memory after 10 months", late, "after one", early, "MB", 1.1),
        at_most("Checkpoint of 100 among 10,000 symbols", many, "100 alone", few, "ms", 2),
    ]


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _wide() -> list[float]:
    """Every symbol starts from the state of one real symbol after its month."""
    source, history = toronto(), Stream(SETTINGS)
    own = source[source.code == source.symbols.index("G.TO")]
    history.feed(own[:-40])
    parts: list[StatePart] = [part for part in history.checkpoint() if part.symbol]
    costs = []
    for symbols in (_SYMBOLS, _CHANGED):
        ticks = repeated(TickBatch.of(own.time[-40:] - 60 * 10**9 + DAY, "G"), symbols)
        stream = Stream(SETTINGS, primed=dict.fromkeys(ticks.symbols, parts))
        stream.feed(ticks)
        # Evidence samples are not part of a checkpoint, so they are filled in here.
        stream.engine.table.tables.samples["price"] = 1.0
        review([stream])
        stream.take()
        stream.checkpoint()
        times = []
        for _ in range(5):
            stamps = np.full(_CHANGED, (stream.latest or 0) + 1000)
            stream.feed(TickBatch.of(stamps, ticks.symbols[:_CHANGED]))
            began = time.process_time()
            stream.checkpoint()
            times.append(1000 * (time.process_time() - began))
        costs.append(min(times))
    return [_peak_megabytes(), *costs]


def _long() -> list[float]:
    month, stream, peaks = repeated(toronto(), 2), Stream(SETTINGS), []
    for step in range(10):
        for first in range(0, len(month), 50_000):
            batch = month[first : first + 50_000]
            stream.feed(replace(batch, time=batch.time + step * 35 * DAY))
            review([stream])
            stream.take()
            stream.checkpoint()
        peaks.append(_peak_megabytes())
    return [peaks[0], peaks[-1]]


if __name__ == "__main__":
    print(json.dumps({"wide": _wide, "long": _long}[sys.argv[1]]()))
