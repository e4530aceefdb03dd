"""Reading the store, and analysts' marks."""

import json
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from itertools import groupby, islice
from typing import Any, Self, get_args

import msgspec
from sqlalchemy import Row, Select, Table, func, insert, select

from acdstream.connectors.store import schema
from acdstream.connectors.store.database import Database, read_metadata
from acdstream.connectors.store.records import (
    Audit,
    DeadLetter,
    Mark,
    PartitionStatus,
    Progress,
    Verdict,
)
from acdstream.engine.records import (
    Alert,
    DayRecord,
    Evidence,
    ModelRecord,
    SymbolStatus,
    alert_order,
)
from acdstream.errors import InputError

_alerts = schema.alerts.c
_partitions = schema.partitions.c
_LATEST = 2**63 - 1


class Store:
    """The store at an SQLAlchemy URL. Threads may share it.

    Any call raises `StoreUnavailable` while the database is down. Consumers write through
    `checkpoints.CheckpointWriter`.
    """

    def __init__(self, url: str, *, create: bool = True) -> None:
        self.database = Database(url, create=create)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.database.close()

    def alerts(
        self,
        *,
        symbol: str | None = None,
        kind: str | None = None,
        only_open: bool = False,
        since: int | None = None,
        until: int | None = None,
        min_severity: float | None = None,
        limit: int | None = None,
        evidence: bool = False,
    ) -> list[Alert]:
        """Alerts with `since <= time < until` in `alert_order`; with a limit, the most recent."""
        query = select(_alerts.body, *([_alerts.evidence] if evidence else []))
        if symbol is not None:
            query = query.where(_alerts.symbol == symbol)
        if kind is not None:
            query = query.where(_alerts.kind == kind)
        query = narrowed(query, schema.alerts, only_open, since, until, min_severity, limit)
        return sorted((decode_alert(*row) for row in self._rows(query)), key=alert_order)

    def alert(self, alert_id: str) -> Alert | None:
        """One alert, with its evidence."""
        rows = self._rows(select(_alerts.body, _alerts.evidence).where(_alerts.id == alert_id))
        return decode_alert(*rows[0]) if rows else None

    def audit(self, alert_id: str) -> Audit | None:
        """One alert with the model and settings that raised it."""
        rows = self._rows(
            select(schema.alerts, schema.settings.c.body.label("settings"))
            .add_columns(_partitions.topic, _partitions.number)
            .outerjoin(schema.partitions, _partitions.partition == _alerts.partition)
            .join(schema.settings, schema.settings.c.id == _alerts.settings_id)
            .where(_alerts.id == alert_id)
        )
        if not rows:
            return None
        row, models = rows[0], schema.models.c
        fitted = self._rows(
            select(models.body)
            .where(models.symbol == row.symbol, models.version == row.model_version)
            .where(models.time <= row.time, ~models.failed)
            .order_by(models.time.desc())
            .limit(1)
        )
        return Audit(
            decode_alert(row.body, row.evidence),
            ModelRecord(**json.loads(fitted[0].body)) if fitted else None,
            json.loads(row.settings),
            row.topic,
            row.partition if row.number is None else row.number,
            row.next_offset,
            row.stored_at,
            self.marks(alert_id),
        )

    def models(self, symbol: str, limit: int | None = None) -> list[ModelRecord]:
        """A symbol's refits, oldest first; with a limit, the most recent."""
        models = schema.models.c
        query = select(models.body).where(models.symbol == symbol).order_by(models.time.desc())
        return [ModelRecord(**json.loads(row.body)) for row in self._rows(query.limit(limit))][::-1]

    def days(self, symbol: str, limit: int | None = None) -> list[DayRecord]:
        """A symbol's trading days, oldest first; with a limit, the most recent."""
        days = schema.days.c
        query = select(schema.days).where(days.symbol == symbol).order_by(days.day.desc())
        return [DayRecord(**row._asdict()) for row in self._rows(query.limit(limit))][::-1]

    def statuses(self) -> list[SymbolStatus]:
        """Every symbol by name, as of its consumer's last report a few seconds ago."""
        found = [
            SymbolStatus(**status)
            for row in self._rows(select(schema.statuses.c.body))
            for status in msgspec.msgpack.decode(row.body)
        ]
        return sorted(found, key=lambda status: status.symbol)

    def usual_day(self, symbol: str) -> list[float]:
        """Events per minute over equal slices of the trading day. Empty on the first day."""
        symbols = schema.symbols.c
        rows = self._rows(select(symbols.usual_day).where(symbols.symbol == symbol))
        return next((json.loads(row.usual_day) for row in rows if row.usual_day), [])

    def topics(self) -> list[str]:
        """The names of the topics that the store follows, in order."""
        return sorted({each.topic for each in self.partitions() if each.topic})

    def partitions(self) -> list[PartitionStatus]:
        """The partitions of those topics, by topic and number."""
        rows = self._rows(select(schema.partitions).where(~_partitions.retired))
        return sorted(map(decode_partition, rows), key=lambda each: (each.topic or "", each.number))

    def split_symbols(self) -> dict[str, list[int]]:
        """The symbols that are on more than one partition, with those partitions' ids."""
        symbols = schema.symbols.c
        split = select(symbols.symbol).group_by(symbols.symbol).having(func.count() > 1)
        query = select(symbols.symbol, symbols.partition).where(symbols.symbol.in_(split))
        rows = self._rows(query.order_by(symbols.symbol, symbols.partition))
        groups = groupby(rows, key=lambda row: row.symbol)
        return {symbol: [row.partition for row in group] for symbol, group in groups}

    def dead_letters(self) -> list[DeadLetter]:
        """The unreadable messages that are kept, oldest first."""
        rows = self._rows(select(schema.dead_letters).order_by(schema.dead_letters.c.id))
        return [decode_dead_letter(row) for row in rows]

    def metadata(self) -> dict[str, str]:
        """Values that describe the whole store, such as its `id` and its `schema` version."""
        with self.database.reading() as connection:
            return read_metadata(connection)

    def add_mark(
        self, alert_id: str, verdict: Verdict, comment: str = "", author: str = ""
    ) -> Mark:
        """Append a mark. Raises `InputError` for an unknown alert or verdict."""
        if verdict not in get_args(Verdict):
            raise InputError(f"mark: {verdict!r} is not one of {', '.join(get_args(Verdict))}")
        with self.database.writing() as connection:
            if not connection.scalar(select(_alerts.id).where(_alerts.id == alert_id)):
                raise InputError(f"mark: there is no alert with the id {alert_id!r}")
            mark = Mark(alert_id, verdict, comment, author, time.time_ns())
            connection.execute(
                insert(schema.marks).values(
                    alert_id=alert_id,
                    verdict=verdict,
                    comment=comment,
                    author=author,
                    marked_at=mark.time,
                )
            )
        return mark

    def marks(self, alert_id: str | None = None) -> list[Mark]:
        """The history of one alert's marks, or of all, oldest first."""
        return list(self._marks(None if alert_id is None else [alert_id]))

    def latest_marks(self, alert_ids: Iterable[str] | None = None) -> dict[str, Mark]:
        """The last mark of each of these alerts, or of all, that has one."""
        wanted = None if alert_ids is None else list(alert_ids)
        return {mark.alert_id: mark for mark in self._marks(wanted)}

    def _marks(self, alert_ids: list[str] | None) -> Iterator[Mark]:
        query = select(schema.marks).order_by(schema.marks.c.id)
        queries = (
            [query]
            if alert_ids is None
            else [query.where(schema.marks.c.alert_id.in_(ids)) for ids in in_slices(alert_ids)]
        )
        return (
            Mark(row.alert_id, row.verdict, row.comment, row.author, row.marked_at)
            for each in queries
            for row in self._rows(each)
        )

    def _rows(self, query: Select[Any]) -> Sequence[Row[Any]]:
        with self.database.reading() as connection:
            return connection.execute(query).all()


