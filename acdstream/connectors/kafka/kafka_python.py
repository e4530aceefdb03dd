"""The Kafka interface on kafka-python."""

import importlib.util
import json
import logging
import ssl
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from operator import attrgetter
from typing import Any

import kafka
from kafka import IsolationLevel, OffsetAndMetadata, OffsetSpec, errors
from kafka.admin import ConfigResource, MemberToRemove, OffsetTimestamp
from kafka.coordinator.assignors.range import RangePartitionAssignor
from kafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from kafka.net.sasl.oauth import AbstractTokenProvider
from kafka.partitioner import murmur2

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
from acdstream.connectors.kafka.kafka_python_records import unpack_quickly
from acdstream.connectors.kafka.tokens import TokenSource, token_source
from acdstream.errors import AcdstreamError, InputError
from acdstream.settings.service_kafka import KafkaSettings, client_properties
from acdstream.settings.service_secrets import reveal

_ASK_SECONDS = 0.005
_JOIN_SECONDS = 0.3
_KEY, _VALUE = attrgetter("key"), attrgetter("value")
_hash_key = lru_cache(maxsize=65_536)(murmur2)
_CLIENTS = (kafka.KafkaAdminClient, kafka.KafkaConsumer, kafka.KafkaProducer)
_REFUSALS: dict[type, Refused] = {
    errors.SaslAuthenticationFailedError: "login",
    errors.UnsupportedSaslMechanismError: "login",
    errors.TopicAuthorizationFailedError: "topic",
    errors.GroupAuthorizationFailedError: "group",
    errors.ClusterAuthorizationFailedError: "cluster",
    errors.InvalidSessionTimeoutError: "session",
}


