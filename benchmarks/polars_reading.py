"""The peer of reading and of replay. As a process of its own, it loads nothing but polars."""

import sys
from pathlib import Path

import polars as pl


def read_with_polars(path: Path, spelling: str | None = None) -> None:
    """Read a CSV, and parse stamps that have this format or else count microseconds."""
    stamps = pl.col("timestamp")
    parsed = stamps.str.to_datetime(spelling) if spelling else pl.from_epoch(stamps, "us")
    pl.read_csv(path).with_columns(parsed)


if __name__ == "__main__":
    read_with_polars(Path(sys.argv[1]), *sys.argv[2:])
