"""`replay` of a 20M-tick CSV as a whole process: its time, on one and two processes, and memory."""

import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from acdstream.connectors.files.reader import TickReader
from acdstream.connectors.tick_files import write_ticks
from acdstream.engine.warmup import compile_kernels
from acdstream.market.stamps import DAY
from acdstream.market.ticks import TickBatch
from acdstream.replay.backtest import replay_batches
from acdstream.replay.workers import start_workers
from benchmarks.processes import Usage, acdstream, python
from benchmarks.rows import Row, at_most, faster
from benchmarks.turns import least_milliseconds
from benchmarks.workload import SETTINGS, repeated, toronto

_COPIES = 38
_ROUNDS = 3
_POLARS = """
import sys, polars as pl
stamp = pl.col("timestamp").str.to_datetime("%Y-%m-%dT%H:%M:%S%.fZ", time_unit="ns")
pl.read_csv(sys.argv[1]).with_columns(stamp)
"""


def measure() -> list[Row]:
    compile_kernels(SETTINGS)
    with tempfile.TemporaryDirectory() as folder:
        wide, short, long = (Path(folder, f"{name}.csv") for name in ("wide", "short", "long"))
        python("-m", __name__, wide, short, long)

        def replay(path: Path, processes: int = 1) -> Usage:
            flags = ("--calendar", "XTSE", "--no-report", "--out", folder)
            return acdstream("replay", path, *flags, "--processes", processes)

        polars = min(python("-c", _POLARS, wide).seconds for _ in range(_ROUNDS))
        turns = [[replay(wide, count).seconds for count in (1, 2)] for _ in range(_ROUNDS)]
        one, two = np.min(turns, axis=0).tolist()
        small, large = replay(short).megabytes, replay(long).megabytes
        alone, shared = _engines_seconds(wide)
    return [
        at_most("Replay of a 20M-tick CSV", one, "polars reading it", polars, "s", 5),
        faster("Replay on two processes", two, "one process", one, "s", 1.6),
        faster("The same, start-up and reading aside", shared, "one process", alone, "s", 1.6),
        at_most("Replay's memory, 32M ticks", large, "a tenth as long", small, "MB", 1.25),
    ]


def _engines_seconds(path: Path) -> list[float]:
    """Of ticks in memory, on one process and on two."""
    with start_workers(SETTINGS, 2) as workers:
        batches = list(TickReader([path], SETTINGS).batches())
        works = [partial(replay_batches, batches, SETTINGS, each) for each in ([], workers)]
        return [spent / 1000 for spent in least_milliseconds(works, _ROUNDS, time.perf_counter)]


def _write(wide: Path, short: Path, long: Path) -> None:
    """In a process of its own, as a child's peak memory starts from its parent's."""
    write_ticks(repeated(toronto(), _COPIES), wide)
    month = repeated(toronto(), 6)
    write_ticks(month, short)
    # Steps of five weeks keep the weekdays. Half of these months are on winter time, where an hour
    # of their ticks falls before the open.
    later = [replace(month, time=month.time + step * 35 * DAY) for step in range(10)]
    write_ticks(TickBatch.join(later), long)


if __name__ == "__main__":
    _write(*map(Path, sys.argv[1:]))
