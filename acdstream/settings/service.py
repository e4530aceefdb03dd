"""The live service's settings."""

import re
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from acdstream.settings.hours import checked_zone
from acdstream.settings.input import InputSettings
from acdstream.settings.section import Section
from acdstream.settings.service_kafka import TOPIC_NAME, KafkaSettings
from acdstream.settings.sinks import SinkSettings

Recovery = Literal["state", "topic", "partitions"]
Start = Literal["earliest", "latest"] | datetime

_ADDRESS = re.compile(r"(?:\[(?P<six>[0-9A-Fa-f:.]+)\]|(?P<host>[\w.-]+)):(?P<port>\d{1,5})")


def split_address(address: str) -> tuple[str, int]:
    """The host and port of HOST:PORT or [IPV6]:PORT."""
    match = _ADDRESS.fullmatch(address.strip())
    if not match or int(match["port"]) > 65535:
        raise ValueError("write it as HOST:PORT, such as 127.0.0.1:9092")
    return match["six"] or match["host"], int(match["port"])


class RetentionSettings(Section):
    """The `[retention]` table. Ages are in event time, back from the latest tick."""

    alert_days: float | None = Field(default=None, gt=0, le=36_500)
    """Delete alerts and incidents, with marks, that ended longer ago. By default they are kept."""
    model_days: float | None = Field(default=None, gt=0, le=36_500)
    """Delete older models and day records, except models in force or behind a kept alert."""
    idle_symbol_days: float | None = Field(default=None, gt=0, le=36_500)
    """Forget symbols that have not traded for this long. One that returns warms up again before it
    can alert. By default they are kept."""
    dead_letters: int = Field(default=1000, ge=0)
    """Unreadable messages kept in the store, per partition."""


class TopicSettings(Section):
    """A `[[topics]]` entry."""

    name: str = Field(pattern=TOPIC_NAME)
    """A topic to read, beside those in `topic`."""
    timezone: Annotated[str, AfterValidator(checked_zone)] | None = None
    """The zone of this topic's stamps that have none."""
    input: InputSettings = InputSettings()
    """Replaces only the keys of `[input]` that it gives."""


