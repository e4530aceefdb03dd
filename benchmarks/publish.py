"""`acdstream publish` of a CSV file, beside the same client sending ready bytes."""

import contextlib
import io
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import confluent_kafka
import kafka
import numpy as np
import polars as pl

from acdstream.cli.app import app
from acdstream.connectors.kafka.clients import connect, ensure_topic
from acdstream.connectors.messages import encode_ticks
from acdstream.lifetime import collect_seldom
from acdstream.settings.loading import load_settings
from benchmarks.live import broker_off_disk
from benchmarks.rows import Row, at_least
from benchmarks.workload import repeated, toronto
from tests.servers import unique

MESSAGES = {"kafka-python": 100_000, "confluent-kafka": 500_000}
COPIES = 10
PARTITIONS = 4
ROUNDS = 5
TARGET = 0.7


def measure() -> list[Row]:
    collect_seldom()
    rows = []
    for client, count in MESSAGES.items():
        ticks = repeated(toronto()[: count // COPIES], COPIES)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "ticks.csv")
            columns = {
                "timestamp": np.datetime_as_string(ticks.time.astype("M8[ns]"), timezone="UTC"),
                "symbol": pl.Series(ticks.symbols).gather(ticks.code),
            }
            pl.DataFrame(columns | {"price": ticks.price, "size": ticks.size}).write_csv(path)
            sides = partial(send_ready, *encode_ticks(ticks)), partial(publish, path)
            turns = [[seconds(side, client) for side in sides] for _ in range(ROUNDS)]
        bare, ours = (count / np.median(turns, axis=0)).tolist()
        work, beside = f"`publish` of CSV with {client}", "the client sending ready bytes"
        rows.append(at_least(work, ours, beside, bare, "ticks/s", TARGET))
    return rows


def seconds(send: Callable[[str, str, str], None], client: str) -> float:
    """From connecting to the last receipt. Each has a new broker, as noida-db slows as it fills."""
    with broker_off_disk() as brokers:
        topic = unique("ticks")
        with connect(load_settings(brokers=brokers)) as cluster:
            ensure_topic(cluster, topic, PARTITIONS)
        started = time.monotonic()
        send(brokers, topic, client)
        return time.monotonic() - started


def publish(path: Path, brokers: str, topic: str, client: str) -> None:
    arguments = ["publish", str(path), "--brokers", brokers, "--topic", topic, "--client", client]
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        app(arguments, standalone_mode=False)


def send_ready(
    keys: Sequence[bytes], values: Sequence[bytes], brokers: str, topic: str, client: str
) -> None:
    """With the batching, partitioner and guarantees of `publish`, and one flush at the end."""
    if client == "kafka-python":
        producer = kafka.KafkaProducer(
            bootstrap_servers=brokers, batch_size=256 * 1024, linger_ms=100, metrics_enabled=False
        )
        send = producer.send
    else:
        producer = confluent_kafka.Producer(
            {
                "bootstrap.servers": brokers,
                "enable.idempotence": True,
                "partitioner": "murmur2_random",
                "delivery.report.only.error": True,
                "queue.buffering.max.messages": len(keys),
            }
        )
        producer.list_topics(topic)
        send = producer.produce
    for key, value in zip(keys, values, strict=True):
        send(topic, value, key)
    producer.flush()
    producer.close()
