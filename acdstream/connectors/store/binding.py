"""The tie between a store and the one topic whose offsets it holds."""

from collections.abc import Collection

from sqlalchemy import Connection, delete, select, update

from acdstream.connectors.kafka.interface import TopicState
from acdstream.connectors.store import schema
from acdstream.connectors.store.checkpoints import Ledger
from acdstream.connectors.store.database import read_facts, write_facts
from acdstream.connectors.store.primed import write_primed
from acdstream.connectors.store.store import decode_partition
from acdstream.engine.records import StatePart
from acdstream.engine.stream import without_journal
from acdstream.errors import StateError
from acdstream.settings.service import Recovery

TOPIC_FIX = (
    "Start with --recover topic to keep the models and alerts and read the topic from its start, "
    "or give another --store."
)
STATE_FIX = (
    "Nothing was changed. To drop that state and warm up again, keeping the alerts and the "
    "offsets, start with --recover state."
)

_partitions = schema.partitions.c


def bind_topic(
    ledger: Ledger, name: str, topic: TopicState, allowed: Collection[Recovery]
) -> dict[Recovery, str]:
    """Record the topic, or check it against the record. Return the recoveries made, with causes."""
    count = len(topic.end)
    now = {"topic": name, "partitions": str(count)} | ({"topic_id": topic.id} if topic.id else {})
    with ledger.database.reading() as connection:
        if now.items() <= read_facts(connection).items():
            return {}
    causes: dict[Recovery, str] = {}
    with ledger.database.writing_alone() as connection:
        known = now | read_facts(connection)
        if known["topic"] != name:
            causes["topic"] = f"the store follows topic {known['topic']!r}, not {name!r}"
        elif topic.id and known["topic_id"] != topic.id:
            causes["topic"] = f"topic {name!r} has been recreated since the store last read it"
        if known["partitions"] != str(count):
            causes["partitions"] = (
                f"topic {name!r} had {known['partitions']} partitions and now has {count}, "
                "so symbols have moved"
            )
        if "topic" in causes and "topic" not in allowed:
            raise StateError(f"{causes['topic']}. {TOPIC_FIX}")
        if "partitions" in causes and "partitions" not in allowed:
            raise StateError(
                f"{causes['partitions']}. Start with --recover partitions to let each symbol's "
                "state follow it, or give another --store."
            )
        if causes:
            connection.execute(update(schema.partitions).values(epoch=_partitions.epoch + 1))
        if "topic" in causes:
            connection.execute(update(schema.partitions).values(next_offset=None, last_offset=None))
            connection.execute(delete(schema.facts).where(schema.facts.c.name == "topic_id"))
        if "partitions" in causes:
            _release_symbols(ledger, connection, count, "state" in allowed)
        write_facts(connection, now)
    return causes


def _release_symbols(ledger: Ledger, connection: Connection, count: int, may_drop: bool) -> None:
    state = schema.state.c
    for row in connection.execute(select(schema.partitions)).all():
        parts = select(state.symbol, state.name, state.data).where(state.partition == row.partition)
        try:
            stored = [StatePart(*part) for part in connection.execute(parts)]
            write_primed(connection, without_journal(ledger.settings, stored))
        except StateError as error:
            if not may_drop:
                raise StateError(f"partition {row.partition}: {error}. {STATE_FIX}") from None
        ledger.discard_state(connection, decode_partition(row))
    connection.execute(delete(schema.partitions).where(_partitions.partition >= count))
    for table in (schema.deliveries, schema.dead_letters):
        connection.execute(update(table).where(table.c.partition >= count).values(partition=0))
