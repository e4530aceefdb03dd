"""The Kafka interface on confluent-kafka."""

import logging
import time
import uuid
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from itertools import filterfalse, groupby
from typing import Any

import confluent_kafka as confluent
from confluent_kafka import IsolationLevel, KafkaError, KafkaException, Message
from confluent_kafka.admin import AdminClient, ConfigResource, NewTopic, OffsetSpec

from acdstream.connectors.kafka import interface
from acdstream.connectors.kafka.interface import (
    BrokerError,
    BrokerRefusal,
    Headers,
    MessageBatch,
    OffsetQuery,
    Refused,
    TopicPartition,
)
from acdstream.connectors.kafka.tokens import token_source
from acdstream.errors import AcdstreamError, InputError
from acdstream.settings.service_kafka import KafkaSettings, client_properties
from acdstream.settings.service_secrets import reveal

_CONTROLLER_SECONDS = 1.0
"""How long to wait for a topic's id. The library asks the controller, which may be gone."""
_LOOKUP_SECONDS = 1.0
_REFUSALS: dict[int, Refused] = {
    KafkaError._AUTHENTICATION: "login",
    KafkaError.SASL_AUTHENTICATION_FAILED: "login",
    KafkaError.UNSUPPORTED_SASL_MECHANISM: "login",
    KafkaError.TOPIC_AUTHORIZATION_FAILED: "topic",
    KafkaError.GROUP_AUTHORIZATION_FAILED: "group",
    KafkaError.CLUSTER_AUTHORIZATION_FAILED: "cluster",
    KafkaError.INVALID_SESSION_TIMEOUT: "session",
}
_NOT_THE_BROKERS_VERDICT = ("Local: ", "Disconnected", "Failed to acquire", "GSSAPI")
"""The library also reports a lost connection or a missing token as a failed login."""

_log = logging.getLogger("kafka.confluent")
_log.addHandler(logging.NullHandler())


