"""The memory of 10,000 symbols with full history, and what a checkpoint costs."""

import json
import resource
import subprocess
import sys
import tempfile
import time

import numpy as np

from acdstream.connectors.store.primed import write_primed
from acdstream.engine.records import StatePart
from acdstream.engine.stream import Stream
from acdstream.market.stamps import DAY, MINUTE
from acdstream.market.ticks import TickBatch
from acdstream.service.partition_manager import PartitionManager
from acdstream.settings.loading import load_settings
from benchmarks.rows import Row, at_most, within
from benchmarks.workload import SETTINGS, repeated, toronto
from tests import live

_SYMBOLS = 10_000
_CHANGED = 100


def measure() -> list[Row]:
    done = subprocess.run([sys.executable, "-m", __name__], capture_output=True, check=True)
    megabytes, many, few = json.loads(done.stdout)
    return [
        within("Memory, 10,000 symbols with full history", megabytes, 1500, "MiB"),
        at_most("Checkpoint of 100 among 10,000 symbols", many, "100 alone", few, "ms", 2),
    ]


def _figures() -> list[float]:
    """Every symbol starts from the state of one real symbol after its month."""
    source, history = toronto(), Stream(SETTINGS)
    own = source[source.code == source.symbols.index("G.TO")]
    history.feed(own[:-40])
    parts = [part for part in history.checkpoint() if part.symbol]
    next_day = TickBatch.of(own.time[-40:] - MINUTE + DAY, "G")
    costs = [_save_and_load(parts, repeated(next_day, each)) for each in (_SYMBOLS, _CHANGED)]
    return [resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, *costs]


def _save_and_load(parts: list[StatePart], ticks: TickBatch) -> float:
    """One partition stores all its symbols at once, and is loaded again as after a restart."""
    with tempfile.TemporaryDirectory() as folder:
        settings = load_settings(None, calendar="XTSE", store=f"sqlite:///{folder}/store.db")
        with live.open_store(settings) as store:
            with store.database.writing() as connection:
                copies = (part._replace(symbol=name) for name in ticks.symbols for part in parts)
                write_primed(connection, copies)
            manager = PartitionManager(store, settings)
            manager.claim(0).feed(ticks)
            _fill_evidence(manager.partitions[0].stream)
            manager.commit(whole=True)
            manager.drop([0])
            stream = manager.claim(0).stream
    assert len(stream.engine.table) == len(ticks.symbols)
    _fill_evidence(stream)
    return min(_checkpoint_milliseconds(stream, ticks.symbols[:_CHANGED]) for _ in range(5))


def _fill_evidence(stream: Stream) -> None:
    """These samples are not stored, and would take days of ticks to fill."""
    table = stream.engine.table
    table.tables.samples["price"][: len(table)] = 1.0


def _checkpoint_milliseconds(stream: Stream, symbols: list[str]) -> float:
    stream.feed(TickBatch.of(np.full(len(symbols), (stream.latest or 0) + 1000), symbols))
    began = time.process_time()
    stream.checkpoint()
    return 1000 * (time.process_time() - began)


if __name__ == "__main__":
    print(json.dumps(_figures()))
