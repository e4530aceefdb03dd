"""The tables. Times are nanoseconds since 1970, UTC: event time unless the name ends in `_at`."""

from typing import Any

import lz4.block
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)

from acdstream.errors import StateError

VERSION = 1
"""Raise it with any change to the tables or to what their columns hold."""

metadata = MetaData()


class AnyText(TypeDecorator[str]):
    """Users' text. PostgreSQL refuses NUL, and both databases refuse lone surrogates."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Any) -> str | None:
        if value is None:
            return None
        return value.encode(errors="replace").decode().replace("\0", "\ufffd")


class Packed(TypeDecorator[bytes]):
    """Bytes compressed with LZ4, which costs less time than it saves in writing."""

    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: bytes | None, dialect: Any) -> bytes | None:
        return None if value is None else lz4.block.compress(value)

    def process_result_value(self, value: Any, dialect: Any) -> bytes:
        try:
            return lz4.block.decompress(value)
        except (lz4.block.LZ4BlockError, TypeError, ValueError):
            raise StateError("the stored state is corrupt: a part cannot be unpacked") from None


def _table(name: str, *columns: Any) -> Table:
    return Table(f"acdstream_{name}", metadata, *columns)


def _key(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _serial() -> Column[int]:
    return Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True)


facts = _table("facts", _key("name", Text), Column("value", Text))

partitions = _table(
    "partitions",
    _key("partition", Integer),
    Column("epoch", BigInteger, default=0),
    Column("owner", Text),
    Column("next_offset", BigInteger),
    Column("last_offset", BigInteger),
    Column("last_checksum", BigInteger),
    Column("ticks", BigInteger, default=0),
    Column("event_time", BigInteger),
    Column("latest_time", BigInteger),
    Column("finished_time", BigInteger),
    Column("lag", BigInteger),
    Column("updated_at", BigInteger),
)

state = _table(
    "state",
    _key("partition", Integer),
    _key("symbol", AnyText),
    _key("name", Text),
    Column("data", Packed),
)

primed = _table("primed", _key("symbol", AnyText), _key("name", Text), Column("data", Packed))

symbols = _table(
    "symbols", _key("symbol", AnyText), _key("partition", Integer), Column("usual_day", Text)
)

# One row holds all of a partition's symbols, as it is rewritten every few seconds.
statuses = _table("statuses", _key("partition", Integer), Column("body", LargeBinary))

settings = _table("settings", _key("id", Text), Column("body", Text))

alerts = _table(
    "alerts",
    _key("id", AnyText),
    Column("symbol", AnyText),
    Column("kind", Text),
    Column("time", BigInteger),
    Column("end_time", BigInteger),
    Column("severity", Double),
    Column("model_version", Integer),
    Column("body", Text),
    Column("evidence", Text),
    Column("partition", Integer),
    Column("settings_id", Text),
    Column("next_offset", BigInteger),
    Column("stored_at", BigInteger),
    Index("acdstream_alerts_by_time", "time"),
    Index("acdstream_alerts_by_symbol", "symbol", "time"),
    Index("acdstream_alerts_by_end", "end_time"),
)

models = _table(
    "models",
    _key("symbol", AnyText),
    _key("time", BigInteger),
    _key("version", Integer),
    Column("failed", Boolean),
    Column("body", Text),
    Column("settings_id", Text),
)

days = _table(
    "days",
    _key("symbol", AnyText),
    _key("day", Integer),
    Column("events", BigInteger),
    Column("expected", Double),
    Column("armed", Boolean),
)

marks = _table(
    "marks",
    _serial(),
    Column("alert_id", AnyText, index=True),
    Column("verdict", Text),
    Column("comment", AnyText),
    Column("author", AnyText),
    Column("marked_at", BigInteger),
)

deliveries = Table(
    "acdstream_deliveries",
    metadata,
    _serial(),
    Column("sink", Text),
    Column("partition", Integer),
    Column("body", Text),
    Index("acdstream_deliveries_by_sink", "sink", "id"),
    # A reused id would let a late receipt delete an alert that was never sent.
    sqlite_autoincrement=True,
)

dead_letters = Table(
    "acdstream_dead_letters",
    metadata,
    _serial(),
    Column("partition", Integer),
    Column("message_offset", BigInteger),
    Column("reason", Text),
    Column("detail", AnyText),
    Column("key", LargeBinary),
    Column("value", LargeBinary),
    Column("unsent", Boolean, index=True),
    Index("acdstream_dead_letters_by_partition", "partition", "id"),
    sqlite_autoincrement=True,
)
