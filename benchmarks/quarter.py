"""`acdstream run` for a simulated quarter under retention: its memory, store and commit time."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from acdstream.market.stamps import DAY
from acdstream.market.ticks import TickBatch
from acdstream.replay.simulation import CALENDAR, simulate_market
from benchmarks.live import PARTITIONS, deleting_what_is_read, deployment, service
from benchmarks.ready_requests import build_requests, send_requests
from benchmarks.rows import Row, at_most
from tests import live
from tests.servers import wait_for

TRADING_DAYS = 65
SYMBOLS = 30
SHORT_LIVED = 6
"""So many of the symbols get a new name every week, as contracts that expire do."""
RETENTION_DAYS = 7
EARLY, LATE = slice(20, 35), slice(50, 65)
"""Weeks 5 to 7, by when the symbols' histories are full, and weeks 11 to 13."""


class Reading(NamedTuple):
    """At the end of a trading day."""

    memory_mib: float
    store_mib: float
    commits: float
    commit_seconds: float


def measure() -> list[Row]:
    memory, store, commits, seconds = np.array(list(readings())).T
    commit_ms = 1000 * np.diff(seconds, prepend=0) / np.diff(commits, prepend=0)
    return [
        at_most(
            f"{name} of `run` in weeks 11 to 13",
            float(np.median(daily[LATE])),
            "weeks 5 to 7",
            float(np.median(daily[EARLY])),
            unit,
            target,
        )
        for name, daily, unit, target in (
            ("Memory", memory, "MiB", 1.02),
            ("The store", store, "MiB", 1.1),
            ("A commit", commit_ms, "ms", 1.25),
        )
    ]


def readings() -> Iterator[Reading]:
    """Each day is sent at once, when the one before has been committed."""
    variables: dict[str, object] = {
        f"retention__{name}_days": RETENTION_DAYS for name in ("alert", "model", "idle_symbol")
    }
    for name in ("alerts", "incidents"):
        sink = {"kind": "jsonl", "path": f"{name}.jsonl", "send": name}
        variables |= {f"sinks__{name}__{key}": value for key, value in sink.items()}
    with (
        deployment(CALENDAR) as (settings, folder),
        service(settings, folder, "confluent-kafka", **variables) as run,
        live.open_store(settings) as store,
        deleting_what_is_read(settings, store),
    ):
        (address,), sent = run.addresses(), 0
        consumer = psutil.Process(run.process.pid)
        for ticks in days():
            requests = list(build_requests(ticks, PARTITIONS))
            wait_for(lambda sent=sent: live.ticks_committed(store) == sent, "the day before")
            if sent:
                yield Reading(
                    sum(each.memory_info().rss for each in (consumer, *run.children())) / 2**20,
                    store_bytes(folder / "store.db") / 2**20,
                    live.metric(address, "checkpoint_duration_seconds_count"),
                    live.metric(address, "checkpoint_duration_seconds_sum"),
                )
            send_requests(requests, str(settings.brokers), str(settings.topic), np.inf)
            sent += len(ticks)
        run.stop()
        assert all(map(run.events, ("alert", "incident", "pruned", "symbols_forgotten")))


def days() -> Iterator[TickBatch]:
    ticks, _ = simulate_market(SYMBOLS, TRADING_DAYS + 1, incidents=False)
    dates, starts = np.unique(ticks.time // DAY, return_index=True)
    for date, start, stop in zip(dates, starts, [*starts[1:], len(ticks)], strict=True):
        renamed = [f"{name}-W{(date - dates[0]) // 7}" for name in ticks.symbols[-SHORT_LIVED:]]
        yield replace(ticks[start:stop], symbols=[*ticks.symbols[:-SHORT_LIVED], *renamed])


def store_bytes(path: Path) -> int:
    """The size of the file once its write-ahead log is moved in, free pages included."""
    with closing(sqlite3.connect(path)) as connection:
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return int(connection.execute(query).fetchone()[0])
