"""The poll loop of one consumer. docs/operations.md numbers the same steps."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from acdstream.connectors.kafka.interface import (
    Assignment,
    BrokerError,
    Cluster,
    Consumer,
    MissingTopic,
    OffsetOutOfRange,
    TopicPartition,
)
from acdstream.connectors.store.checkpoints import Fenced
from acdstream.connectors.store.database import StoreUnavailable
from acdstream.connectors.store.records import Progress
from acdstream.service.commit_schedule import CommitSchedule
from acdstream.service.control_reader import ControlReader
from acdstream.service.input_problems import InputProblems
from acdstream.service.logs import Outage, log
from acdstream.service.partition import Partition, UnusablePriming
from acdstream.service.partition_manager import PartitionManager
from acdstream.service.partition_reader import Rewound
from acdstream.service.placement import Placement
from acdstream.service.poll_pace import PollPace
from acdstream.service.quiet import TopicSnapshot
from acdstream.service.retention_timer import RetentionTimer
from acdstream.service.server import Health
from acdstream.service.topic_tracker import TopicTracker
from acdstream.service.watch import TopicWatch

_RETRY_SECONDS = 0.5
_REPORT_SECONDS = 2.0
_REFIT_WAIT_SECONDS = 1.0
"""A refit that is later than this pauses its partition, so that the others go on."""
_FORGET_SECONDS = 60.0


class PollLoop:
    """Reads, feeds and commits until it is stopped, and recovers from what can be retried."""

    def __init__(
        self,
        manager: PartitionManager,
        cluster: Cluster,
        consumer: Consumer,
        watches: Sequence[TopicWatch],
        health: Health,
        on_commit: Callable[[], None],
    ) -> None:
        self._manager = manager
        self._settings = manager.settings
        self._metrics = manager.metrics
        self._consumer = consumer
        self._health = health
        self._on_commit = on_commit
        self._broker, self._store = Outage("broker"), Outage("store")
        self._topics = [TopicTracker(watch, self._settings) for watch in watches]
        self._placement = Placement(manager, cluster, consumer, self._topics, health)
        self._controls = ControlReader(manager)
        self._inputs = {
            topic.name: InputProblems(topic, manager.store, self._settings.problem_seconds)
            for topic in self._topics
        }
        self._assignment = Assignment()
        self._placed = False
        """Whether the assigned partitions are loaded, and read from their stored offsets."""
        self._schedule = CommitSchedule(self._settings.commit_seconds)
        self._pace = PollPace()
        self._heartbeats_at_end: dict[str, dict[int, int | None]] = {}
        self._place_due = self._report_due = 0.0
        self._forgetting = {topic.name: RetentionTimer(_FORGET_SECONDS) for topic in self._topics}

    def run(
        self,
        stop: threading.Event,
        until_idle_seconds: float | None = None,
        has_new_settings: Callable[[], bool] = bool,
    ) -> bool:
        """Returns whether it ended for new settings, with which another loop should go on."""
        ended = reloading = False
        while not ended and not stop.is_set():
            self._health.beat_seconds = time.monotonic()
            try:
                if reloading := has_new_settings():
                    break
                self._step()
                ended = self._follow_topics(until_idle_seconds)
            except Fenced as error:
                log("warning", "fenced", f"{error}; nothing was written")
                # If the assignment has not changed, a rebalance was missed: wait to hear of it.
                missed = bool(self._placement.claimed)
                self._start_over(self._settings.kafka.session_seconds if missed else 0.0)
                self._placement.claimed = {}
            except StoreUnavailable as error:
                self._store.failed(error)
                self._start_over(_RETRY_SECONDS)
            except UnusablePriming as error:
                self._manager.drop_priming(error)
                self._start_over(0.0)
            except (Rewound, OffsetOutOfRange):
                self._placed = False
            except (BrokerError, MissingTopic) as error:
                self._broker.failed(error)
                self._interrupt_clocks()
                self._placed = False
                stop.wait(_RETRY_SECONDS)
            self._show_health()
        if not reloading:
            self._health.unready = "stopping"
        # What cannot be committed now is read again by the next owner.
        with suppress(Fenced, StoreUnavailable):
            self._manager.settle(_REFIT_WAIT_SECONDS)
            self._commit(whole=True)
            self._manager.report(now=True)
        return reloading

    def _step(self) -> None:
        placement = self._placement
        # 1. Read. Right after a rebalance the position is unknown, so what came is read again.
        batches = self._consumer.poll(self._pace.wait_seconds(time.monotonic()))
        self._pace.polled(time.monotonic(), bool(batches))
        if (assignment := self._consumer.assignment) != self._assignment:
            self._assignment, self._placed, self._place_due = assignment, False, 0.0
            placement.claimed = {}
            self._commit()
        if not self._placed:
            if assignment.partitions is not None and time.monotonic() >= self._place_due:
                placement.place(assignment.partitions)
                self._placed, self._report_due = True, 0.0
                self._store.passed()
            return
        # 2. Decode and feed the engine, in memory.
        placement.feed(batches)
        held_back = self._manager.settle(0.0 if placement.paused else _REFIT_WAIT_SECONDS)
        resumed = placement.paused - held_back
        if held_back != placement.paused:
            placement.pause(held_back)
        # 3. Commit state, alerts and offsets together.
        alerting, ready = self._manager.collect(), self._manager.ready()
        started = time.monotonic()
        if self._commit(self._schedule.choose(started, ready, alerting, self._is_behind())):
            self._schedule.committed(time.monotonic(), time.monotonic() - started)
        if resumed:
            # Its next refit may be late too, and it cannot be saved then.
            self._commit()

    def _is_behind(self) -> bool:
        return any(
            topic.is_behind(reader) and self._placement.is_fetched(reader.source)
            for topic in self._topics
            for reader in self._placement.readers_of(topic.name)
        )

    def _commit(self, chosen: Sequence[Partition] | None = None, *, whole: bool = False) -> bool:
        committed = self._manager.commit(chosen, whole=whole)
        if committed:
            # 4. Tell the outbox relays, and Kafka's lag tools.
            self._on_commit()
            offsets = {
                TopicPartition(str(each.topic), each.number): each.progress.next_offset
                for each in committed
                if each.progress.next_offset is not None
            }
            if offsets and self._assignment.partitions:
                self._consumer.publish_offsets(offsets)
        return bool(committed)

    def _start_over(self, wait_seconds: float) -> None:
        self._placement.drop_all()
        self._placed = False
        self._place_due = time.monotonic() + wait_seconds
        self._interrupt_clocks()
        with suppress(BrokerError):
            self._placement.read({})

    def _interrupt_clocks(self) -> None:
        for topic in self._topics:
            topic.quiet.interrupt()
            topic.is_finished = False

    def _follow_topics(self, until_idle_seconds: float | None) -> bool:
        """Act on the brokers' latest answers, and say whether the input has ended."""
        for topic in self._topics:
            if topic.has_new_probe:
                self._follow(topic, until_idle_seconds)
        if time.monotonic() >= self._report_due:
            self._report_due = time.monotonic() + _REPORT_SECONDS
            if self._placed:
                self._controls.step()
            self._manager.report()
        return all(topic.is_finished for topic in self._topics)

    def _follow(self, topic: TopicTracker, until_idle_seconds: float | None) -> None:
        was_answering, topic.is_finished = topic.probe.state is not None, False
        if topic.take_probe():
            self._placed = False
        if failures := [each.probe.failure for each in self._topics if each.probe.failure]:
            self._broker.failed(str(failures[0]) or repr(failures[0]))
        elif self._placed:
            self._broker.passed()
        readers = self._placement.readers_of(topic.name)
        if topic.probe.state is None:
            # Reading goes on, since fetches may work where this request does not.
            if was_answering and self._placed:
                self._placement.read_again()
            for reader in readers:
                reader.show_lag(None)
        # A probe that was under way while the topic grew may lack partitions that are held now.
        elif self._placed and all(each.source.number < len(topic.state.end) for each in readers):
            self._move_clocks(topic, snapshot := self._snapshot(topic), until_idle_seconds)
            found = self._inputs[topic.name].found(readers, snapshot)
            self._manager.problems.report(f"input {topic.name}", found)
        else:
            return
        problems = topic.find_problems(readers)
        self._manager.problems.report(f"topic {topic.name}", problems)
        stalled = {problem.partition for problem in problems}
        for reader in readers:
            reader.partition.is_stalled = reader.partition.number in stalled

    def _snapshot(self, topic: TopicTracker) -> TopicSnapshot:
        state, readers = topic.state, self._placement.readers_of(topic.name)
        for reader in readers:
            end = state.end[reader.partition.number]
            if reader.next_offset < end and self._placement.is_fetched(reader.source):
                reader.reach(self._consumer.position(reader.source))
            reader.show_lag(max(0, end - reader.next_offset) if end >= 0 else None)
        stored = self._manager.store.partitions()
        known = {each.number: each.progress for each in stored if each.topic == topic.name}
        known |= {each.partition.number: each.partition.progress for each in readers}
        progress = [known.get(number, Progress()) for number in range(len(state.end))]
        clock = min(filter(None, (each.partition.stream.clock for each in readers)), default=None)
        return TopicSnapshot(topic.probe.asked_seconds, state.end, progress, clock)

    def _move_clocks(
        self, topic: TopicTracker, now: TopicSnapshot, until_idle_seconds: float | None
    ) -> None:
        held = [reader.partition for reader in self._placement.readers_of(topic.name)]
        # A partition's lag is stored, so that a restart does not hand it another's fast clock.
        topic.quiet.lags |= {each.number: each.stream.notes.get("lag", 0) for each in held}
        reached = topic.quiet.observe(now)
        for partition in held:
            partition.note("lag", topic.quiet.lags[partition.number])
            if topic.quiet.idle_seconds >= 2 * self._settings.quiet_seconds:
                partition.accept_leap()
        idle = until_idle_seconds is not None and topic.quiet.idle_seconds >= until_idle_seconds
        ending = idle and now.has_read_all(now.ends)
        forgetting, moment = self._forgetting[topic.name], (time.monotonic(), now.reached or 0)
        if ending or forgetting.is_due(*moment):
            forgetting.restart(*moment)
            self._manager.forget_idle()
        if ending:
            topic.is_finished = self._finish(topic.name, held, now.latest)
            return
        self._heartbeats_at_end.pop(topic.name, None)
        for partition in held:
            if partition.number in reached:
                partition.advance(reached[partition.number])

    def _finish(self, topic: str, held: Sequence[Partition], latest: int | None) -> bool:
        """Flush a topic, and say whether each partition is flushed or has another living owner."""
        if latest is not None:
            for partition in held:
                partition.finish(latest)
        if self._manager.settle(_REFIT_WAIT_SECONDS):
            return False
        self._commit()
        self._controls.step()
        self._commit()
        stored = [each for each in self._manager.store.partitions() if each.topic == topic]
        before = self._heartbeats_at_end.setdefault(topic, {p.id: p.updated_at for p in stored})
        return all(
            each.progress.finished_time == latest
            or (each.id not in self._manager.partitions and each.updated_at != before.get(each.id))
            for each in stored
        )

    def _show_health(self) -> None:
        self._metrics.broker_up.set(self._broker.cause is None)
        self._metrics.store_up.set(self._store.cause is None)
        if self._broker.cause or self._store.cause:
            self._health.unready = f"the {'broker' if self._broker.cause else 'store'} is down"
        else:
            self._health.unready = None if self._placed else "waiting for partitions"
