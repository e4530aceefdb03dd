"""One partition in memory: its stream, and all that has happened since its last checkpoint."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from acdstream.connectors.store.checkpoints import Checkpoint
from acdstream.connectors.store.primed import PrimedStates
from acdstream.connectors.store.records import DeadLetter, PartitionStatus
from acdstream.engine.records import Output, StatePart, SymbolStatus
from acdstream.engine.screening import LONGEST_SKEW
from acdstream.engine.stream import Stream
from acdstream.engine.tick_problems import TickProblems
from acdstream.errors import StateError
from acdstream.incidents.activity import ActivityCounter
from acdstream.incidents.layer import LayerInput
from acdstream.incidents.markets import Markets
from acdstream.market.stamps import NEVER, SECOND
from acdstream.market.ticks import TickBatch


class UnusablePriming(StateError):
    """A new symbol's primed state is corrupt, or was built with other settings."""


@dataclass(slots=True)
class Uncommitted:
    output: Output = field(default_factory=Output)
    messages: int = 0
    lost_messages: int = 0
    state_bytes: int = 0
    refused: Counter[str] = field(default_factory=Counter)
    skipped: Counter[str] = field(default_factory=Counter)
    dead_letters: list[DeadLetter] = field(default_factory=list)
    forgotten: list[str] = field(default_factory=list)
    first_ticks: dict[str, int] = field(default_factory=dict)
    arrivals: dict[str, float] = field(default_factory=dict)
    """By alert id, the wall time at which the messages that raised it began to arrive."""


