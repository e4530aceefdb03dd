"""`replay` of a 20M-tick CSV as a whole process: its time, on one and two processes, and memory."""

import tempfile
from dataclasses import replace
from pathlib import Path

from acdstream.connectors.tick_files import write_ticks
from acdstream.engine.warmup import compile_kernels
from acdstream.market.stamps import DAY
from acdstream.market.ticks import TickBatch
from benchmarks.processes import Usage, acdstream, python
from benchmarks.rows import Row
from benchmarks.workload import SETTINGS, repeated, toronto

_COPIES = 38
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

        polars = min(python("-c", _POLARS, wide).seconds for _ in range(2))
        one, two = (min(replay(wide, count).seconds for _ in range(2)) for count in (1, 2))
        small, large = replay(short).megabytes, replay(long).megabytes
    return [
        Row(
            "Replay of a 20M-tick CSV",
            "polars reading it",
            one,
            polars,
            "s",
            one / polars,
            5,
            False,
        ),
        Row("Replay on two processes", "one process", two, one, "s", one / two, 1.6, True),
        Row(
            "Replay's memory, 32M ticks",
            "a tenth as long",
            large,
            small,
            "MB",
            large / small,
            1.25,
            False,
        ),
    ]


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
    import sys

    _write(*map(Path, sys.argv[1:]))
