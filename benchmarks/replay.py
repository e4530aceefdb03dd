"""`replay` of 20M ticks as a whole process, from CSV and from Parquet, and its memory."""

import compileall
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import acdstream as package
from acdstream.connectors.tick_files import write_ticks
from acdstream.engine.stream import Stream, review
from acdstream.engine.warmup import warm_up
from acdstream.lifetime import collect_seldom
from acdstream.market.stamps import DAY
from acdstream.market.ticks import TickBatch
from benchmarks.processes import Usage, acdstream, python
from benchmarks.reading import SPELLINGS, write_spelt
from benchmarks.rows import Row, at_most
from benchmarks.turns import least_milliseconds
from benchmarks.workload import SETTINGS, repeated, toronto

_COPIES = 38
_ROUNDS = 2
_BATCH = 1_000_000


def measure() -> list[Row]:
    collect_seldom()  # as in `replay`
    compileall.compile_dir(package.__path__[0], quiet=1)  # as installing it does
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        memory = _memory(folder)
        warm_up(SETTINGS)
        ticks, rows = repeated(toronto(), _COPIES), []
        for words, spelling in SPELLINGS.items():
            write_spelt(ticks, path := folder / "ticks.csv", spelling)
            polars = partial(python, "-m", "benchmarks.polars_reading", path, spelling or "")
            rows.append(_beside(f"CSV with stamps {words}", path, "polars reading it", polars, 3))
        write_spelt(ticks, path := folder / "ticks.parquet", None)
        engine = partial(_engine_alone, ticks)
        rows.append(_beside("Parquet", path, "the engine alone, with its refits", engine, 1))
    return [*rows, memory]


def _replay(path: Path) -> Usage:
    return acdstream("replay", path, "--calendar", "XTSE", "--no-report", "--out", path.parent)


def _beside(kind: str, path: Path, beside: str, peer: Callable[[], object], times: float) -> Row:
    ours, theirs = least_milliseconds([partial(_replay, path), peer], _ROUNDS, time.perf_counter)
    return at_most(f"Replay of 20M ticks, {kind}", ours / 1000, beside, theirs / 1000, "s", times)


def _engine_alone(ticks: TickBatch) -> None:
    """On one core, with the ticks in memory and the kernels loaded."""
    stream = Stream(SETTINGS)
    for first in range(0, len(ticks), _BATCH):
        stream.feed(ticks[first : first + _BATCH])
        review([stream])
        stream.take()


def _memory(folder: Path) -> Row:
    """A child's peak memory starts from its parent's, so this comes before anything is loaded."""
    short, long = folder / "short.csv", folder / "long.csv"
    python("-m", __name__, short, long)
    small, large = _replay(short).megabytes, _replay(long).megabytes
    long.unlink()
    return at_most("Replay's memory, 32M ticks", large, "a tenth as long", small, "MB", 1.25)


def _prepare(short: Path, long: Path) -> None:
    """Write the two files, and compile, which would add to the first one's memory."""
    month = repeated(toronto(), 6)
    write_ticks(month, short)
    # Steps of five weeks keep the weekdays. Half of these months are on winter time, where an hour
    # of their ticks falls before the open.
    later = [replace(month, time=month.time + step * 35 * DAY) for step in range(10)]
    write_ticks(TickBatch.join(later), long)
    _replay(short)


if __name__ == "__main__":
    _prepare(*map(Path, sys.argv[1:]))
