"""Ticks from Kafka messages, and back."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import msgspec
import numpy as np

from acdstream.market.stamps import from_rfc3339, to_rfc3339
from acdstream.market.ticks import TickBatch
from acdstream.settings.loading import Settings


class Refusal(NamedTuple):
    """A message that gave no tick."""

    index: int  # type: ignore[assignment]
    reason: str
    """One of a few fixed words, fit for a metric's label."""
    detail: str


@dataclass(frozen=True, slots=True)
class Decoded:
    ticks: TickBatch
    refused: list[Refusal]
    skipped: Counter[str]


class _Tick(msgspec.Struct, gc=False):
    timestamp: str | int
    symbol: str | None = None
    price: float | None = None
    size: float | None = None
    trade_id: int = 0


class MessageDecoder:
    """Decodes each message by itself."""

    def __init__(self, settings: Settings) -> None:
        self._decode = msgspec.json.Decoder(_Tick | list[_Tick]).decode

    def decode(self, values: Sequence[bytes | None], keys: Sequence[bytes | None]) -> Decoded:
        rows, refused = [], []
        for index, (value, key) in enumerate(zip(values, keys, strict=True)):
            if value is None:
                refused.append(Refusal(index, "tombstone", "the message has no value"))
                continue
            try:
                found = self._decode(value)
                rows += [
                    (
                        from_rfc3339(t.timestamp) if isinstance(t.timestamp, str) else t.timestamp,
                        t.symbol or (key or b"ticks").decode(),
                        np.nan if t.price is None else t.price,
                        np.nan if t.size is None else t.size,
                        t.trade_id,
                    )
                    for t in (found if isinstance(found, list) else [found])
                ]
            except ValueError as error:
                refused.append(Refusal(index, "malformed", str(error)))
        ticks = TickBatch.of(*zip(*rows, strict=True)) if rows else TickBatch.empty()
        return Decoded(ticks, refused, Counter())


def encode_ticks(batch: TickBatch) -> tuple[list[bytes], list[bytes]]:
    """A key and a value for each tick."""
    names = [batch.symbols[code] for code in batch.code.tolist()]
    columns = batch.price.tolist(), batch.size.tolist(), batch.trade_id.tolist()
    ticks = map(_Tick, map(to_rfc3339, batch.time.tolist()), names, *columns)
    return [name.encode() for name in names], list(map(msgspec.json.encode, ticks))