class KafkaPythonCluster(interface.Cluster):
    def __init__(self, brokers: str, settings: KafkaSettings) -> None:
        super().__init__(brokers, settings)
        self._timeout_ms = int(settings.timeout_seconds * 1000)
        self._isolation = (
            IsolationLevel.READ_COMMITTED
            if settings.read_committed
            else IsolationLevel.READ_UNCOMMITTED
        )
        self._properties = _typed_properties(settings)
        if settings.sasl_mechanism == "GSSAPI" and not _has_kerberos():
            raise InputError("Kerberos with kafka-python needs a package: pip install gssapi")
        tokens = token_source(settings)
        self._options = {
            "bootstrap_servers": brokers.split(","),
            "client_id": "acdstream",
            "bootstrap_timeout_ms": self._timeout_ms,
            "reconnect_backoff_max_ms": 1000,
            "security_protocol": settings.protocol,
            "ssl_context": _tls_context(settings) if settings.tls else None,
            "sasl_mechanism": settings.wire_mechanism,
            "sasl_oauth_token_provider": tokens and _TokenProvider(tokens),
            "sasl_kerberos_service_name": settings.kerberos_service_name,
            "sasl_plain_username": settings.username,
            "sasl_plain_password": settings.password and reveal(settings.password),
        }
        self._admin = self._open(kafka.KafkaAdminClient, request_timeout_ms=self._timeout_ms)

    def create(self, topic: str, partitions: int) -> None:
        with (
            _translated(f"cannot create topic {topic!r}"),
            suppress(errors.TopicAlreadyExistsError),
        ):
            self._admin.create_topics({topic: {"num_partitions": partitions}})

    def cleanup_policy(self, topic: str) -> str | None:
        wanted = [ConfigResource("TOPIC", topic, ["cleanup.policy"])]
        with suppress(errors.KafkaError, KeyError):
            found = self._admin.describe_configs(wanted, config_filter="all")
            return found["topic"][topic]["cleanup.policy"]["value"]
        return None

    def consumer(self, topics: Sequence[str], group: str | None) -> interface.Consumer:
        # By ranges, the first member would get partition 0 of every topic.
        assignors = [RangePartitionAssignor, RoundRobinPartitionAssignor]
        session_ms = int(self.settings.session_seconds * 1000)
        client = self._open(
            kafka.KafkaConsumer,
            group_id=group,
            partition_assignment_strategy=assignors[::-1] if len(topics) > 1 else assignors,
            enable_auto_commit=False,
            auto_offset_reset="none",
            allow_auto_create_topics=False,
            isolation_level=self._isolation.name.lower(),
            fetch_max_wait_ms=interface.FETCH_WAIT_MS,
            max_poll_records=interface.POLL_MESSAGES,
            max_poll_interval_ms=interface.LONGEST_PAUSE_MS,
            receive_message_max_bytes=interface.LARGEST_RESPONSE_BYTES,
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=session_ms // 10,
            metrics_enabled=False,
        )
        unpack_quickly(client)
        return _KafkaPythonConsumer(client, topics, group, self._timeout_ms)

    def producer(self) -> interface.Producer:
        compression = self.settings.compression
        client = self._open(
            kafka.KafkaProducer,
            compression_type=None if compression == "none" else compression,
            batch_size=256 * 1024,
            linger_ms=100,
            max_block_ms=self._timeout_ms,
            request_timeout_ms=self._timeout_ms,
            delivery_timeout_ms=6 * self._timeout_ms,
            allow_auto_create_topics=False,
            metrics_enabled=False,
        )
        return _KafkaPythonProducer(client, 7 * self.settings.timeout_seconds)

    def remove_members(self, group: str, *, only_if_rebalancing: bool) -> int:
        """Remove every member of a group, and say how many there were."""
        with _translated(f"group {group!r}"):
            found = self._admin.describe_groups([group])[group]
            if only_if_rebalancing and "Rebalance" not in found["group_state"]:
                return 0
            members = [MemberToRemove(member_id=each["member_id"]) for each in found["members"]]
            return len(self._admin.remove_group_members(group, members))

    def close(self) -> None:
        self._admin.close()

    def _open(self, kind: Any, **options: Any) -> Any:
        given = {name: v for name, v in self._properties.items() if name in kind.DEFAULT_CONFIG}
        failures = _ConnectionFailures()
        logging.getLogger("kafka").addHandler(failures)
        try:
            return kind(**self._options | options | given)
        except (errors.KafkaConfigurationError, TypeError, ValueError) as error:
            raise InputError(f"[kafka]: {error}") from None
        except errors.KafkaError as error:
            for cause in (error, *failures.causes):
                if isinstance(refusal := _translate(self.brokers, cause), BrokerRefusal):
                    raise refusal from None
            raise self._unreachable([*failures.causes, error][0]) from None
        finally:
            logging.getLogger("kafka").removeHandler(failures)

    def _metadata(self, topic: str, needs_id: bool) -> tuple[str | None, list[int]]:
        with _translated(f"topic {topic!r} at {self.brokers}"):
            (found,) = self._admin.describe_topics([topic])
            if found["error_code"] == errors.UnknownTopicOrPartitionError.errno:
                raise self._missing(topic)
            if found["error_code"] or not found["partitions"]:
                raise errors.for_code(found["error_code"] or errors.LeaderNotAvailableError.errno)()
        leaders = sorted(
            (each["partition_index"], each["leader_id"]) for each in found["partitions"]
        )
        identity = str(found["topic_id"]) if found.get("topic_id") else None
        return identity, [leader for _, leader in leaders]

    def _offsets(self, topic: str, numbers: Sequence[int], query: OffsetQuery) -> list[int]:
        if isinstance(query, int):
            spec = OffsetTimestamp(query)
        else:
            spec = OffsetSpec.EARLIEST if query == "first" else OffsetSpec.LATEST
        committed = query == "committed end"
        level = IsolationLevel.READ_COMMITTED if committed else IsolationLevel.READ_UNCOMMITTED
        wanted = {kafka.TopicPartition(topic, number): spec for number in numbers}
        with _translated(f"offsets of topic {topic!r} at {self.brokers}"):
            found = self._admin.list_partition_offsets(wanted, level, self._timeout_ms)
        return [found[partition].offset for partition in wanted]


