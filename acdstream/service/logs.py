"""Logs on standard error: JSON lines with a stable `event` name, or text on a terminal."""

import functools
import json
import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any, Literal

from acdstream.compile_notice import NOTICE
from acdstream.settings.service import ServiceSettings
from acdstream.settings.service_secrets import secrets_in

_SHORTEST_SECRET = 6
"""Masking a shorter one everywhere would garble the lines, and so give it away."""

_logger = logging.getLogger("acdstream")
_logger.addHandler(logging.NullHandler())


def log(
    level: Literal["debug", "info", "warning", "error"], event: str, message: str, **fields: Any
) -> None:
    getattr(_logger, level)(message, extra={"event": event, "fields": fields})


class Outage:
    """Logs a failure when it starts or changes, and once more when it is over."""

    def __init__(self, name: str, **fields: Any) -> None:
        self._name = name
        self._fields = fields
        self.cause: str | None = None

    def failed(self, cause: object) -> None:
        if str(cause) != self.cause:
            log("warning", f"{self._name}_down", f"{cause}; trying again", **self._fields)
        self.cause = str(cause)

    def passed(self) -> None:
        if self.cause is not None:
            name = " ".join([self._name, *map(str, self._fields.values())])
            log("info", f"{self._name}_up", f"{name} answers again", **self._fields)
        self.cause = None


def logs_are_json(settings: ServiceSettings) -> bool:
    if settings.log_format == "auto":
        return not sys.stderr.isatty()
    return settings.log_format == "json"


@contextmanager
def logging_to_stderr(settings: ServiceSettings) -> Iterator[None]:
    """Libraries' own lines are left out below warnings: they quote URLs and login exchanges."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(logs_are_json(settings), secrets_in(settings)))
    handler.addFilter(
        lambda record: record.name == "acdstream" or record.levelno >= logging.WARNING
    )
    if settings.log_level != "debug":
        # They repeat at every retry what `Outage` says once.
        handler.addFilter(
            lambda record: not record.name.startswith(("kafka", "sqlalchemy", "psycopg"))
        )
    _logger.setLevel(settings.log_level.upper())
    logging.getLogger().addHandler(handler)
    tell, NOTICE.tell = NOTICE.tell, functools.partial(log, "info", "compiling")
    try:
        yield
    finally:
        NOTICE.tell = tell
        logging.getLogger().removeHandler(handler)


def mask_secrets(settings: ServiceSettings) -> None:
    """Keep the secrets of reloaded settings out of the log too."""
    for handler in logging.getLogger().handlers:
        if isinstance(handler.formatter, _Formatter):
            handler.formatter.mask(secrets_in(settings))


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool, secrets: Iterable[str]) -> None:
        super().__init__()
        self._as_json = as_json
        self._secrets: list[str] = []
        self.mask(secrets)

    def mask(self, secrets: Iterable[str]) -> None:
        self._secrets += [
            secret
            for secret in secrets
            if len(secret) >= _SHORTEST_SECRET and not secret.startswith(("sqlite", "postgres"))
        ]

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC)
        message = self._masked(record.getMessage())
        trace = self._masked(self.formatException(record.exc_info)) if record.exc_info else ""
        if not self._as_json:
            plain = message if message.isprintable() else repr(message)[1:-1]
            return f"{moment:%H:%M:%S} {record.levelname.lower():7} {plain}\n{trace}".rstrip()
        line = {
            "time": moment.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "level": record.levelname.lower(),
            "event": getattr(record, "event", record.name),
            "message": message,
            "pid": record.process,
        }
        fields = getattr(record, "fields", {}) | ({"trace": trace} if trace else {})
        return json.dumps(line | fields, default=str)

    def _masked(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text
