"""Slices of Parquet and Arrow files, decoded in a child process.

A damaged page can make polars abort the whole process, which no handler can prevent. Here that
costs only the child, and the user gets a message.
"""

import contextlib
import io
import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

import polars as pl

from acdstream.connectors.fields.detection.names import named, named_outer_first
from acdstream.connectors.files.formats.tables import distinct_names
from acdstream.errors import InputError

_ENVIRONMENT = {
    "RUST_BACKTRACE": "0",
    # By default glibc gives each slice's memory back, and the next pays for every page again.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**28),
}
_PIPE_BYTES = 2**20
_STOPPED = "the decoder stopped on it"
_SCANS: dict[str, Callable[[str], pl.LazyFrame]] = {
    "Parquet": lambda path: pl.scan_parquet(path, glob=False),
    "Arrow": lambda path: pl.scan_ipc(path, glob=False),
    "Arrow stream": lambda path: pl.read_ipc_stream(path).lazy(),
}


class _Decoder:
    """One child serves all files. It starts on first use, and ends when its input is closed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None

    def read(
        self, path: Path, kind: str, columns: Sequence[str] | None, start: int, length: int
    ) -> pl.DataFrame:
        """Without `columns`, the file is opened afresh and all of them are read."""
        request = json.dumps([str(path.absolute()), kind, columns, start, length]).encode()
        with self._lock:
            size, cause, data = 0, _STOPPED, io.BytesIO()
            child = self._child = self._child or _started()
            assert child.stdin and child.stdout
            with contextlib.suppress(BrokenPipeError, ValueError):
                child.stdin.write(request + b"\n")
                child.stdin.flush()
                size, cause = json.loads(child.stdout.readline())
                # polars would copy bytes that anything but its buffer refers to.
                data = io.BytesIO(child.stdout.read(size))
        if not size or data.getbuffer().nbytes < size:
            if size or cause == _STOPPED:
                self.close()
            raise InputError(f"the {kind} data is damaged or cut short ({cause})")
        return pl.read_ipc_stream(data)

    def close(self) -> None:
        with self._lock:
            child, self._child = self._child, None
        if child:
            child.kill()
            child.communicate()


DECODER = _Decoder()


def flattened(frame: pl.LazyFrame) -> pl.LazyFrame:
    """With the fields of structs as columns named like trade.price, and a row per listed trade."""
    while True:
        given = frame.collect_schema()
        names = distinct_names(given.names())
        frame = frame.select(pl.nth(at).alias(name) for at, name in enumerate(names))
        nested = [name for name, of in zip(names, given.dtypes(), strict=True) if of == pl.Struct]
        listed = [name for name, of in zip(names, given.dtypes(), strict=True) if _lists_trades(of)]
        if not nested and (not listed or named_outer_first(names, "price")):
            return frame
        frame = frame.unnest(nested, separator=".") if nested else _exploded(frame, listed[0])


def _lists_trades(dtype: pl.DataType) -> bool:
    inner = getattr(dtype, "inner", None)
    return isinstance(inner, pl.Struct) and bool(named([f.name for f in inner.fields], "price"))


def _exploded(frame: pl.LazyFrame, name: str) -> pl.LazyFrame:
    return frame.filter(pl.col(name).list.len() > 0).explode(name)


def _started() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | _ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )


def _widen_output() -> None:
    """Linux's default pipe would pass a slice in hundreds of turns."""
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(sys.stdout, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


def _serve() -> None:
    _widen_output()
    opened, frame = None, pl.LazyFrame()
    for line in sys.stdin.buffer:
        path, kind, columns, start, length = json.loads(line)
        data, cause = io.BytesIO(), ""
        try:
            if columns is None or opened != path:
                opened, frame = path, flattened(_SCANS[kind](path))
            part = frame if columns is None else frame.select(columns)
            part.slice(start, length).collect().rechunk().write_ipc_stream(data)
        except (Exception, pl.exceptions.PanicException) as error:
            data, cause = io.BytesIO(), str(error).partition("\n")[0][:200]
        sys.stdout.buffer.write(json.dumps([data.tell(), cause]).encode() + b"\n")
        sys.stdout.buffer.write(data.getbuffer())
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
