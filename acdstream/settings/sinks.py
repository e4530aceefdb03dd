"""Where alerts and incidents are sent."""

import re
from pathlib import Path
from typing import Literal

from pydantic import Field, SecretStr, field_validator

from acdstream.settings.section import Section
from acdstream.settings.service_kafka import TOPIC_NAME


class SinkSettings(Section):
    """A `[sinks.NAME]` table."""

    kind: str | None = None
    """jsonl, kafka, webhook, slack or alertmanager. By default the table's name."""
    path: Path | None = None
    """The file of a jsonl sink; - is standard output."""
    topic: str | None = Field(default=None, pattern=TOPIC_NAME)
    """The topic of a kafka sink."""
    url: SecretStr | None = None
    """The address of a webhook, slack or alertmanager sink. A secret.

    The members of an Alertmanager cluster are separated by commas.
    """
    token: SecretStr | None = None
    """Sent to `url` as a bearer token. A secret."""
    headers: dict[str, SecretStr] = Field(default_factory=dict)
    """More HTTP headers for `url`, by name. Their values are secrets."""
    ca_file: Path | None = None
    """PEM certificates to trust for `url`, instead of the usual ones."""
    posts_per_second: float | None = Field(default=None, ge=0.01)
    """The most posts to `url` from one process. By default 1 for slack, and otherwise no limit."""
    labels: dict[str, str] = Field(default_factory=dict)
    """More labels for each alert that Alertmanager gets, such as {team = "desk"}."""
    send: Literal["alerts", "incidents"] | None = None
    """What the sink gets. By default incidents for slack, and alerts for the others."""
    min_level: Literal["info", "warning", "critical"] = "info"
    """An alert or an incident is sent once it reaches this level."""
    timeout_seconds: float = Field(default=10.0, gt=0, le=300)
    """How long to wait for an answer from `url`."""
    resend_seconds: float = Field(default=60.0, gt=0, le=3600)
    """How often Alertmanager is reminded of open alerts. Their `endsAt` is four times as far ahead.
    """

    @field_validator("labels")
    @classmethod
    def _label_names(cls, labels: dict[str, str]) -> dict[str, str]:
        for name in labels:
            if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
                raise ValueError(f"{name!r} is no label name: use letters, digits and underscores")
        return labels
