"""The partitions that a process holds, and the commit of all of them. Nothing here needs Kafka."""

import mmap
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor, wait
from contextlib import closing, contextmanager

from sqlalchemy import Connection

from acdstream.connectors.metrics import Metrics, add_tally
from acdstream.connectors.store.binding import STATE_FIX
from acdstream.connectors.store.checkpoints import CheckpointWriter, Fenced
from acdstream.connectors.store.database import StoreUnavailable
from acdstream.connectors.store.outbox import open_alert_summaries
from acdstream.connectors.store.primed import PrimedStates, delete_primed
from acdstream.connectors.store.records import PartitionStatus
from acdstream.connectors.store.store import Store
from acdstream.engine.records import FEED, Alert
from acdstream.engine.stream import Stream, review
from acdstream.engine.symbols import SymbolTable, as_bytes
from acdstream.engine.tick_problems import TickProblems, some_of
from acdstream.errors import StateError
from acdstream.incidents.markets import Markets
from acdstream.market.stamps import DAY, SECOND
from acdstream.service.logs import log
from acdstream.service.partition import Partition, UnusablePriming
from acdstream.service.problem_tracker import ProblemTracker
from acdstream.settings.loading import Settings

_REFITS_AT_ONCE = 8
_STATUS_SECONDS = 0.01
_STATUS_SHARE = 0.01
"""The most that a consumer spends on the symbols' statuses: at once, and of all its time."""


