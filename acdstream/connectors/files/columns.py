"""One column of numbers from a file."""

from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray


def read_column(path: str | Path, name: str | None = None) -> NDArray[np.float64]:
    """The named column, or the only column of numbers."""
    frame = pl.read_csv(path, infer_schema=False)
    return frame[name or frame.columns[-1]].cast(pl.Float64).to_numpy(writable=True)


def read_dated_column(
    path: str | Path, name: str | None = None
) -> tuple[NDArray[np.datetime64], NDArray[np.float64]]:
    """Dates, as datetime64[D], and the values beside them."""
    frame = pl.read_csv(path, infer_schema=False)
    return frame[frame.columns[0]].str.to_date().to_numpy(), read_column(path, name)
