"""How a topic's messages are serialized, and where their schemas are."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, SecretStr, model_validator

from acdstream.settings.section import Section


class RegistrySettings(Section):
    """The `[input.registry]` table: a server with the API of Confluent's schema registry."""

    url: SecretStr | None = None
    """The registry's address, or several separated by commas, tried in turn. A secret."""
    username: str | None = None
    """The user or API key, for basic authentication."""
    password: SecretStr | None = None
    """The password or API secret. A secret."""
    token: SecretStr | None = None
    """A bearer token, in place of `username` and `password`. A secret."""
    ca_file: Path | None = None
    """PEM certificates to trust instead of the usual ones."""
    certificate_file: Path | None = None
    """This client's PEM certificate, for mutual TLS."""
    key_file: Path | None = None
    """The PEM key of `certificate_file`, without a password."""
    timeout_seconds: float = Field(default=3.0, gt=0, le=60)
    """How long to wait for the registry's answer."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.username) != bool(self.password):
            raise ValueError("give username and password together")
        if self.username and self.token:
            raise ValueError("give either username and password, or token")
        if bool(self.certificate_file) != bool(self.key_file):
            raise ValueError("give certificate_file and key_file together")
        return self


class MessageFormatSettings(Section):
    """The part of the `[input]` table that applies to Kafka messages alone."""

    message_format: str = "json"
    """How messages are serialized: json, avro or protobuf. JSON may start with Confluent's header,
    which is dropped without asking the registry."""
    wire_format: Literal["confluent", "bare"] = "confluent"
    """Whether an Avro or Protobuf message starts with Confluent's header, which names a schema."""
    schema_file: Path | None = None
    """The schema of every message, in place of the registry's: an .avsc file, a descriptor set, or
    a .proto file whose imports lie under its folder. The schema id in a message's header is then
    ignored. Protobuf can read other versions of a schema that way, but Avro needs the exact one."""
    protobuf_message: str | None = None
    """The type of bare Protobuf messages, such as market.Trade, if the file has several."""
    registry: RegistrySettings = RegistrySettings()
    """The schema registry, for Avro and Protobuf messages."""
