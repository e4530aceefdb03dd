"""Ticks from files, in time order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from acdstream.errors import InputError
from acdstream.market.calendars import TradingCalendar
from acdstream.market.ticks import TickBatch
from acdstream.settings.loading import Settings


@dataclass
class ReadReport:
    notes: list[str] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        return {"notes": self.notes}


class TickReader:
    """The ticks of several files as one stream."""

    def __init__(self, sources: Sequence[str | Path], settings: Settings) -> None:
        self._sources, self._settings = sources, settings
        self.total: int | None = None
        self.report = ReadReport()

    @property
    def notes(self) -> list[str]:
        return self.report.notes

    def batches(self, size: int = 1_000_000) -> Iterator[TickBatch]:
        parts = []
        for path in map(Path, self._sources):
            if not path.is_file():
                raise InputError(f"{path}: no such file")
            if path.suffix == ".parquet":
                frame = pl.read_parquet(path)
            else:
                frame = pl.read_csv(path, infer_schema=False)
            parts.append(ticks_from_frame(frame, self._settings))
        ticks = TickBatch.join(parts).sorted()
        self.total = len(ticks)
        for start in range(0, len(ticks), size):
            yield ticks[start : start + size]


def read_ticks(sources: Sequence[str | Path], settings: Settings) -> TickBatch:
    """Every tick of the sources, in time order."""
    return TickBatch.join(list(TickReader(sources, settings).batches()))


def ticks_from_frame(frame: Any, settings: Settings) -> TickBatch:
    """The ticks of a pandas or polars frame, in time order."""
    if not isinstance(frame, pl.DataFrame):
        frame = pl.DataFrame({name: frame[name].astype(str).to_list() for name in frame})
    frame = frame.rename({"time": "timestamp", "volume": "size"}, strict=False)
    time = frame["timestamp"]
    if time.dtype == pl.String:
        zoned = time.head(1).str.contains(r"(Z|[+-]\d\d:\d\d)$").any()
        spelling = "%Y-%m-%dT%H:%M:%S%.f" + ("%#z" if zoned else "")
        time = time.str.replace(" ", "T").str.to_datetime(spelling, time_unit="ns")
    if time.dtype == pl.Datetime and time.dtype.time_zone is None:
        time = time.dt.replace_time_zone(settings.timezone or TradingCalendar(settings).zone.key)
    symbol = frame.get_column("symbol", default=pl.Series(["ticks"] * len(frame)))
    symbols = symbol.unique(maintain_order=True).to_list()
    unknown = pl.Series(np.full(len(frame), np.nan))
    return TickBatch(
        (time.dt.epoch("ns") if time.dtype == pl.Datetime else time).to_numpy(),
        symbol.cast(pl.Enum(symbols)).to_physical().to_numpy().astype(np.int32),
        symbols,
        frame.get_column("price", default=unknown).cast(pl.Float64).to_numpy(),
        frame.get_column("size", default=unknown).cast(pl.Float64).to_numpy(),
        np.zeros(len(frame), np.uint64),
    ).sorted()
