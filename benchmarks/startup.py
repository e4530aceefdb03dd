"""How long a user waits: for --help, for the demo, and for the first compilation."""

import tempfile

from benchmarks.processes import acdstream
from benchmarks.rows import Row, within


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        demo = ("demo", "--out", folder)
        cold, *warm = (acdstream(*demo, NUMBA_CACHE_DIR=folder).seconds for _ in range(4))
    return [
        within("--help", min(acdstream("--help").seconds for _ in range(5)), 0.5, "s"),
        within("The demo, compiled", min(warm), 5, "s"),
        within("The first compilation", cold - min(warm), 45, "s"),
    ]
