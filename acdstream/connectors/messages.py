"""Ticks from Kafka messages, and back."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import msgspec
import numpy as np
import polars as pl

from acdstream.arrays import Floats, Integers
from acdstream.connectors.deserializers.formats import make_deserializer
from acdstream.connectors.fields.conversion import NO_SYMBOL, ReadContext
from acdstream.connectors.fields.documents.reader import DocumentReader
from acdstream.connectors.fields.times.spellings import DateOrder
from acdstream.connectors.fields.values.symbols import SymbolCodes
from acdstream.errors import InputError
from acdstream.market.calendars import TradingCalendar
from acdstream.market.stamps import SECOND
from acdstream.market.ticks import TickBatch
from acdstream.settings.loading import Settings

_MAX_SPELLINGS = 200_000


class Refusal(NamedTuple):
    """A message with something that could not be read. The sound ticks of an array are kept."""

    index: int  # type: ignore[assignment]
    reason: str
    """One of a few fixed words, such as malformed or bad_time. docs/input.md lists them."""
    detail: str


@dataclass(frozen=True, slots=True)
class Decoded:
    ticks: TickBatch
    """In the order of their messages, and within a message by time."""
    refused: list[Refusal]
    """In order, and at most one for a message."""
    skipped: Counter[str]
    """Records that were sound and no trades, by kind: quote, heartbeat and so on."""
    messages: Integers
    """The index of each tick's message."""


class MessageDecoder:
    """What a message gives depends on that message and the settings, and on no other message."""

    def __init__(self, settings: Settings) -> None:
        if settings.input.repeated_hour == "order":
            raise InputError(
                "--repeated-hour order is for files. For messages give earlier or later."
            )
        self._settings = settings
        TradingCalendar(settings)  # Refuses an unknown calendar now, not at the first local time.
        self._deserializer = make_deserializer(settings.input)
        self._start_afresh()
        # Compiles the kernels, and tries the settings, before a consumer joins its group.
        field = settings.input.time_column or "timestamp"
        sample = msgspec.json.encode({field: "2020-01-01T00:00:00Z", "id": 1})
        self._reader.read([sample], lambda _: NO_SYMBOL)
        self._start_afresh()

    def decode(self, values: Sequence[bytes | None], keys: Sequence[bytes | None]) -> Decoded:
        """The ticks in order. Batches share a `symbols` list, which starts anew when full.

        Raises `RegistryUnavailable` if a schema cannot be had now; give the messages again later.
        """
        if len(self._symbols) > _MAX_SPELLINGS:
            self._start_afresh()
        allowed, refused = self._within_limits(values)
        documents, unreadable = self._deserializer.deserialize(allowed)
        for index, why in unreadable.items():
            refused.setdefault(index, Refusal(index, *why))
        stated = self._settings.input.default_symbol

        def fallback(index: int) -> str:
            return stated or (keys[index] or b"").decode(errors="replace") or NO_SYMBOL

        found = self._reader.read(documents, fallback)
        for fault in found.faults:
            for at, index in enumerate(fault.rows.tolist()):
                if index not in refused:
                    refused[index] = Refusal(index, fault.reason, fault.explain(at))
        ticks, rows = found.ticks, found.rows
        if ((ticks.time[1:] < ticks.time[:-1]) & (rows[1:] == rows[:-1])).any():
            ticks = ticks[np.lexsort((ticks.time, rows))]
        return Decoded(ticks, sorted(refused.values()), found.skipped, rows)

    def _start_afresh(self) -> None:
        self._symbols = SymbolCodes()
        order = DateOrder(self._settings.input.date_order, learns=False)
        self._reader = DocumentReader(ReadContext(self._settings, self._symbols, order))

    def _within_limits(
        self, values: Sequence[bytes | None]
    ) -> tuple[Sequence[bytes], dict[int, Refusal]]:
        """The values, with those that are refused unread left empty."""
        limit = self._settings.input.max_message_bytes
        try:
            if max(map(len, values), default=0) <= limit:  # type: ignore[arg-type]
                return values, {}  # type: ignore[return-value]
        except TypeError:
            pass
        refused = {}
        for index, value in enumerate(values):
            if value is None:
                refused[index] = Refusal(index, "tombstone", "the message has no value")
            elif len(value) > limit:
                detail = f"the message has {len(value)} bytes; input.max_message_bytes is {limit}"
                refused[index] = Refusal(index, "too_large", detail)
        return [b"" if at in refused else value or b"" for at, value in enumerate(values)], refused


def encode_ticks(batch: TickBatch) -> tuple[list[bytes], list[bytes]]:
    """A key and a value for each tick. An unknown price or size is null, and an id of 0 left out.

    Ticks share most of their values, so each distinct one is spelt once.
    """
    if not len(batch):
        return [], []
    seconds, nanoseconds = np.divmod(batch.time, SECOND)
    seconds, second_of_tick = np.unique(seconds, return_inverse=True)
    clocks = pl.Series(1000 * seconds).cast(pl.Datetime("ms")).dt.to_string("%FT%T.")
    codes, name_of_tick = np.unique(batch.code, return_inverse=True)
    names = [batch.symbols[code] for code in codes.tolist()]
    parts: list[pl.Series | pl.Expr] = [
        ('{"timestamp":"' + clocks).gather(second_of_tick),
        pl.Series(SECOND + nanoseconds).cast(pl.String).str.slice(1),
        ('Z","symbol":' + _as_json(names)).gather(name_of_tick),
        _number_field("price", batch.price),
        _number_field("size", batch.size),
        ',"trade_id":' + pl.Series(batch.trade_id).replace(0, None).cast(pl.String),
        pl.lit("}"),
    ]
    values = pl.select(pl.concat_str(parts, ignore_nulls=True).cast(pl.Binary)).to_series()
    keys = np.array([name.encode() for name in names], object)[name_of_tick]
    return keys.tolist(), values.to_list()


def _number_field(name: str, numbers: Floats) -> pl.Series:
    distinct, places = np.unique(numbers, return_inverse=True)
    return (f',"{name}":' + _as_json(distinct.tolist())).gather(places)


def _as_json(values: Sequence[object]) -> pl.Series:
    return pl.Series(msgspec.json.Encoder().encode_lines(values).decode().split("\n")[:-1])
