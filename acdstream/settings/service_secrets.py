"""Secrets: given as they are, or as `file:PATH`, and masked wherever settings are shown."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from pydantic import BaseModel, SecretStr

from acdstream.errors import InputError


def reveal(secret: SecretStr) -> str:
    """The secret itself. A file is read only now, so commands that do not need it run without."""
    value = secret.get_secret_value()
    if not value.startswith("file:"):
        return value
    path = Path(value.removeprefix("file:"))
    try:
        content = path.read_text(encoding="utf-8-sig").strip()
    except OSError as error:
        raise InputError(f"{path}: cannot read the secret: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: the secret is not UTF-8 text") from None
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
