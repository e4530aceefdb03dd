"""What the store holds besides the engine's records. Times are nanoseconds since 1970, UTC."""

from dataclasses import dataclass
from typing import Any, Literal

from acdstream.engine.records import Alert, Level, ModelRecord

Verdict = Literal["acknowledged", "false", "cleared"]


@dataclass(frozen=True, slots=True)
class Mark:
    """What an analyst said of an alert. `cleared` takes an earlier mark back."""

    alert_id: str
    verdict: Verdict
    comment: str
    author: str
    time: int


@dataclass(frozen=True, slots=True)
class Progress:
    """How far a partition has been read."""

    next_offset: int | None = None
    """None until the partition has been opened."""
    last_offset: int | None = None
    last_checksum: int | None = None
    """Of the last message read. If it differs on reading it again, the log has been replaced."""
    ticks: int = 0
    event_time: int | None = None
    """The time that ticks have certainly reached."""
    latest_time: int | None = None
    """The latest stamp, even if it jumped ahead and no later tick has confirmed it yet."""
    finished_time: int | None = None
    """The event time at which the input was declared ended, unless ticks have come since."""


@dataclass(frozen=True, slots=True)
class PartitionStatus:
    """A partition's row in the store."""

    id: int
    """The store's own key for it, which is unique over all topics."""
    topic: str | None
    """None for a partition that was claimed without a broker, as in the demo."""
    number: int
    """Its number in the topic."""
    epoch: int
    """Rises with each new owner. Only the holder of the latest epoch can write."""
    owner: str | None
    progress: Progress
    lag: int | None
    """Messages not read yet; None while the broker is unreachable, or if there is none."""
    updated_at: int | None
    """The wall time of the owner's last write."""

    @property
    def name(self) -> str:
        """How messages refer to it."""
        return f"partition {self.number}" + (f" of topic {self.topic!r}" if self.topic else "")


@dataclass(frozen=True, slots=True)
class DeadLetter:
    """A message that could not be read."""

    partition: int
    """Its partition's number in the topic."""
    message_offset: int
    reason: str
    detail: str
    key: bytes | None
    value: bytes | None
    topic: str | None = None


@dataclass(frozen=True, slots=True)
class Audit:
    """An alert with all that raised it."""

    alert: Alert
    model: ModelRecord | None
    """None for version 0, the prior, and for the dead-feed alarm."""
    settings: dict[str, Any]
    """The release and the settings that decide alerts. They hold no secret."""
    topic: str | None
    partition: int
    next_offset: int | None
    """The alert was raised by messages before this offset."""
    stored_at: int
    marks: list[Mark]


@dataclass(frozen=True, slots=True)
class AlertSummary:
    """What the metrics count of an open alert."""

    symbol: str
    kind: str
    level: Level
