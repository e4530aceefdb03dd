"""`acdstream run` against a broker: its rate beside the bare client's, and its latency."""

import itertools
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import confluent_kafka
import kafka
import numpy as np

from acdstream.connectors.kafka import interface
from acdstream.connectors.kafka.clients import connect, ensure_topic
from acdstream.connectors.store.checkpoints import Checkpoint, CheckpointWriter
from acdstream.connectors.store.records import Progress
from acdstream.connectors.store.store import Store
from acdstream.engine.records import StatePart
from acdstream.engine.stream import Stream
from acdstream.lifetime import collect_seldom
from acdstream.market.stamps import DAY, HOUR, MINUTE, SECOND, from_rfc3339
from acdstream.market.ticks import TickBatch
from acdstream.settings.loading import Settings, load_settings
from acdstream.settings.service_secrets import reveal
from benchmarks.ready_requests import TICKS_PER_REQUEST, build_requests, partition_of, send_requests
from benchmarks.rows import Row, at_least, within
from benchmarks.waiting_front import waiting_front
from benchmarks.workload import repeated, toronto
from tests import live
from tests.servers import kafka_address, unique, wait_for

TARGETS = {"kafka-python": 0.75, "confluent-kafka": 0.60}
LATENCY_TARGETS_MS = {1000: 250, 10_000: 500}
"""By the number of symbols."""
CALENDAR = "XTSE"
BACKLOG_MESSAGES = 500_000
BACKLOG_COPIES = 10
HISTORY_DAYS = 10
PARTITIONS = 4
ROUNDS = 5
REFIT_SPAN = 2 * HOUR + 5 * MINUTE
"""From the open to when the day's last scheduled refit has landed."""
_MEMORY_FOLDER = Path("/dev/shm")


class Opening(NamedTuple):
    """The start of a trading day, ready to be played."""

    store: Path
    """With each symbol's state at the last close."""
    stamps: np.ndarray
    requests: list[bytes]


def measure() -> list[Row]:
    ticks = toronto()
    rows = throughput(ticks)
    top_rates = {client: row.ours for client, row in zip(TARGETS, rows, strict=True)}
    for symbols in LATENCY_TARGETS_MS:
        with tempfile.TemporaryDirectory() as folder:
            opening = prepare(ticks, symbols, Path(folder, "store.db"))
            rows += [latency(opening, symbols, name, top / 2) for name, top in top_rates.items()]
    return rows


