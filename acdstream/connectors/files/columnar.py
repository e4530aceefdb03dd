"""Parquet, Arrow, and frames that are in memory already."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from acdstream.connectors.files.tables import CHUNK_ROWS, SAMPLE_ROWS, Chunk, Table, distinct_names
from acdstream.connectors.files.unpacking import Content
from acdstream.errors import InputError
from acdstream.settings.input import InputSettings


def parquet_tables(content: Content, settings: InputSettings) -> Iterator[Table]:
    return _tables(content, "Parquet", lambda path: pl.scan_parquet(path, glob=False))


def arrow_tables(content: Content, settings: InputSettings) -> Iterator[Table]:
    return _tables(content, "Arrow", lambda path: pl.scan_ipc(path, glob=False))


def arrow_stream_tables(content: Content, settings: InputSettings) -> Iterator[Table]:
    return _tables(content, "Arrow stream", lambda path: pl.read_ipc_stream(path).lazy())


def frame_table(frame: Any) -> Table:
    """The table of a polars or pandas frame. A pandas index counts if it has a name or times."""
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        if not hasattr(frame, "reset_index") or not hasattr(frame, "columns"):
            raise InputError(f"expected a pandas or polars frame, found {type(frame).__name__}")
        names = [name for name in frame.index.names if name and name not in frame.columns]
        if names or (frame.index.dtype.kind == "M" and not frame.index.name):
            frame = frame.reset_index() if names else frame.rename_axis("index time").reset_index()
        frame = pl.DataFrame({str(name): _from_pandas(column) for name, column in frame.items()})
    return _table(frame.lazy(), "frame")


def _from_pandas(column: Any) -> pl.Series:
    """Without pyarrow, which polars would ask for."""
    if getattr(column.dtype, "tz", None) is not None:
        naive = pl.Series(column.dt.tz_convert(None).to_numpy("datetime64[ns]"))
        return naive.dt.replace_time_zone("UTC")
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iufMm":
        kind = column.dtype.kind
        return pl.Series(column.to_numpy(f"{kind}8[ns]" if kind in "Mm" else None))
    cells = column.astype(str).astype(object).where(column.notna(), None).tolist()
    return pl.Series(cells, dtype=pl.String)


def _tables(content: Content, kind: str, scan: Callable[[Path], pl.LazyFrame]) -> Iterator[Table]:
    with content.as_file() as path:
        with _reading(kind):
            table = _table(scan(path.absolute()), kind)
        yield table


def _table(frame: pl.LazyFrame, kind: str) -> Table:
    while True:
        given = frame.collect_schema()
        names = distinct_names(given.names())
        frame = frame.select(pl.nth(at).alias(name) for at, name in enumerate(names))
        nested = [name for name, of in zip(names, given.dtypes(), strict=True) if of == pl.Struct]
        if not nested:
            break
        frame = frame.unnest(nested, separator=".")

    def chunks(columns: Sequence[str]) -> Iterator[Chunk]:
        chosen, done = frame.select(columns), 0
        with _reading(kind):
            while len(part := chosen.slice(done, CHUNK_ROWS).collect()):
                yield Chunk(part.rechunk(), np.arange(done + 1, done + len(part) + 1))
                done += len(part)

    return Table(frame.head(SAMPLE_ROWS).collect(), True, chunks, {"format": kind})


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"the {kind} data is damaged or cut short ({cause})") from None
