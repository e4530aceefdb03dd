"""How to talk to Kafka."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, SecretStr, model_validator

from acdstream.settings.section import Section

TOPIC_NAME = r"^[A-Za-z0-9._-]{1,249}$"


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
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    """Log in with `username` and `password`."""
    username: str | None = None
    """The SASL user."""
    password: SecretStr | None = None
    """The SASL password. A secret."""
    read_committed: bool = True
    """Leave out the messages of open and aborted transactions."""
    compression: Literal["none", "gzip", "snappy", "lz4", "zstd"] = "none"
    """For what acdstream sends. Topics are read with any compression."""
    dead_letter_topic: str | None = Field(default=None, pattern=TOPIC_NAME)
    """Where to send messages that cannot be read."""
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

    @model_validator(mode="after")
    def _complete(self) -> Self:
        login = (self.sasl_mechanism, self.username, self.password)
        if any(login) and not all(login):
            raise ValueError("give sasl_mechanism, username and password together")
        if bool(self.certificate_file) != bool(self.key_file):
            raise ValueError("give certificate_file and key_file together")
        if (self.ca_file or self.certificate_file) and not self.tls:
            raise ValueError("certificates are given but TLS is off: set tls = true")
        return self