class ConfluentCluster(interface.Cluster):
    def __init__(self, brokers: str, settings: KafkaSettings) -> None:
        super().__init__(brokers, settings)
        options = {
            "bootstrap.servers": brokers,
            "client.id": "acdstream",
            "reconnect.backoff.max.ms": 1000,
            "allow.auto.create.topics": False,
            "receive.message.max.bytes": interface.LARGEST_RESPONSE_BYTES,
            "security.protocol": settings.protocol,
            "ssl.ca.location": settings.ca_file,
            "ssl.certificate.location": settings.certificate_file,
            "ssl.key.location": settings.key_file,
            "ssl.key.password": settings.key_password and reveal(settings.key_password),
            "sasl.mechanism": settings.wire_mechanism,
            "sasl.username": settings.username,
            "sasl.password": settings.password and reveal(settings.password),
        }
        if settings.sasl_mechanism == "GSSAPI":
            options["sasl.kerberos.service.name"] = settings.kerberos_service_name
        self._options: dict[str, Any] = {
            name: str(value) for name, value in options.items() if value is not None
        } | {"logger": _log}
        if tokens := token_source(settings):
            self._options["oauth_cb"] = lambda _: (*tokens.token(), "", tokens.extensions)
        self._timeout = settings.timeout_seconds
        self._id_requests: dict[str, Future[Any]] = {}
        self._errors: deque[KafkaError] = deque(maxlen=100)
        self._admin = self._open(AdminClient, {"error_cb": self._errors.append})
        try:
            self._await_first_answer()
        except AcdstreamError:
            self.close()
            raise

    def create(self, topic: str, partitions: int) -> None:
        wanted = [NewTopic(topic, partitions)]
        try:
            self._admin.create_topics(wanted, request_timeout=self._timeout)[topic].result()
        except KafkaException as error:
            if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                raise _translate(f"cannot create topic {topic!r}", error.args[0]) from None

    def cleanup_policy(self, topic: str) -> str | None:
        wanted = ConfigResource("topic", topic)
        with suppress(KafkaException, KeyError):
            found = self._admin.describe_configs([wanted], request_timeout=self._timeout)
            return found[wanted].result()["cleanup.policy"].value
        return None

    def consumer(self, topics: Sequence[str], group: str | None) -> interface.Consumer:
        session_ms = int(self.settings.session_seconds * 1000)
        committed = self.settings.read_committed
        options = {
            # The library wants a name even for a reader that never joins or commits.
            "group.id": group or "acdstream-reader",
            "enable.auto.commit": False,
            "auto.offset.reset": "error",
            "isolation.level": "read_committed" if committed else "read_uncommitted",
            "check.crcs": True,
            "enable.partition.eof": True,
            "fetch.wait.max.ms": interface.FETCH_WAIT_MS,
            "fetch.queue.backoff.ms": 10,
            "max.poll.interval.ms": interface.LONGEST_PAUSE_MS,
            "session.timeout.ms": session_ms,
            "heartbeat.interval.ms": session_ms // 10,
        }
        if len(topics) > 1:
            # By ranges, the first member would get partition 0 of every topic.
            options["partition.assignment.strategy"] = "roundrobin,range"
        return _ConfluentConsumer(self._open(confluent.Consumer, options), topics, group)

    def producer(self) -> interface.Producer:
        options = {
            "enable.idempotence": True,
            "partitioner": "murmur2_random",
            "compression.type": self.settings.compression,
            "delivery.timeout.ms": int(6000 * self._timeout),
            "delivery.report.only.error": True,
        }
        return _ConfluentProducer(self._open(confluent.Producer, options))

    def close(self) -> None:
        self._admin = None

    def _open(self, kind: type, options: dict[str, Any]) -> Any:
        given = {name.replace("_", "."): v for name, v in client_properties(self.settings).items()}
        try:
            return kind(self._options | options | given)
        except KafkaException as error:
            cause = error.args[0].str()
            if "GSSAPI" in cause or "kerberos" in cause:
                cause += ". Build confluent-kafka with Kerberos, or use the client kafka-python"
            raise InputError(f"[kafka]: {cause}") from None

    def _await_first_answer(self) -> None:
        """Wait in growing steps, so that a refused login is reported at once."""
        deadline, step_seconds, first_cause = time.monotonic() + self._timeout, 0.5, None
        while (left := deadline - time.monotonic()) > 0:
            try:
                self._admin.list_topics(timeout=min(step_seconds, left))
                return
            except KafkaException as error:
                causes = self._background_errors()
                first_cause = first_cause or [*causes, error.args[0]][0].str()
                step_seconds *= 2
        raise self._unreachable(first_cause)

    def _background_errors(self) -> list[KafkaError]:
        """What the library has reported since the last call. Raises `BrokerRefusal`."""
        self._admin.poll(0)
        causes = []
        with suppress(IndexError):
            while True:
                causes.append(self._errors.popleft())
        for cause in causes:
            if isinstance(error := _translate(self.brokers, cause), BrokerRefusal):
                raise error
        return causes

    def _metadata(self, topic: str, needs_id: bool) -> tuple[str | None, list[int]]:
        self._background_errors()
        with _translated(f"topic {topic!r} at {self.brokers}"):
            found = self._admin.list_topics(topic, self._timeout).topics[topic]
            if found.error and found.error.code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                raise self._missing(topic)
            if found.error or not found.partitions:
                raise KafkaException(found.error or KafkaError(KafkaError.LEADER_NOT_AVAILABLE))
        identity = self._topic_id(topic) if needs_id else None
        return identity, [each.leader for _, each in sorted(found.partitions.items())]

    def _topic_id(self, topic: str) -> str | None:
        """None unless it comes at once: a late answer may be of a topic since recreated."""
        if (last := self._id_requests.get(topic)) and not last.done():
            return None
        wanted = confluent.TopicCollection([topic])
        request = self._admin.describe_topics(wanted, request_timeout=self._timeout)[topic]
        if wait([request], _CONTROLLER_SECONDS).not_done:
            self._id_requests[topic] = request
            return None
        if request.exception():
            return None
        found = request.result().topic_id
        halves = found.get_most_significant_bits(), found.get_least_significant_bits()
        identity = uuid.UUID(bytes=b"".join(half.to_bytes(8, signed=True) for half in halves))
        return str(identity) if identity.int else None

    def _offsets(self, topic: str, numbers: Sequence[int], query: OffsetQuery) -> list[int]:
        if isinstance(query, int):
            spec = OffsetSpec.for_timestamp(query)
        else:
            spec = OffsetSpec.earliest() if query == "first" else OffsetSpec.latest()
        committed = query == "committed end"
        level = IsolationLevel.READ_COMMITTED if committed else IsolationLevel.READ_UNCOMMITTED
        wanted = {confluent.TopicPartition(topic, number): spec for number in numbers}
        with _translated(f"offsets of topic {topic!r} at {self.brokers}"):
            found = self._admin.list_offsets(
                wanted, isolation_level=level, request_timeout=self._timeout
            )
            return [found[partition].result().offset for partition in wanted]


