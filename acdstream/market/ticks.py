"""A batch of ticks: columns, with mixed symbols."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

COLUMNS = {"time": "<i8", "code": "<i4", "price": "<f8", "size": "<f8", "trade_id": "<u8"}
"""The type of each column, as it is written to a file."""


@dataclass(frozen=True, slots=True)
class TickBatch:
    """Ticks in order of arrival.

    Tick `i` belongs to `symbols[code[i]]`. A source should hand the same `symbols` list to all its
    batches and only ever append to it: the engine then looks each name up once.
    """

    time: NDArray[np.int64]
    """Nanoseconds since 1970, UTC."""
    code: NDArray[np.int32]
    symbols: Sequence[str]
    price: NDArray[np.float64]
    """NaN where unknown."""
    size: NDArray[np.float64]
    """NaN where unknown."""
    trade_id: NDArray[np.uint64]
    """The venue's id, or a stable hash of it; 0 where there is none."""

    @classmethod
    def of(
        cls,
        time: ArrayLike,
        symbol: str | Sequence[str],
        price: ArrayLike = np.nan,
        size: ArrayLike = np.nan,
        trade_id: ArrayLike = 0,
    ) -> Self:
        """Build a batch from columns. A single value stands for a whole column."""
        stamps = np.array(time, dtype=np.int64, ndmin=1)
        codes: dict[str, int] = {}
        names = [symbol] if isinstance(symbol, str) else symbol
        code = [codes.setdefault(name, len(codes)) for name in names]

        def column(values: ArrayLike, dtype: type) -> NDArray[Any]:
            return np.broadcast_to(np.asarray(values, dtype=dtype), stamps.shape).copy()

        return cls(
            stamps,
            column(code, np.int32),
            list(codes),
            column(price, np.float64),
            column(size, np.float64),
            column(trade_id, np.uint64),
        )

    @classmethod
    def empty(cls) -> Self:
        return cls.of([], [])

    @classmethod
    def join(cls, batches: Sequence["TickBatch"]) -> Self:
        """One batch with the ticks of all, in the order given."""
        if len(batches) < 2:
            return cast(Self, batches[0]) if batches else cls.empty()
        symbols = batches[0].symbols
        codes = [batch.code for batch in batches]
        if any(batch.symbols is not symbols for batch in batches):
            known: dict[str, int] = {}
            for index, batch in enumerate(batches):
                recoded = [known.setdefault(name, len(known)) for name in batch.symbols]
                codes[index] = np.array(recoded, dtype=np.int32)[batch.code]
            symbols = list(known)
        return cls(
            np.concatenate([batch.time for batch in batches]),
            np.concatenate(codes),
            symbols,
            np.concatenate([batch.price for batch in batches]),
            np.concatenate([batch.size for batch in batches]),
            np.concatenate([batch.trade_id for batch in batches]),
        )

    def for_kernels(self, *names: str) -> tuple[NDArray[Any], ...]:
        """Columns in the one layout that kernels are compiled for."""
        columns = [getattr(self, name) for name in names]
        return tuple(column if column.flags.carray else column.copy() for column in columns)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        return type(self)(
            self.time[rows],
            self.code[rows],
            self.symbols,
            self.price[rows],
            self.size[rows],
            self.trade_id[rows],
        )

    def codes_among(self, wanted: NDArray[np.bool_]) -> list[int]:
        """The codes that occur and are `wanted`, in the order of their first ticks."""
        first = np.full(len(self.symbols), len(self))
        np.minimum.at(first, self.code, np.arange(len(self)))
        codes = np.flatnonzero(wanted & (first < len(self)))
        return list(codes[np.argsort(first[codes])].tolist())

    def sorted(self) -> Self:
        """The same ticks by time; ties keep their order."""
        return self[np.argsort(self.time, kind="stable")]
