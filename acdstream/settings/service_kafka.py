"""How to talk to Kafka."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from acdstream.settings.section import Section
from acdstream.settings.service_secrets import reveal

TOPIC_NAME = r"^[A-Za-z0-9._-]{1,249}$"

_SECRET_PROPERTY = re.compile(r"password|passphrase|secret|key.pem|jaas|oauthbearer.config|proxy")
_RESERVED_PROPERTIES = {
    "bootstrap.servers": "give --brokers",
    "group.id": "give --group",
    "auto.offset.reset": "give --start",
    "isolation.level": "set kafka.read_committed",
    "session.timeout.ms": "set kafka.session_seconds",
    "enable.auto.commit": "the store holds the offsets",
    "enable.partition.eof": "it shows where a partition ends",
    "group.protocol": "partitions move by the classic, eager protocol",
    "partition.assignment.strategy": "partitions move by the classic, eager protocol",
    "transactional.id": "nothing is sent in transactions",
}
"""Client properties that acdstream depends on, each with what to do instead or the reason."""


class OAuthSettings(Section):
    """The `[kafka.oauth]` table: OIDC client credentials for OAUTHBEARER."""

    token_url: str | None = Field(default=None, pattern=r"^https?://")
    """The identity provider's token endpoint."""
    client_id: str | None = None
    """This client's id there."""
    client_secret: SecretStr | None = None
    """This client's secret there. A secret."""
    scope: str | None = None
    """The scopes to ask for, separated by spaces."""
    extensions: dict[str, str] = Field(default_factory=dict)
    """SASL extensions for the broker, such as Confluent Cloud's logicalCluster."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if any(login := (self.token_url, self.client_id, self.client_secret)) and not all(login):
            raise ValueError("give token_url, client_id and client_secret together")
        return self


class KafkaSettings(Section):
    """The `[kafka]` table."""

    client: Literal["kafka-python", "confluent-kafka"] = "kafka-python"
    """The client library. confluent-kafka is faster, and comes with the extra `fast`."""
    tls: bool = False
    """Encrypt, and check the broker's certificate and name."""
    ca_file: Path | None = None
    """PEM certificates to trust instead of the system's."""
    certificate_file: Path | None = None
    """This client's PEM certificate, for mutual TLS."""
    key_file: Path | None = None
    """The PEM key of `certificate_file`."""
    key_password: SecretStr | None = None
    """The password of `key_file`. A secret."""
    sasl_mechanism: (
        Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM", "GSSAPI"]
        | None
    ) = None
    """How to log in: with `username` and `password`, `oauth`, `aws_region`, or Kerberos."""
    username: str | None = None
    """The SASL user."""
    password: SecretStr | None = None
    """The SASL password. A secret."""
    oauth: OAuthSettings = OAuthSettings()
    """The OIDC client credentials by which OAUTHBEARER gets its tokens. They are sent by HTTP Basic
    authentication. A token is renewed after half its life, and is used to its end if the provider
    is down."""
    aws_region: str | None = Field(default=None, pattern=r"^[a-z0-9-]+$")
    """The cluster's region for AWS_MSK_IAM, which comes with the extra `msk`."""
    kerberos_service_name: str = "kafka"
    """The brokers' Kerberos service name, for GSSAPI."""
    properties: dict[str, bool | int | float | str | SecretStr] = Field(default_factory=dict)
    """Further properties of the client library, under its own names. They win over acdstream's
    choices. An unknown one is an error, and so are those that acdstream depends on, such as
    `group.id`. One whose name suggests a secret is treated as one."""
    allow_compacted: bool = False
    """Read a compacted topic, although Kafka may delete ticks from it before they are read. That is
    safe only if its `min.compaction.lag.ms` is longer than any backlog."""
    read_committed: bool = True
    """Leave out the messages of open and aborted transactions."""
    compression: Literal["none", "gzip", "snappy", "lz4", "zstd"] = "none"
    """For what acdstream sends. Topics are read with any compression."""
    dead_letter_topic: str | None = Field(default=None, pattern=TOPIC_NAME)
    """Where to send messages that cannot be read. Each keeps its key and its first 900 kB, and gets
    the headers `acdstream.topic`, `.partition`, `.offset`, `.reason` and `.detail`."""
    timeout_seconds: float = Field(default=10.0, ge=1, le=300)
    """How long to wait for a broker's answer."""
    session_seconds: float = Field(default=10.0, ge=1, le=300)
    """How long a dead or frozen process keeps its partitions."""

    @property
    def protocol(self) -> str:
        """Kafka's `security.protocol`."""
        if self.sasl_mechanism:
            return "SASL_SSL" if self.tls else "SASL_PLAINTEXT"
        return "SSL" if self.tls else "PLAINTEXT"

    @property
    def wire_mechanism(self) -> str | None:
        """The SASL mechanism that the broker sees. MSK takes IAM signatures as bearer tokens."""
        return "OAUTHBEARER" if self.sasl_mechanism == "AWS_MSK_IAM" else self.sasl_mechanism

    @field_validator("properties", mode="before")
    @classmethod
    def _flat_and_masked(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        properties = dict(_flattened(given))
        for name, value in properties.items():
            if reason := _RESERVED_PROPERTIES.get(name.replace("_", ".")):
                raise ValueError(f"{name} is set by acdstream: {reason}")
            if _SECRET_PROPERTY.search(name) and not isinstance(value, SecretStr):
                properties[name] = SecretStr(str(value))
        return properties

    @model_validator(mode="after")
    def _complete(self) -> Self:
        mechanism = self.sasl_mechanism
        by_password = mechanism in ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
        if any(login := (by_password, self.username, self.password)) and not all(login):
            raise ValueError(
                "give sasl_mechanism, username and password together, for PLAIN or SCRAM only"
            )
        # librdkafka can fetch tokens by itself, in ways that its own properties describe.
        by_library = any("oauthbearer" in name for name in self.properties)
        if (mechanism == "OAUTHBEARER") != bool(self.oauth.token_url) and not by_library:
            raise ValueError('give sasl_mechanism = "OAUTHBEARER" and [kafka.oauth] together')
        if (mechanism == "AWS_MSK_IAM") != bool(self.aws_region):
            raise ValueError('give sasl_mechanism = "AWS_MSK_IAM" and aws_region together')
        if bool(self.certificate_file) != bool(self.key_file):
            raise ValueError("give certificate_file and key_file together")
        if (self.ca_file or self.certificate_file) and not self.tls:
            raise ValueError("certificates are given but TLS is off: set tls = true")
        return self


def client_properties(settings: KafkaSettings) -> dict[str, Any]:
    """`kafka.properties`, with their secrets revealed."""
    return {
        name: reveal(value) if isinstance(value, SecretStr) else value
        for name, value in settings.properties.items()
    }


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads a key with dots and no quotes as tables within tables."""
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value
