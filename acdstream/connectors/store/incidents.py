"""Reading the stored incidents and the markets' activity, and analysts' marks on incidents."""

import json
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, get_args

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    Select,
    Text,
    func,
    insert,
    select,
)

from acdstream.connectors.store import schema
from acdstream.connectors.store.database import Database
from acdstream.connectors.store.records import Verdict
from acdstream.connectors.store.store import decode_alert, in_slices, narrowed
from acdstream.engine.records import Alert
from acdstream.errors import InputError
from acdstream.incidents.encoding import decode
from acdstream.incidents.records import Incident, MarketDay, incident_order

incidents = schema.table(
    "incidents",
    schema.key("id", schema.AnyText),
    Column("scope", Text),
    Column("market", schema.AnyText),
    Column("kind", Text),
    Column("time", BigInteger),
    Column("end_time", BigInteger),
    Column("severity", Double),
    Column("body", Text),
    Column("too_old", Boolean),
    Column("stored_at", BigInteger),
    Column("muted_by", BigInteger),
    Index("acdstream_incidents_by_time", "time"),
    Index("acdstream_incidents_by_end", "end_time"),
)

members = schema.table(
    "incident_alerts", schema.key("alert_id", schema.AnyText), schema.key("incident_id", Text)
)

marks = schema.table(
    "incident_marks",
    schema.serial(),
    Column("incident_id", schema.AnyText),
    Column("verdict", Text),
    Column("comment", schema.AnyText),
    Column("author", schema.AnyText),
    Column("marked_at", BigInteger),
    Index("acdstream_incident_marks_by_id", "incident_id"),
)

market_days = schema.table(
    "market_days",
    schema.key("market", schema.AnyText),
    schema.key("day", Integer),
    Column("data", schema.Packed),
)

_incidents = incidents.c


@dataclass(frozen=True, slots=True)
class IncidentMark:
    """What an analyst said of an incident. `cleared` takes an earlier mark back."""

    incident_id: str
    verdict: Verdict
    comment: str
    author: str
    time: int


class IncidentStore:
    """Threads may share it. Any call raises `StoreUnavailable` while the database is down."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def incidents(
        self,
        *,
        scope: str | None = None,
        market: str | None = None,
        symbol: str | None = None,
        kind: str | None = None,
        only_open: bool = False,
        with_muted: bool = True,
        since: int | None = None,
        until: int | None = None,
        min_severity: float | None = None,
        limit: int | None = None,
    ) -> list[Incident]:
        """Those with `since <= time < until` in `incident_order`; with a limit, the most recent."""
        query = select(_incidents.body)
        for name, value in {"scope": scope, "market": market, "kind": kind}.items():
            if value is not None:
                query = query.where(_incidents[name] == value)
        if symbol is not None:
            alerts = select(schema.alerts.c.id).where(schema.alerts.c.symbol == symbol)
            holding = select(members.c.incident_id).where(members.c.alert_id.in_(alerts))
            query = query.where(_incidents.id.in_(holding))
        if not with_muted:
            query = query.where(_incidents.muted_by.is_(None))
        query = narrowed(query, incidents, only_open, since, until, min_severity, limit)
        return sorted(map(decode_incident, self._values(query)), key=incident_order)

    def incident(self, incident_id: str) -> Incident | None:
        found = self._values(select(_incidents.body).where(_incidents.id == incident_id))
        return decode_incident(found[0]) if found else None

    def holding(self, alert_ids: Iterable[str]) -> list[Incident]:
        """The incidents that any of these alerts is in."""
        found = set()
        for ids in in_slices(list(alert_ids)):
            holders = select(members.c.incident_id).where(members.c.alert_id.in_(ids))
            found.update(self._values(select(_incidents.body).where(_incidents.id.in_(holders))))
        return sorted(map(decode_incident, found), key=incident_order)

    def alerts(self, alert_ids: Iterable[str]) -> list[Alert]:
        """Those of these alerts that are still stored."""
        alerts = schema.alerts.c
        return [
            decode_alert(body)
            for ids in in_slices(list(alert_ids))
            for body in self._values(select(alerts.body).where(alerts.id.in_(ids)))
        ]

    def market_days(self, market: str, first: int, last: int) -> list[MarketDay]:
        """A market's activity on the days between two dates, in days since 1970."""
        days = market_days.c
        query = select(days.data).where(days.market == market, days.day.between(first, last))
        return [decode(data, MarketDay) for data in self._values(query.order_by(days.day))]

    def latest_market_days(self, count: int) -> list[MarketDay]:
        """Each market's activity on its last trading days."""
        days, found = market_days.c, []
        for market in self._values(select(days.market).distinct().order_by(days.market)):
            query = select(days.data).where(days.market == market).order_by(days.day.desc())
            found += [decode(data, MarketDay) for data in self._values(query.limit(count))][::-1]
        return found

    def add_mark(
        self, incident_id: str, verdict: Verdict, comment: str = "", author: str = ""
    ) -> IncidentMark:
        """Mark an incident and the alerts that it has now. An unknown one raises `InputError`."""
        if verdict not in get_args(Verdict):
            raise InputError(f"mark: {verdict!r} is not one of {', '.join(get_args(Verdict))}")
        if (incident := self.incident(incident_id)) is None:
            raise InputError(f"mark: there is no incident with the id {incident_id!r}")
        now = time.time_ns()
        row = {"verdict": verdict, "comment": comment, "author": author, "marked_at": now}
        stored = {alert.id for alert in self.alerts(incident.alerts)}
        with self._database.writing() as connection:
            connection.execute(insert(marks), row | {"incident_id": incident_id})
            if rows := [row | {"alert_id": each} for each in incident.alerts if each in stored]:
                connection.execute(insert(schema.marks), rows)
        return IncidentMark(incident_id, verdict, comment, author, now)

    def marks(self, incident_id: str) -> list[IncidentMark]:
        """The history of an incident's marks, oldest first."""
        return self._marks(select(marks).where(marks.c.incident_id == incident_id))

    def latest_marks(self, incident_ids: Iterable[str]) -> dict[str, IncidentMark]:
        found: dict[str, IncidentMark] = {}
        for ids in in_slices(list(incident_ids)):
            last = select(func.max(marks.c.id)).where(marks.c.incident_id.in_(ids))
            query = select(marks).where(marks.c.id.in_(last.group_by(marks.c.incident_id)))
            found |= {mark.incident_id: mark for mark in self._marks(query)}
        return found

    def _marks(self, query: Select[Any]) -> list[IncidentMark]:
        with self._database.reading() as connection:
            return [
                IncidentMark(*list(row)[1:])
                for row in connection.execute(query.order_by(marks.c.id))
            ]

    def _values(self, query: Select[Any]) -> list[Any]:
        with self._database.reading() as connection:
            return list(connection.scalars(query))


def decode_record(body: str) -> Alert | Incident:
    """A delivery holds either, according to what its sink took when it was written."""
    line = json.loads(body)
    return Incident.from_json(line) if "scope" in line else Alert.from_json(line)


def decode_incident(body: str) -> Incident:
    return Incident.from_json(json.loads(body))
