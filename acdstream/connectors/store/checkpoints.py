"""What a consumer writes: claims on partitions, and checkpoints fenced by their epochs."""

import hashlib
import json
import time
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec
from sqlalchemy import Connection, Table, bindparam, delete, insert, select, update

from acdstream import __version__
from acdstream.connectors.alert_files import json_line
from acdstream.connectors.store import schema
from acdstream.connectors.store.controls import Mutes
from acdstream.connectors.store.database import Database, read_metadata, upsert, write_metadata
from acdstream.connectors.store.incident_inputs import write_input
from acdstream.connectors.store.records import DeadLetter, PartitionStatus, Progress
from acdstream.connectors.store.store import decode_alert, decode_partition, in_slices
from acdstream.engine.records import Alert, Output, StatePart, SymbolStatus
from acdstream.errors import AcdstreamError
from acdstream.incidents.layer import LayerInput
from acdstream.incidents.records import Incident
from acdstream.settings.engine import EngineSettings
from acdstream.settings.loading import Settings
from acdstream.settings.sinks import SinkSettings

_LEVELS = ("info", "warning", "critical")
_partitions = schema.partitions.c
_FENCED_UPDATE = update(schema.partitions).where(
    _partitions.partition == bindparam("id"), _partitions.epoch == bindparam("claimed")
)


class Fenced(AcdstreamError):
    """Another process has claimed a partition. Nothing was written."""


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """All that happened on one partition since its last checkpoint."""

    partition: int
    """The partition's id in the store."""
    epoch: int
    progress: Progress
    output: Output = field(default_factory=Output)
    parts: Iterable[StatePart] = ()
    """They are read once, and written a slice at a time."""
    dead_letters: Sequence[DeadLetter] = ()
    usual_days: Mapping[str, list[float]] = field(default_factory=dict)
    forgotten: Sequence[str] = ()
    too_old_until: int | None = None
    """New alerts up to this event time are stored, but never sent to people."""
    layer_input: LayerInput = field(default_factory=LayerInput)
    settled: int | None = None
    """All of the partition's ticks and alerts from before this event time are now committed."""
    first_ticks: Mapping[str, int] = field(default_factory=dict)
    """The stamp of each new symbol's first tick."""

    def is_too_old(self, alert: Alert) -> bool:
        return self.too_old_until is not None and alert.time <= self.too_old_until


