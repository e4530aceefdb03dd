"""Writing ticks as CSV or Parquet."""

import gzip
from pathlib import Path

import polars as pl

from acdstream.errors import InputError
from acdstream.market.ticks import TickBatch


def write_ticks(ticks: TickBatch, path: Path) -> None:
    """The name sets the format: .csv, .csv.gz or .parquet. The same ticks give the same bytes."""
    frame = pl.DataFrame(
        {
            "timestamp": pl.Series(ticks.time).cast(pl.Datetime("ns", "UTC")),
            "symbol": pl.Series(ticks.symbols, dtype=pl.String).gather(ticks.code),
            "price": pl.Series(ticks.price, nan_to_null=True),
            "size": pl.Series(ticks.size, nan_to_null=True),
        }
    )
    name = path.name.lower()
    if not name.endswith((".csv", ".csv.gz", ".parquet")):
        raise InputError(f"{path}: ticks are written as .csv, .csv.gz or .parquet")
    if name.endswith(".parquet"):
        frame.write_parquet(path)
        return
    text = frame.write_csv(datetime_format="%Y-%m-%dT%H:%M:%S%.fZ").encode()
    path.write_bytes(gzip.compress(text, mtime=0) if name.endswith(".gz") else text)