def narrowed(
    query: Select[Any],
    table: Table,
    only_open: bool,
    since: int | None,
    until: int | None,
    min_severity: float | None,
    limit: int | None,
) -> Select[Any]:
    """A query of alerts or of incidents, with the filters that the two share."""
    columns = table.c
    if only_open:
        query = query.where(columns.end_time.is_(None))
    if since is not None:
        query = query.where(columns.time >= in_range(since))
    if until is not None:
        query = query.where(columns.time < in_range(until))
    if min_severity is not None:
        query = query.where(columns.severity >= min_severity)
    if limit is not None:
        query = query.order_by(columns.time.desc(), columns.id).limit(in_range(limit))
    return query


def in_slices(values: Iterable[Any], size: int = 5000) -> Iterator[Sequence[Any]]:
    """Both databases limit the number of values in one statement."""
    left = iter(values)
    while some := list(islice(left, size)):
        yield some


def decode_alert(body: str, evidence: str | None = None) -> Alert:
    return Alert.from_json(json.loads(body), Evidence(**json.loads(evidence)) if evidence else None)


def decode_partition(row: Row[Any]) -> PartitionStatus:
    progress = Progress(*(getattr(row, each.name) for each in fields(Progress)))
    return PartitionStatus(
        row.partition,
        row.topic,
        row.number,
        row.epoch,
        row.owner,
        progress,
        row.lag,
        row.updated_at,
    )


def decode_dead_letter(row: Row[Any]) -> DeadLetter:
    return DeadLetter(
        row.number, row.message_offset, row.reason, row.detail, row.key, row.value, row.topic
    )


def in_range(number: int) -> int:
    """The nearest number that a 64-bit column can hold."""
    return max(-_LATEST, min(_LATEST, number))