class CheckpointWriter:
    """One consumer's writes to the store."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self.database = database
        self.settings = settings
        deciding = settings.model_dump(mode="json", include={*EngineSettings.model_fields, "input"})
        if settings.topics:
            deciding["topics"] = [
                each.model_dump(mode="json", exclude_unset=True) for each in settings.topics
            ]
        body = json.dumps({"release": __version__} | deciding, sort_keys=True)
        self.settings_id = hashlib.sha256(body.encode()).hexdigest()[:16]
        with database.writing() as connection:
            last = schema.settings.c.id == read_metadata(connection).get("settings")
            before = json.loads(
                connection.scalar(select(schema.settings.c.body).where(last)) or body
            )
            upsert(connection, schema.settings, [{"id": self.settings_id, "body": body}], ())
            write_metadata(connection, {"settings": self.settings_id})
        self.changed_settings = {
            name: (before.get(name), value)
            for name, value in json.loads(body).items()
            if before.get(name) != value
        }
        """The value at the store's last start and now, of each setting that differs."""

    def claim(self, partition: int) -> PartitionStatus:
        """Raise the epoch of the partition with this id, so that no earlier owner can write."""
        mine = _partitions.partition == partition
        with self.database.reading() as connection:
            previous = connection.scalar(select(_partitions.owner).where(mine))
        if previous:
            self.database.evict(previous)
        with self.database.writing() as connection:
            upsert(
                connection, schema.partitions, [{"partition": partition, "number": partition}], ()
            )
            claimed = update(schema.partitions).where(mine)
            claimed = claimed.values(epoch=_partitions.epoch + 1, owner=self.database.client)
            connection.execute(claimed.values(updated_at=time.time_ns()))
            self.database.check_version(connection)
            return decode_partition(connection.execute(select(schema.partitions).where(mine)).one())

    def saved(self, partition: int) -> Generator[StatePart, None, None]:
        """The partition's state, in order of symbol."""
        state = schema.state.c
        query = select(state.symbol, state.name, state.data).where(state.partition == partition)
        with self.database.reading() as connection:
            for row in connection.execute(
                query.order_by(state.symbol).execution_options(yield_per=1000)
            ):
                yield StatePart(*row)

    def commit(self, checkpoints: Sequence[Checkpoint]) -> list[tuple[int, Alert]]:
        """Write all in one transaction, and return the alerts that are new, by partition."""
        opened = []
        with self.database.writing() as connection:
            for each in sorted(checkpoints, key=lambda each: each.partition):
                _fence(connection, each.partition, each.epoch, **_to_row(each.progress))
            for each in checkpoints:
                _write_state(connection, each)
                opened += [(each.partition, new) for new in self._write_alerts(connection, each)]
                self.write_history(connection, each.output)
                self._write_dead_letters(connection, each)
                clock = each.settled, each.too_old_until
                write_input(connection, each.partition, each.layer_input, *clock)
        return opened

    def report(
        self, partition: int, epoch: int, lag: int | None, statuses: list[SymbolStatus] | None
    ) -> None:
        """Refresh what the live page shows. Without statuses, the last ones stay."""
        with self.database.writing() as connection:
            _fence(connection, partition, epoch, lag=lag)
            if statuses is not None:
                body = msgspec.msgpack.encode(statuses, enc_hook=lambda number: number.item())
                upsert(connection, schema.statuses, [{"partition": partition, "body": body}])

    def send_unmuted(self, clocks: Mapping[int, tuple[int, int]]) -> None:
        """Send the open alerts that are muted no longer, given partitions' epochs and clocks."""
        alerts = schema.alerts.c
        muted = select(alerts.body, alerts.partition, alerts.too_old).where(
            alerts.end_time.is_(None), alerts.muted_by.is_not(None), alerts.partition.in_(clocks)
        )
        with self.database.reading() as connection:
            if not (rows := connection.execute(muted.order_by(alerts.partition)).all()):
                return
            mutes = Mutes(connection, min(clock for _, clock in clocks.values()))
        for row in rows:
            alert, (epoch, clock) = decode_alert(row.body), clocks[row.partition]
            if mutes.muting(alert.symbol, alert.kind, clock, lasting=True) is None:
                with self.database.writing() as connection:
                    _fence(connection, row.partition, epoch)
                    this = update(schema.alerts).where(alerts.id == alert.id)
                    connection.execute(this.values(muted_by=None))
                    if due := self._deliveries(alert, row.body, row.partition, bool(row.too_old)):
                        connection.execute(insert(schema.deliveries), due)

    def heartbeat(self, partitions: Iterable[int]) -> None:
        """Write the time on those of the partitions that this process still owns."""
        mine = update(schema.partitions).where(_partitions.owner == self.database.client)
        with self.database.writing() as connection:
            # Rows are locked in the same order as in `commit`, which avoids a deadlock.
            for partition in sorted(partitions):
                stamped = mine.where(_partitions.partition == partition)
                connection.execute(stamped.values(updated_at=time.time_ns()))

    def discard_state(self, connection: Connection, claim: PartitionStatus) -> None:
        """Delete a partition's state but not its offset, and end the alerts that it left open."""
        _fence(connection, claim.id, claim.epoch)
        for table in (schema.state, schema.symbols, schema.statuses):
            connection.execute(delete(table).where(table.c.partition == claim.id))
        alerts = schema.alerts.c
        still_open = select(alerts.body, alerts.evidence).where(
            alerts.partition == claim.id, alerts.end_time.is_(None)
        )
        ended = [
            replace(alert, end=max(alert.time, claim.progress.event_time or 0))
            for alert in (decode_alert(*row) for row in connection.execute(still_open).all())
        ]
        last = Checkpoint(claim.id, claim.epoch, claim.progress, Output(alerts=ended))
        self._write_alerts(connection, last)
        write_input(connection, claim.id, LayerInput.of(ended))

    def write_history(self, connection: Connection, output: Output) -> None:
        """Write the model and day records."""
        models = {
            (model.symbol, model.time, model.version): {
                "symbol": model.symbol,
                "time": model.time,
                "version": model.version,
                "failed": model.failure is not None,
                "body": _to_json(model),
                "settings_id": self.settings_id,
            }
            for model in output.models
        }
        upsert(connection, schema.models, list(models.values()))
        days = {(day.symbol, day.day): _to_row(day) for day in output.days}
        upsert(connection, schema.days, list(days.values()))

    def _write_alerts(self, connection: Connection, checkpoint: Checkpoint) -> list[Alert]:
        alerts = schema.alerts.c
        latest = {alert.id: alert for alert in checkpoint.output.alerts}
        query = select(alerts.id, alerts.body, alerts.too_old, alerts.muted_by)
        known = [
            row
            for ids in in_slices(list(latest))
            for row in connection.execute(query.where(alerts.id.in_(ids)))
        ]
        stored = {row.id: row.body for row in known}
        opened = [alert for alert in latest.values() if alert.id not in stored]
        # It is decided when an alert opens, so that people get all of its records or none.
        too_old = {row.id for row in known if row.too_old}
        too_old.update(alert.id for alert in opened if checkpoint.is_too_old(alert))
        muted_by = {row.id: row.muted_by for row in known}
        if opened:
            mutes = Mutes(connection, min(alert.time for alert in opened))
            muted_by |= {a.id: mutes.muting(a.symbol, a.kind, a.time) for a in opened}
        deliveries = []
        for alert in checkpoint.output.alerts:
            if (body := json_line(alert)) != stored.get(alert.id):
                stored[alert.id] = body
                if muted_by[alert.id] is None:
                    is_old = alert.id in too_old
                    deliveries += self._deliveries(alert, body, checkpoint.partition, is_old)
        rows = [
            {
                "id": alert.id,
                "symbol": alert.symbol,
                "kind": alert.kind,
                "time": alert.time,
                "end_time": alert.end,
                "severity": alert.severity,
                "model_version": alert.model_version,
                "body": stored[alert.id],
                "evidence": _to_json(alert.evidence) if alert.evidence else None,
                "partition": checkpoint.partition,
                "settings_id": self.settings_id,
                "next_offset": checkpoint.progress.next_offset,
                "stored_at": time.time_ns(),
                "too_old": alert.id in too_old,
                "muted_by": muted_by[alert.id],
            }
            for alert in latest.values()
        ]
        changing = ("end_time", "severity", "body", "evidence", "partition")
        upsert(connection, schema.alerts, rows, changing)
        if deliveries:
            connection.execute(insert(schema.deliveries), deliveries)
        return opened

    def _deliveries(
        self, alert: Alert, body: str, partition: int, too_old: bool
    ) -> list[dict[str, Any]]:
        return [
            {"sink": name, "partition": partition, "body": body}
            for name, sink in self.settings.sinks.items()
            if is_wanted(alert, sink) and not (too_old and tells_people(sink))
        ]

    def _write_dead_letters(self, connection: Connection, checkpoint: Checkpoint) -> None:
        if not checkpoint.dead_letters:
            return
        unsent = self.settings.kafka.dead_letter_topic is not None
        rows = [
            _to_row(letter)
            | {"partition": checkpoint.partition, "number": letter.partition, "unsent": unsent}
            for letter in checkpoint.dead_letters
        ]
        connection.execute(insert(schema.dead_letters), rows)
        letters = schema.dead_letters.c
        here = letters.partition == checkpoint.partition
        newest = select(letters.id).where(here).order_by(letters.id.desc())
        last = newest.offset(self.settings.retention.dead_letters).limit(1).scalar_subquery()
        connection.execute(
            delete(schema.dead_letters).where(here, letters.id <= last, ~letters.unsent)
        )