class Partition:
    """A claimed partition. Its `id` is the store's key, and `topic` and `number` are Kafka's."""

    def __init__(
        self,
        claim: PartitionStatus,
        stream: Stream,
        markets: Markets,
        primed: PrimedStates,
        problems: TickProblems,
    ) -> None:
        self.id = claim.id
        self.topic = claim.topic
        self.number = claim.number
        self.name = claim.name
        self.labels = (claim.topic or "", claim.number)
        """Its topic and number, as metrics have them."""
        self.epoch = claim.epoch
        self.progress = claim.progress
        self.stream = stream
        self.uncommitted = Uncommitted()
        self.committed = claim.progress
        self.lag: int | None = None
        self.arrival: float | None = None
        """The wall time of the first message fed since the output was last collected."""
        self.is_stalled = False
        """Whether the brokers have been holding its messages back."""
        self.backlog_until: int | None = None
        """The event time at which it caught up with its last backlog; `NEVER` until it does."""
        self.status_is_stale = True
        self.status_seconds = 0.0
        self.problems = problems
        self.absent_statuses: list[SymbolStatus] = []
        """Of the primed symbols that no partition has yet. The store's first one lists them."""
        self._primed = primed
        self._moved = bool(stream.started_again)
        self._counter = ActivityCounter(markets)
        self._settled = stream.settled

    @property
    def is_dirty(self) -> bool:
        pending = self.uncommitted
        return self._moved or self.progress != self.committed or bool(pending.output.alerts)

    @property
    def uncommitted_ticks(self) -> int:
        return self.progress.ticks - self.committed.ticks

    def feed(self, ticks: TickBatch) -> None:
        if not len(ticks):
            return
        self._move(self.stream.feed, ticks)
        self._counter.count(ticks)
        self.progress = replace(
            self.progress,
            ticks=self.progress.ticks + len(ticks),
            event_time=self._reached(),
            latest_time=self.stream.latest,
            finished_time=None,
        )

    def accept_leap(self) -> None:
        if self.stream.accept_leap():
            self.progress = replace(self.progress, event_time=self._reached())

    def advance(self, stamp: int) -> None:
        clock = self.stream.clock
        if not self.stream.awaited and (clock is None or clock < stamp):
            self._move(self.stream.advance, stamp)

    def finish(self, stamp: int) -> None:
        if not self.stream.awaited and self.progress.finished_time != stamp:
            self._move(self.stream.finish, stamp - self.stream.notes.get("lag", 0))
            self.progress = replace(self.progress, finished_time=stamp)

    def forget(self, before: int) -> list[str]:
        return self._dropped([] if self.stream.awaited else self.stream.forget(before))

    def reset(self, symbols: Sequence[str]) -> list[str]:
        self._primed.refresh()
        return self._dropped(self.stream.reset(symbols))

    def prime_again(self, symbols: Sequence[str]) -> list[str]:
        self._primed.refresh()
        held = [symbol for symbol in symbols if symbol in self.stream.engine.table.rows]
        self._move(self.stream.prime_again, held)
        return held

    def note(self, name: str, value: int) -> None:
        """Store a value with the stream, at the next commit."""
        if self.stream.notes.get(name, 0) != value:
            self.stream.notes[name] = value
            self._moved = self.status_is_stale = True

    def add(self, output: Output) -> None:
        """Take output that its stream did not make, such as ticks refused before they got there."""
        self.uncommitted.output.extend(output)
        self.problems.note(output, time.monotonic())
        if output.ticks:
            self.progress = replace(self.progress, ticks=self.progress.ticks + output.ticks)

    def collect(self) -> None:
        output = self.stream.take()
        self.uncommitted.output.extend(output)
        self.problems.note(output, time.monotonic())
        if (settled := self.stream.settled) != self._settled:
            self._settled, self._moved = settled, True
        if self.arrival is not None:
            for alert in output.alerts:
                self.uncommitted.arrivals.setdefault(alert.id, self.arrival)
        if not self.stream.awaited:
            self.arrival = None

    def checkpoint(self, whole: bool, max_alert_age_seconds: float) -> Checkpoint:
        """Call it once: if the commit fails, the partition must be loaded again."""
        pending, too_old_until = self.uncommitted, None
        if max_alert_age_seconds and self.backlog_until is not None:
            oldest_sent = time.time_ns() - int(max_alert_age_seconds * SECOND)
            too_old_until = min(self.backlog_until, oldest_sent)
        return Checkpoint(
            self.id,
            self.epoch,
            self.progress,
            pending.output,
            self._counted(self.stream.changed_parts(whole=whole)),
            pending.dead_letters,
            self.stream.usual_days(day.symbol for day in pending.output.days),
            pending.forgotten,
            too_old_until,
            LayerInput.of(pending.output.alerts, pending.output.changes, self._counter),
            # Once the input has ended, nothing more comes at its last stamp either.
            self._settled + (self._settled == self.progress.finished_time),
            pending.first_ticks,
        )

    @property
    def log_fields(self) -> dict[str, Any]:
        return {"topic": self.topic, "partition": self.number}

    def mark_committed(self) -> None:
        self.committed = self.progress
        self.uncommitted = Uncommitted()
        self._moved = False

    def _counted(self, parts: Iterator[StatePart]) -> Iterator[StatePart]:
        for part in parts:
            self.uncommitted.state_bytes += len(part.data)
            yield part

    def _reached(self) -> int | None:
        """The event time that ticks have reached. It goes back only from a stamp found wrong."""
        clock, latest, before = self.stream.clock, self.stream.latest, self.progress.event_time
        if clock is None or latest is None:
            return before
        # Wall time may have moved the clock, and the latest stamp may be wrong: take the earlier.
        now = min(clock, latest)
        return before if before is not None and now < before <= latest + 2 * LONGEST_SKEW else now

    def _dropped(self, symbols: list[str]) -> list[str]:
        if symbols:
            self.collect()
            output = self.uncommitted.output
            output.new_symbols = [each for each in output.new_symbols if each not in symbols]
            self.uncommitted.forgotten += symbols
            self._moved = self.status_is_stale = True
        return symbols

    def _note_first_ticks(self, first_row: int, fed: Any) -> None:
        """A new symbol's first tick is in the batch, unless the intake had been holding it."""
        table, earliest = self.stream.engine.table, {}
        if isinstance(fed, TickBatch):
            stamps = np.full(len(fed.symbols), NEVER)
            np.minimum.at(stamps, fed.code, fed.time)
            earliest = dict(zip(fed.symbols, stamps.tolist(), strict=True))
        last_ticks = table.tables.live["admission"]["last_tick"][first_row : len(table)].tolist()
        for symbol, last in zip(table.names[first_row:], last_ticks, strict=True):
            if (first := earliest.get(symbol, NEVER)) != NEVER or last != -NEVER:
                self.uncommitted.first_ticks[symbol] = last if first == NEVER else first

    def _move(self, step: Callable[[Any], object], argument: Any) -> None:
        self._moved = self.status_is_stale = True
        symbols = len(self.stream.engine.table)
        try:
            step(argument)
        except StateError as error:
            raise UnusablePriming(str(error)) from None
        if len(self.stream.engine.table) > symbols:
            self._note_first_ticks(symbols, argument)