class _ConfluentConsumer(interface.Consumer):
    def __init__(self, client: Any, topics: Sequence[str], group: str | None) -> None:
        self._client = client
        self._doing = f"reading {', '.join(map(repr, topics))} in group {group!r}"
        self._has_one_topic = len(topics) == 1
        self._failure: KafkaError | None = None
        self._ends: dict[TopicPartition, int] = {}
        """Where reading last ran out. The library's own position can outlive an assignment."""
        if group is not None:
            client.subscribe(list(topics), on_assign=self._assigned, on_revoke=self._revoked)

    def _assigned(self, client: Any, partitions: list[confluent.TopicPartition]) -> None:
        client.assign([])
        self._reassign(frozenset(TopicPartition(each.topic, each.partition) for each in partitions))

    def _revoked(self, client: Any, partitions: list[confluent.TopicPartition]) -> None:
        self._reassign(None)

    def read_from(self, offsets: Mapping[TopicPartition, int]) -> None:
        self._ends, self._failure = {}, None
        with _translated(self._doing):
            self._client.assign(self._listed(offsets))

    def poll(self, timeout_seconds: float) -> list[MessageBatch]:
        messages: list[Any] = []
        with _translated(self._doing):
            if self._failure is None:
                messages = self._client.consume(interface.POLL_MESSAGES, timeout_seconds)
            if events := list(filter(Message.error, messages)):
                messages = list(filterfalse(Message.error, messages))
            for event in events:
                if event.error().code() == KafkaError._PARTITION_EOF:
                    self._ends[_source(event)] = event.offset()
                else:
                    self._failure = event.error()
            # The messages that came with a failure are handed out before it.
            if self._failure is not None and not messages:
                failure, self._failure = self._failure, None
                raise KafkaException(failure)
        runs: dict[TopicPartition, list[Any]] = defaultdict(list)
        # Making a string of each message's topic takes time, so it is done only if needed.
        of_one_topic = (
            [(None, messages)] if self._has_one_topic else groupby(messages, Message.topic)
        )
        for _, same_topic in of_one_topic:
            for _, same_partition in groupby(same_topic, Message.partition):
                run = list(same_partition)
                runs[_source(run[0])] += run
        return [_batch(partition, run) for partition, run in runs.items()]

    def position(self, partition: TopicPartition) -> int | None:
        return self._ends.get(partition)

    def publish_offsets(self, offsets: Mapping[TopicPartition, int]) -> None:
        with suppress(KafkaException):
            self._client.commit(offsets=self._listed(offsets), asynchronous=True)

    def close(self) -> None:
        with suppress(KafkaException):
            self._client.close()

    def _listed(self, offsets: Mapping[TopicPartition, int]) -> list[confluent.TopicPartition]:
        return [confluent.TopicPartition(*partition, at) for partition, at in offsets.items()]


class _ConfluentProducer(interface.Producer):
    def __init__(self, client: Any) -> None:
        self._client = client
        self._failure: KafkaError | None = None
        self._looked_up: set[str] = set()

    def send(
        self, topic: str, key: bytes | None, value: bytes | None, headers: Headers | None = None
    ) -> None:
        try:
            self._client.produce(topic, value, key, on_delivery=self._report, headers=headers)
        except BufferError:
            self.flush()
            self.send(topic, key, value, headers)
        except KafkaException as error:
            raise _translate(f"cannot send to topic {topic!r}", error.args[0]) from None

    def send_many(self, topic: str, keys: Sequence[bytes], values: Sequence[bytes]) -> None:
        if topic not in self._looked_up:
            # Left to itself, the library may wait for its next scan of topics, up to a second.
            self._looked_up.add(topic)
            with suppress(KafkaException):
                self._client.list_topics(topic, _LOOKUP_SECONDS)
        while len(self._client) > len(keys):
            self._client.poll(0.001)
        produce, report = self._client.produce, self._report
        for key, value in zip(keys, values, strict=True):
            try:
                # Arguments by name would take half as long again. Partition -1 is the key's.
                produce(topic, value, key, -1, report)
            except (BufferError, KafkaException):
                self.send(topic, key, value)
        self._client.poll(0)
        self._raise_failure()

    def flush(self) -> None:
        with _translated("the broker did not take every message"):
            self._client.flush()
        self._raise_failure()

    def _raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure is not None:
            raise _translate("the broker did not take every message", failure)

    def close(self) -> None:
        self._client.purge()

    def _report(self, error: KafkaError | None, message: Message) -> None:
        if error is not None:
            self._failure = error


def _source(message: Any) -> TopicPartition:
    return TopicPartition(message.topic(), message.partition())


def _batch(partition: TopicPartition, messages: list[Any]) -> MessageBatch:
    return MessageBatch(
        partition,
        list(map(Message.key, messages)),
        list(map(Message.value, messages)),
        lambda index: messages[index].offset(),
        lambda index: messages[index].timestamp()[1],
    )


@contextmanager
def _translated(doing: str) -> Iterator[None]:
    try:
        yield
    except KafkaException as error:
        raise _translate(doing, error.args[0]) from None


def _translate(doing: str, cause: KafkaError) -> AcdstreamError:
    code, text = cause.code(), f"{doing}: {cause.str()}"
    if code in (KafkaError._AUTO_OFFSET_RESET, KafkaError.OFFSET_OUT_OF_RANGE):
        return interface.OffsetOutOfRange(text)
    if code == KafkaError._AUTHENTICATION and any(map(text.__contains__, _NOT_THE_BROKERS_VERDICT)):
        return BrokerError(text)
    return BrokerRefusal.of(_REFUSALS[code], text) if code in _REFUSALS else BrokerError(text)
