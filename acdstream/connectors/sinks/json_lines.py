"""Alerts appended to a file, or written to standard output."""

import os
import stat
import sys
from collections.abc import Sequence
from pathlib import Path

from acdstream.connectors.alert_files import json_line
from acdstream.connectors.sinks.sink import Sink
from acdstream.engine.records import Alert


class JsonLinesSink(Sink):
    """The file is opened for each delivery, so it can be rotated and processes can share it."""

    needs = "path"

    def send(self, alerts: Sequence[Alert]) -> None:
        lines = "".join(map(json_line, alerts))
        path = Path(str(self.settings.path))
        if path == Path("-"):
            sys.stdout.write(lines)
            sys.stdout.flush()
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            found = os.fstat(file.fileno())
            regular = stat.S_ISREG(found.st_mode)
            torn = regular and found.st_size > 0 and _last_byte(path) != b"\n"
            file.write(b"\n" * torn + lines.encode())
            file.flush()
            if regular:
                os.fsync(file.fileno())


def _last_byte(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read(1)