def is_wanted(record: Alert | Incident, sink: SinkSettings) -> bool:
    if isinstance(record, Incident) != (sink.send == "incidents"):
        return False
    return _LEVELS.index(record.level) >= _LEVELS.index(sink.min_level)


def tells_people(sink: SinkSettings) -> bool:
    """Slack, webhooks and Alertmanager do. Files and topics are records, and get every alert."""
    return sink.url is not None


def _fence(connection: Connection, partition: int, epoch: int, **values: Any) -> None:
    """The row stays locked to the end of the transaction, so a claim comes before it or after."""
    values |= {"id": partition, "claimed": epoch, "updated_at": time.time_ns()}
    if connection.execute(_FENCED_UPDATE, values).rowcount != 1:
        row = select(schema.partitions).where(_partitions.partition == partition)
        found = connection.execute(row).first()
        name = decode_partition(found).name if found else "a partition"
        raise Fenced(f"{name} has been claimed by another process")


def _write_state(connection: Connection, checkpoint: Checkpoint) -> None:
    here = {"partition": checkpoint.partition}
    for some in in_slices(checkpoint.parts):
        parts = [here | part._asdict() for part in {part[:2]: part for part in some}.values()]
        upsert(connection, schema.state, [part for part in parts if part["data"]])
        _delete_rows(connection, schema.state, [part for part in parts if not part["data"]])
    gone = [here | {"symbol": symbol} for symbol in checkpoint.forgotten]
    _delete_rows(connection, schema.symbols, gone)
    _delete_rows(connection, schema.primed, gone)
    new = [
        here | {"symbol": symbol, "first_tick": checkpoint.first_ticks.get(symbol)}
        for symbol in checkpoint.output.new_symbols
    ]
    upsert(connection, schema.symbols, new, ())
    curves = [
        here | {"symbol": symbol, "usual_day": msgspec.json.encode(curve).decode()}
        for symbol, curve in checkpoint.usual_days.items()
    ]
    upsert(connection, schema.symbols, curves)


def _delete_rows(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Delete the rows that match one of these in all the key columns that it gives."""
    if rows:
        matches = (key == bindparam(key.name) for key in table.primary_key if key.name in rows[0])
        connection.execute(delete(table).where(*matches), rows)


def _to_row(record: Any) -> dict[str, Any]:
    """Like `asdict`, without its slow deep copy."""
    return {name: getattr(record, name) for name in record.__dataclass_fields__}


def _to_json(record: Any) -> str:
    return json.dumps(_to_row(record))
