"""The errors that acdstream raises on purpose."""


class AcdstreamError(Exception):
    """A failure with a message for the user. The command line exits with status 1."""


class InputError(AcdstreamError, ValueError):
    """Bad data or settings. The command line exits with status 2."""


class StateError(InputError):
    """Stored state that is corrupt, newer than this release, or built with other settings."""
