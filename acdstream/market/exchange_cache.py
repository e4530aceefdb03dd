"""Keeps what exchange_calendars has worked out, beside the compiled kernels.

Importing it and listing an exchange's holidays take most of a second in every process.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

import msgspec

from acdstream.compiled import cache_root, source_digest

Value = TypeVar("Value")


def remembered(name: str, kind: type[Value], work_out: Callable[[], Value]) -> Value:
    """The value that is kept under this name. One that is missing or damaged is worked out."""
    if (path := _path_of(name)) is None:
        return work_out()
    with contextlib.suppress(OSError, msgspec.DecodeError):
        return msgspec.msgpack.decode(path.read_bytes(), type=kind)
    value = work_out()
    with contextlib.suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}-{threading.get_ident()}")
        partial.write_bytes(msgspec.msgpack.encode(value))
        partial.replace(path)
    return value


def is_remembered(name: str) -> bool:
    return (path := _path_of(name)) is not None and os.access(path, os.R_OK)


def _path_of(name: str) -> Path | None:
    """In hexadecimal, as a name may hold a slash, and a file system may ignore letter case."""
    root = cache_root()
    return root and root / _folder_name() / f"{name.encode(errors='replace').hex()}.msgpack"


@functools.cache
def _folder_name() -> str:
    """It changes with the rules, and with the code that reads them."""
    reader = source_digest(Path(__file__).with_name("exchanges.py"))
    return f"exchanges-{version('exchange_calendars')}-{version('pandas')}-{reader}"