class _KafkaPythonConsumer(interface.Consumer, kafka.ConsumerRebalanceListener):
    """The rebalance callbacks run on the library's I/O thread, so they only take note."""

    def __init__(
        self, client: Any, topics: Sequence[str], group: str | None, timeout_ms: int
    ) -> None:
        self._client = client
        self._doing = f"reading {', '.join(map(repr, topics))} in group {group!r}"
        self._grouped = group is not None
        self._gone_brokers: set[int] = set()
        self._timeout_ms = timeout_ms
        if self._grouped:
            client.subscribe(list(topics), listener=self)

    def on_partitions_revoked(self, revoked: Iterable[kafka.TopicPartition]) -> None:
        self._reassign(None)

    def on_partitions_assigned(self, assigned: Iterable[kafka.TopicPartition]) -> None:
        for each in assigned:
            self._client.pause(each)
            # Without a position the library would look for one in the group's offsets.
            self._client.seek(each, 0)
        self._reassign(frozenset(TopicPartition(*each) for each in assigned))

    def read_from(self, offsets: Mapping[TopicPartition, int]) -> None:
        wanted = {kafka.TopicPartition(*partition): at for partition, at in offsets.items()}
        if not self._grouped:
            self._client.assign(list(wanted))
        # The library may still hold a leader that has gone, and would keep it for minutes.
        self._client._cluster.request_update()
        while self._gone_brokers:
            self._client._fetcher._clear_pending_fetch_request(self._gone_brokers.pop(), None)
        # A rebalance may take a partition at any moment; `assignment` then changes.
        with suppress(ValueError, KeyError, errors.IllegalStateError):
            self._client.pause(*(self._client.assignment() - wanted.keys()))
            for partition, offset in wanted.items():
                self._client.seek(partition, offset)
                self._client.resume(partition)

    def poll(self, timeout_seconds: float) -> list[MessageBatch]:
        # The library throws away a join that ends between two polls, and starts another.
        joining = self._is_joining()
        with _translated(self._doing):
            found = self._fetch(_JOIN_SECONDS if joining else _ASK_SECONDS)
        if not found and not joining and not self._is_joining():
            # Left to wait by itself, the library spins if the broker answers empty fetches at once.
            time.sleep(max(0.0, timeout_seconds - _ASK_SECONDS))
        return [
            _batch(TopicPartition(*each), records) for each, records in found.items() if records
        ]

    def _fetch(self, timeout_seconds: float) -> dict[kafka.TopicPartition, list[Any]]:
        for broker in list(self._gone_brokers):
            if self._client._cluster.broker_metadata(broker):  # it is back
                self._gone_brokers.remove(broker)
                self._client._fetcher._clear_pending_fetch_request(broker, None)
            else:
                self._client._cluster.request_update()
        try:
            return self._client.poll(1000 * timeout_seconds)
        except errors.UnknownBrokerIdError as error:
            # A leader has left the list of brokers. The library has marked a fetch to it as
            # pending, and would never fetch from it again. While it is gone that mark is useful,
            # as it lets the fetches to other brokers through.
            self._gone_brokers.add(error.args[0])
            return {}

    def _is_joining(self) -> bool:
        return self._grouped and self.assignment.partitions is None

    def position(self, partition: TopicPartition) -> int | None:
        with suppress(errors.KafkaError, KeyError):
            return self._client.position(kafka.TopicPartition(*partition), timeout_ms=1)
        return None

    def publish_offsets(self, offsets: Mapping[TopicPartition, int]) -> None:
        with suppress(errors.KafkaError):
            self._client.commit_async(
                {
                    kafka.TopicPartition(*partition): OffsetAndMetadata(offset, "", -1)
                    for partition, offset in offsets.items()
                }
            )

    def close(self) -> None:
        with suppress(errors.KafkaError):
            self._client.close(autocommit=False, timeout_ms=self._timeout_ms)


