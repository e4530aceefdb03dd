"""How files and messages are read."""

from acdstream.settings.section import Section


class InputSettings(Section):
    """The `[input]` table."""
