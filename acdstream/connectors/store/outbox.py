"""What is waiting to be sent. A consumer sends what belongs to the partitions that it owns."""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, Table, delete, func, select, update

from acdstream.connectors.store import schema
from acdstream.connectors.store.database import Database
from acdstream.connectors.store.incidents import decode_incident, decode_record, incidents
from acdstream.connectors.store.records import AlertSummary, DeadLetter
from acdstream.connectors.store.refused import set_aside
from acdstream.connectors.store.store import decode_alert, decode_dead_letter
from acdstream.engine.records import Alert
from acdstream.incidents.records import Incident, level_of

_alerts = schema.alerts.c
_deliveries = schema.deliveries.c
_letters = schema.dead_letters.c


class AlertOutbox:
    """The alerts or incidents that one sink has not taken yet."""

    def __init__(self, database: Database, sink: str) -> None:
        self._database = database
        self._mine = (_deliveries.sink == sink) & _owned(database, schema.deliveries)

    def waiting(self, limit: int) -> dict[int, Alert | Incident]:
        """The oldest, by receipt."""
        query = select(_deliveries.id, _deliveries.body).where(self._mine).order_by(_deliveries.id)
        with self._database.reading() as connection:
            rows = connection.execute(query.limit(limit)).all()
        return {row.id: decode_record(row.body) for row in rows}

    def sent(self, receipts: Sequence[int]) -> None:
        with self._database.writing() as connection:
            connection.execute(delete(schema.deliveries).where(_deliveries.id.in_(receipts)))

    def refused(self, receipt: int, reason: str) -> None:
        """Set a record aside, so that those behind it can go."""
        set_aside(self._database, receipt, reason)

    def backlog(self) -> int:
        with self._database.reading() as connection:
            return connection.scalar(select(func.count(_deliveries.id)).where(self._mine)) or 0


class DeadLetterOutbox:
    """The dead letters that their topic has not taken yet."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._mine = _letters.unsent & _owned(database, schema.dead_letters)

    def waiting(self, limit: int) -> dict[int, DeadLetter]:
        query = select(schema.dead_letters).where(self._mine).order_by(_letters.id).limit(limit)
        with self._database.reading() as connection:
            return {row.id: decode_dead_letter(row) for row in connection.execute(query)}

    def sent(self, receipts: Sequence[int]) -> None:
        with self._database.writing() as connection:
            taken = update(schema.dead_letters).where(_letters.id.in_(receipts))
            connection.execute(taken.values(unsent=False))

    def backlog(self) -> int:
        with self._database.reading() as connection:
            return connection.scalar(select(func.count(_letters.id)).where(self._mine)) or 0


def open_alerts(database: Database, *, with_too_old: bool = True) -> list[Alert]:
    """The open alerts of the partitions that this process owns, but for the muted."""
    query = select(_alerts.body).where(_is_open(database))
    if not with_too_old:
        query = query.where(_alerts.too_old.is_not(True))
    with database.reading() as connection:
        return [decode_alert(body) for body in connection.scalars(query)]


def open_alert_summaries(database: Database) -> list[AlertSummary]:
    """The same alerts, as far as metrics need them. It takes a tenth of the time."""
    query = select(_alerts.symbol, _alerts.kind, _alerts.severity).where(_is_open(database))
    with database.reading() as connection:
        rows = connection.execute(query).all()
    return [AlertSummary(symbol, kind, level_of(severity)) for symbol, kind, severity in rows]


def open_incidents(database: Database) -> list[Incident]:
    """The open incidents that people are told of, if this process is the one that sends them."""
    partitions = schema.partitions.c
    first = select(partitions.owner).where(~partitions.retired).order_by(partitions.partition)
    query = select(incidents.c.body).where(incidents.c.end_time.is_(None), ~incidents.c.too_old)
    query = query.where(incidents.c.muted_by.is_(None))
    with database.reading() as connection:
        if connection.scalar(first.limit(1)) != database.client:
            return []
        return [decode_incident(body) for body in connection.scalars(query)]


def backlogs(database: Database) -> dict[str, int]:
    """Undelivered alerts by sink, over all partitions."""
    query = select(_deliveries.sink, func.count()).group_by(_deliveries.sink)
    with database.reading() as connection:
        return {row[0]: row[1] for row in connection.execute(query)}


def _is_open(database: Database) -> ColumnElement[bool]:
    return _alerts.end_time.is_(None) & _alerts.muted_by.is_(None) & _owned(database, schema.alerts)


def _owned(database: Database, table: Table) -> ColumnElement[bool]:
    partitions = schema.partitions.c
    mine = select(partitions.partition).where(partitions.owner == database.client)
    return table.c.partition.in_(mine)