class _KafkaPythonProducer(interface.Producer):
    def __init__(self, client: Any, flush_seconds: float) -> None:
        self._client = client
        self._flush_seconds = flush_seconds
        self._partition_counts: dict[str, int] = {}
        self._unconfirmed: list[Any] = []

    def send(
        self, topic: str, key: bytes | None, value: bytes | None, headers: Headers | None = None
    ) -> None:
        try:
            if topic not in self._partition_counts:
                self._partition_counts[topic] = len(self._client.partitions_for(topic))
            # The library's own choice, with the hash remembered: in Python it is slow.
            count = self._partition_counts[topic]
            partition = None if key is None else (_hash_key(key) & 0x7FFFFFFF) % count
            self._unconfirmed.append(self._client.send(topic, value, key, headers, partition))
        except errors.KafkaError as error:
            raise _translate(f"cannot send to topic {topic!r}", error) from None

    def flush(self) -> None:
        sent, self._unconfirmed = self._unconfirmed, []
        self._partition_counts.clear()
        with _translated("the broker did not take every message"):
            self._client.flush(self._flush_seconds)
            for future in sent:
                if not future.succeeded():
                    future.get(self._flush_seconds)

    def close(self) -> None:
        with suppress(errors.KafkaError):
            self._client.close(timeout=1)


class _TokenProvider(AbstractTokenProvider):
    def __init__(self, source: TokenSource) -> None:
        self._source = source

    def token(self) -> str:
        return self._source.token().value

    def extensions(self) -> dict[str, str]:
        return self._source.extensions


class _ConnectionFailures(logging.Handler):
    """The library logs why it cannot connect, and raises only that it timed out."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.causes: list[Exception] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.name == "kafka.net.manager" and isinstance(record.args, tuple):
            self.causes += [each for each in record.args if isinstance(each, Exception)]


def _has_kerberos() -> bool:
    return any(map(importlib.util.find_spec, ("gssapi", "sspi")))


def _typed_properties(settings: KafkaSettings) -> dict[str, Any]:
    """`kafka.properties` under the library's names. Text becomes a number or a truth value."""
    defaults = {name: v for kind in _CLIENTS for name, v in kind.DEFAULT_CONFIG.items()}
    typed = {}
    for given, value in client_properties(settings).items():
        if (name := given.replace(".", "_")) not in defaults:
            raise InputError(f"setting kafka.properties: kafka-python has no property {given!r}")
        typed[name] = value
        if isinstance(value, str) and isinstance(defaults[name], int | float):
            with suppress(ValueError):
                typed[name] = json.loads(value.lower())
    return typed


def _batch(partition: TopicPartition, records: list[Any]) -> MessageBatch:
    return MessageBatch(
        partition,
        list(map(_KEY, records)),
        list(map(_VALUE, records)),
        lambda index: records[index].offset,
        lambda index: records[index].timestamp,
    )


def _tls_context(settings: KafkaSettings) -> ssl.SSLContext:
    password = reveal(settings.key_password) if settings.key_password else ""
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.certificate_file:
            context.load_cert_chain(settings.certificate_file, settings.key_file, password)
    except ssl.SSLError as error:
        raise InputError(
            f"[kafka]: cannot load the TLS files ({error}). Give PEM files, and the key's password."
        ) from None
    return context


@contextmanager
def _translated(doing: str) -> Iterator[None]:
    try:
        yield
    except errors.KafkaError as error:
        raise _translate(doing, error) from None


def _translate(doing: str, error: Exception) -> AcdstreamError:
    text = f"{doing}: {error}"
    if isinstance(error, errors.OffsetOutOfRangeError):
        return interface.OffsetOutOfRange(text)
    refused = _REFUSALS.get(type(error))
    return BrokerRefusal.of(refused, text) if refused else BrokerError(text)