def throughput(ticks: TickBatch) -> list[Row]:
    backlog = repeated(ticks[: BACKLOG_MESSAGES // BACKLOG_COPIES], BACKLOG_COPIES)
    rows = []
    with deployment(partitions=1) as (settings, folder):
        live.publish(settings, backlog)
        for client, target in TARGETS.items():
            turns = [
                (bare_seconds(settings, client), run_seconds(settings, client, folder))
                for _ in range(ROUNDS)
            ]
            bare, ours = (BACKLOG_MESSAGES / np.median(turns, axis=0)).tolist()
            work, beside = f"`run` with {client}", "the client consuming and discarding"
            rows.append(at_least(work, ours, beside, bare, "ticks/s", target))
    return rows


def run_seconds(settings: Settings, client: str, folder: Path) -> float:
    """From the claim of the partition to the commit of its last tick, in a new store."""
    own = load_settings(**dict(settings) | {"store": f"sqlite:///{folder}/{unique('store')}.db"})
    with service(own, folder, client=client) as run, live.open_store(own) as store:
        started = from_rfc3339(run.wait_for("claimed")[0]["time"]) / SECOND
        wait_for(lambda: live.ticks_committed(store) == BACKLOG_MESSAGES, "the backlog")
        return time.time() - started


def bare_seconds(settings: Settings, client: str) -> float:
    """From the assignment to the last message, with the fetch and GC settings of `run`."""
    poll: Callable[[], int]
    if client == "kafka-python":
        consumer = kafka.KafkaConsumer(
            settings.topic,
            bootstrap_servers=settings.brokers,
            group_id=unique("bare"),
            auto_offset_reset="earliest",
            enable_auto_commit=False,
            max_poll_records=interface.POLL_MESSAGES,
            receive_message_max_bytes=interface.LARGEST_RESPONSE_BYTES,
            metrics_enabled=False,
        )
        poll = lambda: sum(map(len, consumer.poll(20).values()))  # noqa: E731
    else:
        consumer = confluent_kafka.Consumer(
            {
                "bootstrap.servers": settings.brokers,
                "group.id": unique("bare"),
                "auto.offset.reset": "earliest",
                "enable.auto.commit": False,
                "fetch.queue.backoff.ms": 10,
                "receive.message.max.bytes": interface.LARGEST_RESPONSE_BYTES,
            }
        )
        consumer.subscribe([str(settings.topic)])
        poll = lambda: len(consumer.consume(interface.POLL_MESSAGES, 0.02))  # noqa: E731
    collect_seldom()
    count, started = 0, time.monotonic()
    while count < BACKLOG_MESSAGES:
        if not consumer.assignment():
            started = time.monotonic()
        count += poll()
    seconds = time.monotonic() - started
    consumer.close()
    return seconds


def prepare(ticks: TickBatch, symbols: int, store: Path) -> Opening:
    copies = -(-symbols // len(ticks.symbols))
    day = ticks.time // DAY
    days = np.unique(day)
    settings = load_settings(calendar=CALENDAR, store=f"sqlite:///{store}")
    store_copies(settings, ticks[day < days[HISTORY_DAYS]], copies, PARTITIONS)
    played = opening_ticks(ticks, days[HISTORY_DAYS:], copies)
    return Opening(store, played.time, list(build_requests(played, PARTITIONS)))


def latency(opening: Opening, symbols: int, client: str, rate: float) -> Row:
    """From the broker's receipt for the tick behind each alert to the log line after its commit."""
    stamps = opening.stamps
    with deployment() as (settings, folder):
        shutil.copy(opening.store, folder / "store.db")
        os.sync()
        with (
            waiting_front(str(settings.brokers)) as front,
            service(settings.model_copy(update={"brokers": front}), folder, client) as run,
            live.open_store(settings) as store,
            deleting_what_is_read(settings, store),
        ):
            (address,) = run.addresses()
            wait_for(lambda: live.is_ready(address), "the consumer")
            where = str(settings.brokers), str(settings.topic)
            receipts = send_requests(opening.requests, *where, rate)
            wait_for(lambda: live.ticks_committed(store) == len(stamps), "the last tick")
            refits = int(live.metric(address, "refits_total"))
            run.stop()
            raised = {alert.id: alert.time for alert in store.alerts(until=int(stamps[-1]))}
            lines = [line for line in run.events("alert") if line["id"] in raised]
    causes = stamps.searchsorted([raised[line["id"]] for line in lines])
    stored_at = np.array([from_rfc3339(line["time"]) for line in lines]) / SECOND
    delays_ms = 1000 * (stored_at - receipts[causes // TICKS_PER_REQUEST])
    work = (
        f"Broker to stored alert with {client}, p99 of {len(lines):,}, {symbols:,} symbols with "
        f"{refits:,} refits, {len(stamps) / np.ptp(receipts):,.0f} ticks/s"
    )
    return within(work, float(np.percentile(delays_ms, 99)), LATENCY_TARGETS_MS[symbols], "ms")


@contextmanager
def deleting_what_is_read(settings: Settings, store: Store) -> Iterator[None]:
    """noida-db stops every second to rewrite all that it holds, so it must hold little."""
    admin, stop = kafka.KafkaAdminClient(bootstrap_servers=settings.brokers), threading.Event()

    def delete() -> None:
        while not stop.wait(0.25):
            admin.delete_records(
                {
                    kafka.TopicPartition(settings.topic, each.number): each.progress.last_offset
                    or 0
                    for each in store.partitions()
                }
            )

    with closing(admin), ThreadPoolExecutor(1) as thread:
        deleting = thread.submit(delete)
        try:
            yield
        finally:
            stop.set()
        deleting.result()


def opening_ticks(ticks: TickBatch, days: np.ndarray, copies: int) -> TickBatch:
    """The first ticks of `days[0]`. The copies play different days, a little out of step."""
    by_day = [ticks[ticks.time // DAY == day] for day in days]
    by_day = [each[each.time < each.time[0] + REFIT_SPAN] for each in by_day]
    shifts = np.random.default_rng(0).integers(0, 30 * SECOND, copies)
    parts = []
    for copy in range(copies):
        played = by_day[copy % len(days)]
        back = (days[copy % len(days)] - days[0]) * DAY
        names = [f"{symbol}-{copy}" for symbol in ticks.symbols]
        parts.append(replace(played, time=played.time - back + shifts[copy], symbols=names))
    return TickBatch.join(parts).sorted()


def store_copies(settings: Settings, history: TickBatch, copies: int, partitions: int) -> None:
    """Store the state that the history leads to, once under each copy's names."""
    stream = Stream(settings)
    stream.feed(history)
    stream.finish(int(history.time[-1]))
    parts = stream.checkpoint()
    placed = [[part for part in parts if not part.symbol] for _ in range(partitions)]
    for copy, symbol in itertools.product(range(copies), history.symbols):
        name = f"{symbol}-{copy}"
        named = [StatePart(name, part.name, part.data) for part in parts if part.symbol == symbol]
        placed[partition_of(name, partitions)] += named
    with live.open_store(settings) as store:
        writer = CheckpointWriter(store.database, settings)
        for number, own in enumerate(placed):
            writer.commit([Checkpoint(number, writer.claim(number).epoch, Progress(), parts=own)])


@contextmanager
def broker_off_disk() -> Iterator[str]:
    """noida-db rewrites all that it holds every second, which would hold up the store's writes."""
    in_memory = _MEMORY_FOLDER if _MEMORY_FOLDER.is_dir() else None
    with tempfile.TemporaryDirectory(dir=in_memory) as name, kafka_address(Path(name)) as brokers:
        yield brokers


@contextmanager
def deployment(
    calendar: str = CALENDAR, partitions: int = PARTITIONS
) -> Iterator[tuple[Settings, Path]]:
    """A broker with an empty topic, and a folder for the store."""
    with tempfile.TemporaryDirectory() as name, broker_off_disk() as brokers:
        store = f"sqlite:///{name}/store.db"
        settings = load_settings(
            calendar=calendar, brokers=brokers, topic=unique("ticks"), store=store
        )
        with connect(settings) as cluster:
            ensure_topic(cluster, str(settings.topic), partitions)
        yield settings, Path(name)


def service(settings: Settings, folder: Path, client: str, **variables: object) -> live.RunProcess:
    return live.RunProcess(
        folder,
        *("--brokers", settings.brokers, "--topic", settings.topic, "--client", client),
        *("--calendar", settings.calendar),
        *("--store", reveal(settings.store), "--listen", "127.0.0.1:0"),
        **variables,
    )
