"""Real ticks, repeated under other symbol names for size."""

import functools
from pathlib import Path

import numpy as np

from acdstream.connectors.files.reader import read_ticks
from acdstream.market.ticks import TickBatch
from acdstream.settings.loading import Settings

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SETTINGS = Settings(calendar="XTSE")


@functools.cache
def toronto() -> TickBatch:
    return read_ticks([DATA / "ticks" / "toronto_2007-05.csv.gz"], SETTINGS)


def repeated(ticks: TickBatch, copies: int) -> TickBatch:
    """In time order, with each copy a few milliseconds after the one before."""
    copy = np.tile(np.arange(copies), len(ticks))
    many = ticks[np.repeat(np.arange(len(ticks)), copies)]
    return TickBatch(
        many.time + copy * 3_001_000,
        (many.code + copy * len(ticks.symbols)).astype(np.int32),
        [f"{name}.{each}" for each in range(copies) for name in ticks.symbols],
        many.price,
        many.size,
        many.trade_id,
    ).sorted()
