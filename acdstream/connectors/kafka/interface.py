"""The little that acdstream asks of a Kafka client library."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

from acdstream.errors import AcdstreamError, InputError
from acdstream.settings.service_kafka import KafkaSettings

POLL_MESSAGES = 20_000
FETCH_WAIT_MS = 100
LONGEST_PAUSE_MS = 300_000
"""The longest time between polls, which must allow for loading a large partition's state."""
LARGEST_RESPONSE_BYTES = 1_000_000_000
"""Some brokers ignore the limits of a fetch."""

UNKNOWN = -1
"""Stands for an offset that the brokers did not give, and for no leader."""

Headers = list[tuple[str, bytes]]
OffsetQuery = Literal["first", "end", "committed end"] | int
"""Which offset of a partition is wanted. A number asks for the first from that time, in ms."""
Refused = Literal["login", "topic", "group", "cluster", "session"]

_REMEDIES: dict[Refused, str] = {
    "login": "the login. Check sasl_mechanism and the credentials in [kafka]",
    "topic": "access to a topic. This user needs Describe and Read on the topics that it reads, "
    "Write on those that it sends to, and Create to make a missing one",
    "group": "access to the consumer group. This user needs Read on it. The default group is "
    "named acdstream- and the store's id: allow that prefix, or give the allowed name as --group",
    "cluster": "access to the cluster. Check this user's permissions",
    "session": "kafka.session_seconds. Set it between the broker's group.min.session.timeout.ms "
    "(6 seconds by default) and its group.max.session.timeout.ms",
}


class BrokerError(AcdstreamError):
    """The cluster did not answer, or failed. Trying again may help."""


class BrokerRefusal(InputError):
    """The cluster refused a login, a permission or a setting. Trying again cannot help."""

    @classmethod
    def of(cls, refused: Refused, cause: object) -> Self:
        return cls(f"Kafka refused {_REMEDIES[refused]}. The client said: {cause}")


class MissingTopic(InputError):
    """The topic does not exist."""


class OffsetOutOfRange(BrokerError):
    """A partition no longer has, or does not yet have, the offset being read."""


class TopicPartition(NamedTuple):
    topic: str
    number: int


@dataclass(frozen=True, slots=True)
class TopicState:
    """A topic's offsets, by partition. Those of an unavailable partition are `UNKNOWN`."""

    id: str | None
    """Differs once the topic is recreated. None if the brokers gave none, as before Kafka 2.8."""
    first: list[int]
    """The earliest offsets."""
    end: list[int]
    """The high watermarks: the offset after each partition's last message."""
    committed_end: list[int] | None = None
    """Where the first open transaction begins, if only committed messages are read."""

    @classmethod
    def unknown(cls, partitions: int) -> Self:
        return cls(None, [UNKNOWN] * partitions, [UNKNOWN] * partitions)

    @property
    def readable_end(self) -> list[int]:
        """The offsets up to which a consumer can read now."""
        return self.committed_end or self.end

    @property
    def unavailable(self) -> set[int]:
        """The partitions that have no leader, or whose leader did not answer."""
        return {number for number, end in enumerate(self.end) if end == UNKNOWN}


class MessageBatch(NamedTuple):
    """Consecutive messages of one partition. What is rarely needed is looked up by index."""

    partition: TopicPartition
    keys: Sequence[bytes | None]
    values: Sequence[bytes | None]
    offset: Callable[[int], int]
    timestamp_ms: Callable[[int], int]

    def after(self, count: int) -> "MessageBatch":
        """The batch without its first messages."""
        return MessageBatch(
            self.partition,
            self.keys[count:],
            self.values[count:],
            lambda index: self.offset(index + count),
            lambda index: self.timestamp_ms(index + count),
        )


class Assignment(NamedTuple):
    """A member's share of the topics. Each rebalance gives a new `generation`."""

    generation: int = 0
    partitions: frozenset[TopicPartition] | None = None
    """None before joining the group and during a rebalance."""


class _Closing(ABC):
    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def close(self) -> None: ...


class Consumer(_Closing):
    """Reads topics. After each change of `assignment` it reads nothing until told to."""

    assignment = Assignment()

    @abstractmethod
    def read_from(self, offsets: Mapping[TopicPartition, int]) -> None:
        """Read exactly these partitions, from these offsets."""

    @abstractmethod
    def poll(self, timeout_seconds: float) -> list[MessageBatch]:
        """At most one batch a partition. Raises `BrokerError` or `BrokerRefusal`."""

    @abstractmethod
    def position(self, partition: TopicPartition) -> int | None:
        """An offset that reading has reached, past any transaction markers. None if unknown."""

    @abstractmethod
    def publish_offsets(self, offsets: Mapping[TopicPartition, int]) -> None:
        """Commit to the group for the sake of lag tools, without waiting or failing."""

    def _reassign(self, partitions: frozenset[TopicPartition] | None) -> None:
        self.assignment = Assignment(self.assignment.generation + 1, partitions)