class ServiceSettings(Section):
    brokers: str | None = None
    """Kafka brokers as HOST:PORT, separated by commas."""
    topic: str | None = None
    """The topic of ticks, or several, as a list or separated by commas."""
    start: Start = "earliest"
    """Where to begin a topic that is new to the store: earliest, latest, or a time, which is
    compared with Kafka's timestamps and is UTC unless it says. A partition that has no leader then,
    or is added later, is read from its earliest offset."""
    max_alert_age_seconds: float = Field(default=3600.0, ge=0, le=1e9)
    """Older alerts from a backlog skip Slack, webhooks and Alertmanager, even if they are still
    open, and so do their later records. With 0 all are sent."""
    group: str | None = Field(default=None, min_length=1)
    """The consumer group. By default it is named after the store's id, so processes that share a
    store share the work. Never give one group to two stores."""
    store: SecretStr = SecretStr("sqlite:///acdstream.db")
    """The SQLAlchemy URL of a SQLite or PostgreSQL database. A secret."""
    listen: str | None = None
    """HOST:PORT of the page and /metrics. By default 127.0.0.1:9810 or the next free port."""
    page_url: str | None = Field(default=None, pattern=r"^https?://[^\s<>|#]+$")
    """The page's address as people reach it, for links to incidents. By default from `listen`."""
    token: SecretStr | None = None
    """The password of the page and its API, which need one beyond loopback. A secret."""
    processes: int = Field(default=1, ge=1, le=256)
    """Consumers to run on this machine. Each listens one port above the last. One that is killed is
    restarted, after a wait that doubles from 1 to 60 seconds while it keeps dying."""
    refit_workers: int = Field(default=1, ge=0, le=256)
    """Processes that refit models, per consumer. With 0 the consumer refits them itself. Raise it
    if `acdstream_refit_wait_seconds_total` grows outside a backlog."""
    commit_seconds: float = Field(default=1.0, gt=0, le=300)
    """The time between checkpoints. An alert is committed at once. In a backlog, checkpoints are up
    to 5 seconds apart, and a few alerts share one."""
    quiet_seconds: float = Field(default=5.0, gt=0, le=3600)
    """How long a partition must be without ticks before the service moves its clock on."""
    stall_seconds: float = Field(default=120.0, gt=0, le=86_400)
    """How much longer a partition may stand still before incidents are grouped without it."""
    max_ahead_seconds: float = Field(default=900.0, ge=0, le=1e9)
    """Refuse ticks stamped this far after their message's Kafka timestamp. 0 turns it off."""
    problem_seconds: float = Field(default=60.0, gt=0, le=86_400)
    """A problem with messages or ticks clears once it has not recurred for this long."""
    recover: tuple[Recovery, ...] = ()
    """What `run` may recover from instead of stopping."""
    metric_symbols: int = Field(default=200, ge=0)
    """The most symbols with metrics of their own, per consumer: first those with an open alert,
    then the busiest."""
    log_format: Literal["auto", "json", "text"] = "auto"
    """With auto, logs are text on a terminal and JSON lines elsewhere."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """The least serious lines that are logged."""
    topics: tuple[TopicSettings, ...] = ()
    """Topics with input settings of their own."""
    kafka: KafkaSettings = KafkaSettings()
    """The client, TLS, SASL and dead letters."""
    sinks: dict[str, SinkSettings] = Field(default_factory=dict)
    """Where alerts and incidents are sent, by name. Records wait in the store under their sink's
    name, so a renamed sink does not get those that were queued under its old one."""
    retention: RetentionSettings = RetentionSettings()
    """How long things stay in the store. Ages count back from the latest tick of the median
    partition, and for idle symbols from that of their own partition."""

    @property
    def topic_names(self) -> list[str]:
        """Every topic to read."""
        listed = self.topic.split(",") if self.topic else []
        return list(dict.fromkeys([*listed, *(each.name for each in self.topics)]))

    @field_validator("topic", mode="before")
    @classmethod
    def _topic_list(cls, value: Any) -> Any:
        if not isinstance(value, str | list | tuple):
            return value
        text = value if isinstance(value, str) else ",".join(map(str, value))
        names = [name.strip() for name in text.split(",")]
        if not all(re.fullmatch(TOPIC_NAME, name) for name in names):
            raise ValueError("a topic's name has 1 to 249 letters, digits, dots, _ or -")
        return ",".join(dict.fromkeys(names))

    @field_validator("topics")
    @classmethod
    def _one_entry_each(cls, entries: tuple[TopicSettings, ...]) -> tuple[TopicSettings, ...]:
        if len({each.name for each in entries}) < len(entries):
            raise ValueError("a topic has more than one entry")
        return entries

    @field_validator("start", mode="before")
    @classmethod
    def _position_or_time(cls, value: Any) -> Any:
        if value in ("earliest", "latest"):
            return value
        try:
            moment = datetime.fromisoformat(str(value))
        except ValueError:
            raise ValueError("give earliest, latest, or a time such as 2025-03-03T14:30Z") from None
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)

    @field_validator("sinks")
    @classmethod
    def _what_sinks_take(cls, sinks: dict[str, SinkSettings]) -> dict[str, SinkSettings]:
        for_people = {"send": "incidents"}
        return {
            name: sink.model_copy(update=for_people)
            if sink.send is None and (sink.kind or name) == "slack"
            else sink
            for name, sink in sinks.items()
        }

    @field_validator("brokers", "listen")
    @classmethod
    def _addresses(cls, value: str | None, info: ValidationInfo) -> str | None:
        if value is None:
            return None
        addresses = value.split(",") if info.field_name == "brokers" else [value]
        for address in addresses:
            split_address(address)
        return ",".join(address.strip() for address in addresses)

    @model_validator(mode="after")
    def _no_loop(self) -> Self:
        written = [self.kafka.dead_letter_topic, *(sink.topic for sink in self.sinks.values())]
        for name in set(self.topic_names).intersection(written):
            raise ValueError(f"{name!r} holds the ticks: send to another topic")
        return self
