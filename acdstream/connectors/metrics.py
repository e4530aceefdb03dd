"""The Prometheus metrics of one consumer."""

import heapq
from collections import Counter as Tally
from collections.abc import Iterator, Sequence
from typing import get_args

import prometheus_client
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Info, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from acdstream import __version__
from acdstream.connectors.store.records import AlertSummary
from acdstream.engine.records import FEED, Alert, Level, Output, SymbolStatus
from acdstream.monitors.table import KIND_NAMES
from acdstream.problems import PROBLEMS
from acdstream.settings.service import Recovery

_STATES = ("warming up", "normal", "alerting", "silent", "inactive")
_MESSAGE_FAULTS = (
    "tombstone",
    "too_large",
    "too_deep",
    "malformed",
    "wrong_format",
    "unknown_schema",
    "not_a_tick",
    "bad_time",
    "bad_number",
    "bad_symbol",
)
_PARTITION = ("topic", "partition")
_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)


class Metrics:
    """What is read is counted when it is committed, so work that is redone counts once."""

    def __init__(self, symbol_limit: int) -> None:
        prometheus_client.disable_created_metrics()
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        Info("acdstream_build", "The release.", registry=self.registry).info(
            {"version": __version__}
        )
        self.symbols = SymbolSeries(symbol_limit)
        self.registry.register(self.symbols)

        count, gauge = self._counter, self._gauge
        self.messages = count("messages", "Messages read.")
        self.ticks = count("ticks", "Ticks given to the engine.")
        self.events = count("events", "Events made from ticks.")
        self.partition_messages = count(
            "partition_messages", "Messages read, by partition.", topic=[], partition=[]
        )
        self.partition_ticks = count(
            "partition_ticks", "Ticks given to the engine, by partition.", topic=[], partition=[]
        )
        self.refused_messages = count(
            "refused_messages",
            "Messages set aside as unreadable.",
            reason=_MESSAGE_FAULTS,
        )
        self.refused_ticks = count(
            "refused_ticks",
            "Ticks left out by the engine.",
            reason=["closed", "late", "repeat", "future", "symbol_limit"],
        )
        self.skipped = count("skipped_records", "Quotes, heartbeats and the like.", reason=[])
        self.lost_messages = count("lost_messages", "Messages that Kafka deleted unread.")
        self.alerts = count("alerts", "Alerts opened.", kind=KIND_NAMES)
        self.old_alerts = count("old_alerts", "Alerts from a backlog, too old to send to people.")
        self.refits = count("refits", "Refits that landed.", outcome=["fitted", "failed"])
        self.refit_wait = count("refit_wait_seconds", "Time spent waiting for late refits.")
        self.worker_restarts = count("refit_pool_restarts", "Refit pools replaced after a death.")
        self.checkpoints = count(
            "checkpoints", "Checkpoints tried.", outcome=["committed", "fenced", "failed"]
        )
        self.checkpoint_bytes = count("checkpoint_bytes", "Bytes of state committed.")
        self.recoveries = count(
            "recoveries", "Recoveries that were made.", cause=get_args(Recovery)
        )
        self.deliveries = count("sink_deliveries", "Records that a sink took.", sink=[])
        self.sink_failures = count("sink_failures", "Failed tries to reach a sink.", sink=[])

        self.sink_backlog = gauge("sink_backlog_records", "Records waiting for a sink.", "sink")
        self.open_alerts = gauge("open_alerts", "Alerts that are open.", "kind", "level")
        self.feed_dead = gauge("feed_dead", "1 while the dead-feed alarm is open.")
        self.lag = gauge("consumer_lag_messages", "Messages not read yet.", *_PARTITION)
        self.event_time = gauge("event_timestamp_seconds", "The event time reached.", *_PARTITION)
        self.partitions = gauge("owned_partitions", "Partitions that this consumer holds.")
        self.split_symbols = gauge("split_symbols", "Symbols seen on more than one partition.")
        self.problems = gauge("problems", "Problems that this consumer has now.", "name")
        self.broker_up = gauge("broker_up", "1 while the brokers answer for every topic.")
        self.store_up = gauge("store_up", "1 while the store answers.")

        self.alert_latency = self._histogram(
            "alert_latency_seconds", "From a message's Kafka timestamp to its stored alert."
        )
        self.checkpoint_time = self._histogram(
            "checkpoint_duration_seconds", "The time to build and commit a checkpoint."
        )
        self.show_open([])
        for name in PROBLEMS:
            self.problems.labels(name)

    def count_output(self, output: Output) -> None:
        self.ticks.inc(output.ticks)
        self.events.inc(output.events)
        add_tally(self.refused_ticks, output.refused)
        add_tally(self.refits, Tally("failed" if m.failure else "fitted" for m in output.models))

    def show_open(self, alerts: Sequence[Alert | AlertSummary]) -> None:
        tally = Tally((alert.kind, alert.level) for alert in alerts)
        for kind in KIND_NAMES:
            for level in get_args(Level):
                self.open_alerts.labels(kind, level).set(tally[kind, level])
        self.feed_dead.set(any(alert.symbol == FEED for alert in alerts))

    def drop_partition(self, partition_id: int, labels: tuple[str, int]) -> None:
        for series in (self.lag, self.event_time, self.partition_messages, self.partition_ticks):
            series.remove(*labels)
        self.symbols.statuses.pop(partition_id, None)

    def _counter(self, name: str, meaning: str, **label: Sequence[str]) -> Counter:
        """Known label values start at zero, or `increase` would miss their first step."""
        counter = Counter(f"acdstream_{name}", meaning, list(label), registry=self.registry)
        for values in label.values():
            for value in values:
                counter.labels(value)
        return counter

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"acdstream_{name}", meaning, labels, registry=self.registry)

    def _histogram(self, name: str, meaning: str) -> Histogram:
        return Histogram(f"acdstream_{name}", meaning, buckets=_SECONDS, registry=self.registry)


class SymbolSeries(Collector):
    """Series for a limited number of symbols: those with alerts first, then the busiest."""

    def __init__(self, limit: int) -> None:
        self.statuses: dict[int, list[SymbolStatus]] = {}
        """By partition id. The consumer replaces a list and never changes one."""
        self._limit = limit

    def collect(self) -> Iterator[GaugeMetricFamily]:
        known = {each.symbol: each for part in list(self.statuses.values()) for each in part}
        shown = heapq.nlargest(
            self._limit,
            known.values(),
            key=lambda status: (status.state in ("alerting", "silent"), status.events),
        )
        states = _family("symbols", "Symbols by state.", "state")
        tally: Tally[str] = Tally(status.state for status in known.values())
        for state in _STATES:
            states.add_metric([state.replace(" ", "_")], tally[state])
        hidden = _family("symbols_without_series", "Symbols beyond the cap on series.")
        hidden.add_metric([], len(known) - len(shown))
        pace = _family("symbol_pace_ratio", "Recent activity over what is usual.", "symbol")
        psi = _family("symbol_psi_ratio", "The conditional duration; 1 is usual.", "symbol")
        ratio = _family("symbol_threshold_ratio", "Statistic over threshold.", "symbol", "kind")
        for status in shown:
            pace.add_metric([status.symbol], status.pace)
            psi.add_metric([status.symbol], status.psi)
            for kind, value in status.ratios.items():
                ratio.add_metric([status.symbol, kind], value)
        yield from (states, hidden, pace, psi, ratio)


def add_tally(counter: Counter, tally: Tally[str]) -> None:
    for label, count in tally.items():
        counter.labels(label).inc(count)


def _family(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"acdstream_{name}", meaning, labels=labels)