class Producer(_Closing):
    """An idempotent producer. Both libraries put a key where Kafka's Java client does."""

    @abstractmethod
    def send(
        self, topic: str, key: bytes | None, value: bytes | None, headers: Headers | None = None
    ) -> None:
        """Queue a message."""

    def send_many(self, topic: str, keys: Sequence[bytes], values: Sequence[bytes]) -> None:
        """Wait until at most so many are unconfirmed, and queue messages. Raises `BrokerError`."""
        self.flush()
        for key, value in zip(keys, values, strict=True):
            self.send(topic, key, value)

    @abstractmethod
    def flush(self) -> None:
        """Return once the cluster has every queued message, or raise `BrokerError`."""


class Cluster(_Closing):
    """A connection to a cluster.

    Making one, like any request, raises `BrokerError` if no broker answers and `BrokerRefusal` if
    the login or a permission is refused.
    """

    def __init__(self, brokers: str, settings: KafkaSettings) -> None:
        self.brokers = brokers
        self.settings = settings

    def describe(self, topic: str, needs_id: bool = True) -> TopicState:
        """The topic's offsets, as far as its leaders answer. Raises `MissingTopic`.

        Without `needs_id`, the id is left out if it would take a request of its own.
        """
        identity, leaders = self._metadata(topic, needs_id)
        led = [number for number, leader in enumerate(leaders) if leader != UNKNOWN]
        queries: list[OffsetQuery] = ["first", "end"]
        if self.settings.read_committed:
            # Asked before the high watermark, so that it is never the larger.
            queries.insert(1, "committed end")

        def look_up(numbers: list[int]) -> dict[int, tuple[int, ...]]:
            answers = [self._offsets(topic, numbers, query) for query in queries]
            return dict(zip(numbers, zip(*answers, strict=True), strict=True))

        found: dict[int, tuple[int, ...]] = {}
        try:
            found = look_up(led) if led else {}
        except BrokerError:
            # One broker that fails must not hide what the others say.
            if len(brokers := {leaders[number] for number in led}) > 1:
                for broker in brokers:
                    with suppress(BrokerError):
                        found |= look_up([number for number in led if leaders[number] == broker])
            if not found:
                raise
        rows = [found.get(number, (UNKNOWN,) * len(queries)) for number in range(len(leaders))]
        first, committed, end = ([row[at] for row in rows] for at in (0, 1, -1))
        return TopicState(identity, first, end, committed)

    def offsets_at(self, topic: str, numbers: Sequence[int], timestamp_ms: int) -> list[int]:
        """Each partition's first offset with this Kafka timestamp or a later one; else -1."""
        return self._offsets(topic, numbers, timestamp_ms) if numbers else []

    @abstractmethod
    def cleanup_policy(self, topic: str) -> str | None:
        """The topic's `cleanup.policy`, or None if the brokers will not tell."""

    @abstractmethod
    def create(self, topic: str, partitions: int) -> None:
        """Create a topic, unless it exists."""

    @abstractmethod
    def consumer(self, topics: Sequence[str], group: str | None) -> Consumer:
        """A member of the group; or, without one, a reader of any partition."""

    @abstractmethod
    def producer(self) -> Producer: ...

    @abstractmethod
    def _metadata(self, topic: str, needs_id: bool) -> tuple[str | None, list[int]]:
        """The topic's id and each partition's leader, from any broker."""

    @abstractmethod
    def _offsets(self, topic: str, numbers: Sequence[int], query: OffsetQuery) -> list[int]:
        """An offset of each of these partitions, from their leaders."""

    def _unreachable(self, cause: object) -> BrokerError:
        return BrokerError(
            f"no Kafka broker answered at {self.brokers} over {self.settings.protocol} ({cause}). "
            "Check --brokers, that it is running, and the [kafka] settings for TLS and SASL."
        )

    def _missing(self, topic: str) -> MissingTopic:
        return MissingTopic(
            f"topic {topic!r} does not exist at {self.brokers}. Check --topic, or create it, "
            "for example with `acdstream publish`."
        )