class PartitionManager:
    """Without a broker: `claim(0).feed(batch)`, then `commit()` and now and then `report()`.

    After `Fenced` or `StoreUnavailable`, drop every partition and claim again. What is in memory
    is then ahead of the store, and reloading is the same recovery as after a crash.
    """

    def __init__(
        self,
        store: Store,
        settings: Settings,
        executor: Executor | None = None,
        metrics: Metrics | None = None,
        problems: ProblemTracker | None = None,
    ) -> None:
        self.store = store
        self.metrics = metrics or Metrics(settings.metric_symbols)
        self.problems = problems or ProblemTracker(self.metrics)
        self.partitions: dict[int, Partition] = {}
        """By id."""
        self._executor = executor
        self._statuses_due = 0.0
        self.apply(settings, "at the last start")

    def apply(self, settings: Settings, earlier: str = "before") -> None:
        """Drop every partition, to be claimed again with these settings. Commit first."""
        self.drop(self.partitions)
        self.writer = CheckpointWriter(self.store.database, settings)
        self._markets = Markets(settings)
        self.settings = settings
        for name, (before, now) in self.writer.changed_settings.items():
            changed = f"{name} was {before} {earlier} and is now {now}"
            log("warning", "settings_changed", changed, setting=name)

    def claim(self, partition_id: int) -> Partition:
        """Fence the partition's last owner, and load its state."""
        return self.take_up(self.writer.claim(partition_id))

    def take_up(self, claim: PartitionStatus) -> Partition:
        """Load the state of a partition that has been claimed."""
        settings, primed = self.settings, PrimedStates(self.store.database)
        reading = settings.for_topic(claim.topic) if claim.topic else settings
        problems = TickProblems(settings.problem_seconds, reading.input.allow_outside_hours)
        stream = self._load(claim, primed)
        _take_memory(stream.engine.table)
        partition = Partition(claim, stream, self._markets, primed, problems)
        self.partitions[claim.id] = partition
        self.metrics.partitions.set(len(self.partitions))
        offset = claim.progress.next_offset
        start = "from its start" if offset is None else f"from offset {offset}"
        log("info", "claimed", f"{claim.name} {start}", **partition.log_fields, epoch=claim.epoch)
        return partition

    def drop(self, partition_ids: Iterable[int]) -> None:
        for partition in [self.partitions.pop(key) for key in list(partition_ids)]:
            self.metrics.drop_partition(partition.id, partition.labels)
            log("info", "released", f"released {partition.name}", **partition.log_fields)
        self.metrics.partitions.set(len(self.partitions))

    def settle(self, timeout_seconds: float) -> set[int]:
        """Wait up to this long for late refits. Return the ids of partitions that still wait."""
        deadline = time.monotonic() + timeout_seconds
        while late := [p.stream for p in self.partitions.values() if p.stream.awaited]:
            started = time.monotonic()
            # Rather than sit idle, this process does the refits that are still queued.
            helping = started < deadline and any(
                each.engine.refits.take_over(reversed(each.awaited), _REFITS_AT_ONCE)
                for each in late
            )
            if not helping:
                wait(
                    [future for each in late for future in each.awaited], max(0, deadline - started)
                )
            self.metrics.refit_wait.inc(time.monotonic() - started)
            for stream in late:
                stream.resume()
            if time.monotonic() >= deadline:
                break
        return {each.id for each in self.partitions.values() if each.stream.awaited}

    def collect(self) -> list[Partition]:
        """Gather what the streams have put out, and return the partitions with alerts to commit."""
        # Each topic is a feed of its own. A stalled partition must not hold back the others.
        moving = [each for each in self.partitions.values() if not each.is_stalled]
        for topic in {each.topic for each in moving}:
            review([each.stream for each in moving if each.topic == topic])
        for partition in self.partitions.values():
            partition.collect()
        ready = self.ready()
        alerting = [partition for partition in ready if partition.uncommitted.output.alerts]
        symbols = {alert.symbol for each in alerting for alert in each.uncommitted.output.alerts}
        # The dead-feed alarm rests on the state of all the streams, so they are saved together.
        return ready if FEED in symbols else alerting

    def ready(self) -> list[Partition]:
        """The partitions that no late refit keeps from being saved."""
        return [each for each in self.partitions.values() if not each.stream.awaited]

    def commit(
        self, chosen: Sequence[Partition] | None = None, *, whole: bool = False
    ) -> list[Partition]:
        """Store partitions in one transaction, if any has changed, and return them.

        By default these are all that are ready. To choose, call `collect` first.
        If `whole`, every symbol's state is saved, and no journal is left.
        """
        if chosen is None:
            self.collect()
        changed = self.ready() if chosen is None else list(chosen)
        if not any(each.is_dirty or (whole and each.stream.has_journal) for each in changed):
            return []
        try:
            with self.metrics.checkpoint_time.time():
                age_seconds = self.settings.max_alert_age_seconds
                checkpoints = [partition.checkpoint(whole, age_seconds) for partition in changed]
                opened = self.writer.commit(checkpoints)
        except (Fenced, StoreUnavailable) as error:
            self.metrics.checkpoints.labels(
                "fenced" if isinstance(error, Fenced) else "failed"
            ).inc()
            raise
        self.metrics.checkpoints.labels("committed").inc()
        self.metrics.checkpoint_bytes.inc(sum(each.uncommitted.state_bytes for each in changed))
        by_id = {each.partition: each for each in checkpoints}
        for key, alert in opened:
            self._announce(alert, self.partitions[key], by_id[key].is_too_old(alert))
        for partition in changed:
            self._count(partition)
            partition.mark_committed()
        return changed

    def report(self, *, now: bool = False) -> None:
        """Refresh lag, and the statuses of as many partitions as are affordable, oldest first."""
        started, spent = time.monotonic(), 0.0
        due = started >= self._statuses_due
        for partition in sorted(self.partitions.values(), key=lambda each: each.status_seconds):
            statuses, before = None, time.thread_time()
            if partition.status_is_stale and (now or (due and spent < _STATUS_SECONDS)):
                statuses = partition.stream.status() + partition.absent_statuses
                self.metrics.symbols.statuses[partition.id] = statuses
                partition.status_is_stale, partition.status_seconds = False, started
            self.writer.report(partition.id, partition.epoch, partition.lag, statuses)
            spent += 0.0 if statuses is None else time.thread_time() - before
            if (reached := partition.committed.event_time) is not None:
                self.metrics.event_time.labels(*partition.labels).set(reached / SECOND)
        if due:
            self._statuses_due = started + min(30.0, spent / _STATUS_SHARE)
        held = self.partitions.values()
        self.writer.send_unmuted({p.id: (p.epoch, p.stream.clock or 0) for p in held})
        self.metrics.show_open(open_alert_summaries(self.store.database) if self.partitions else [])

    def forget_idle(self) -> None:
        days = self.settings.retention.idle_symbol_days
        for partition in self.partitions.values():
            latest = partition.progress.event_time
            if days and latest and (gone := partition.forget(latest - int(days * DAY))):
                idle = f"forgot {len(gone)} symbols without a tick for {days:g} days"
                log("info", "symbols_forgotten", idle, **partition.log_fields, symbols=gone[:100])

    def drop_priming(self, error: UnusablePriming) -> None:
        """Go on without primed state if that is allowed. Drop every partition afterwards."""
        with self._recovering(f"the primed state cannot be used: {error}") as connection:
            delete_primed(connection)

    def _load(self, claim: PartitionStatus, primed: PrimedStates) -> Stream:
        try:
            Stream(self.settings, saved=primed.get("", ()))
        except StateError as error:
            raise UnusablePriming(str(error)) from None
        try:
            with closing(self.writer.saved(claim.id)) as saved:
                return Stream(self.settings, self._executor, saved, primed)
        except StateError as error:
            with self._recovering(f"{claim.name}: {error}") as connection:
                self.writer.discard_state(connection, claim)
        return Stream(self.settings, self._executor, (), primed)

    @contextmanager
    def _recovering(self, cause: str) -> Iterator[Connection]:
        if "state" not in self.settings.recover:
            raise StateError(f"{cause}. {STATE_FIX}") from None
        with self.store.database.writing() as connection:
            yield connection
        log("error", "recovered", f"{cause}. It was dropped.", cause="state")
        self.metrics.recoveries.labels("state").inc()

    def _announce(self, alert: Alert, partition: Partition, too_old: bool) -> None:
        self.metrics.old_alerts.inc(too_old)
        self.metrics.alerts.labels(alert.kind).inc()
        if (arrival := partition.uncommitted.arrivals.get(alert.id)) is not None:
            self.metrics.alert_latency.observe(max(0.0, time.time() - arrival))
        fields = {"id": alert.id, "symbol": alert.symbol, "kind": alert.kind, "too_old": too_old}
        note = " (from a backlog, and too old to send to people)" if too_old else ""
        log("info", "alert", alert.message + note, **fields)

    def _count(self, partition: Partition) -> None:
        done, metrics = partition.uncommitted, self.metrics
        if again := partition.stream.started_again:
            changed = " or ".join(sorted(set(again.values())))
            words = f"{some_of(again)}: the {changed} setting has changed, so warm-up starts again"
            log("warning", "symbols_started_again", words, symbols=list(again)[:100])
            again.clear()
        metrics.count_output(done.output)
        metrics.messages.inc(done.messages)
        metrics.partition_messages.labels(*partition.labels).inc(done.messages)
        metrics.partition_ticks.labels(*partition.labels).inc(done.output.ticks)
        metrics.lost_messages.inc(done.lost_messages)
        add_tally(metrics.refused_messages, done.refused)
        add_tally(metrics.skipped, done.skipped)
        for model in done.output.models:
            if model.failure:
                kept = f"{model.symbol}: the refit failed ({model.failure}); the last model stays"
                log("debug", "refit_failed", kept, symbol=model.symbol)


def _take_memory(table: SymbolTable) -> None:
    """Write to every page of the symbols' state, which the system supplies only on first use.

    That can take seconds for thousands of symbols, and would otherwise fall on the market's open.
    """
    for array in table.tables:
        as_bytes(array[: len(table)])[:: mmap.PAGESIZE] |= 0
