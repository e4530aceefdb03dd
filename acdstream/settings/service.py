"""The live service's settings."""

from acdstream.settings.section import Section


class ServiceSettings(Section):
    brokers: str | None = None
    """Kafka brokers as HOST:PORT, separated by commas."""
    topic: str | None = None
    """The topic of ticks."""
