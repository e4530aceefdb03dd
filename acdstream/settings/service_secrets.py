"""Secrets: given as they are, or as `file:PATH`, and masked wherever settings are shown."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from pydantic import BaseModel, SecretStr

from acdstream.errors import InputError
from acdstream.settings.saved_text import read_saved_text


def reveal(secret: SecretStr) -> str:
    """The secret itself. A file is read only now, so commands that do not need it run without."""
    value = secret.get_secret_value()
    if not value.startswith("file:"):
        return value
    path = Path(value.removeprefix("file:"))
    content = read_saved_text(path, "the secret").strip()
    if not content:
        raise InputError(f"{path}: the file is empty. Put the secret in it.")
    return content


def secrets_in(value: object) -> Iterator[str]:
    """Every secret in a group of settings, at any depth."""
    if isinstance(value, SecretStr):
        yield reveal(value)
    elif isinstance(value, BaseModel | Mapping):
        for inner in dict(value).values():
            yield from secrets_in(inner)
