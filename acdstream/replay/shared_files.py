"""Files that a worker on another machine reads itself, so that their ticks need not be sent.

Ticks in time order reach the engines in that order. So a worker needs to be told only how many
come next, and a checksum that proves that it has read the same ones.
"""

import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from acdstream.errors import AcdstreamError
from acdstream.market.ticks import COLUMNS, TickBatch
from acdstream.settings.loading import Settings


@dataclass(frozen=True)
class SharedFiles:
    sizes: dict[str, int]
    """The bytes of each file, by its absolute path."""
    settings: Settings
    early: bool
    """As for `TickReader.batches`."""

    @classmethod
    def of(cls, files: Mapping[Path, Path], settings: Settings, early: bool) -> Self | None:
        """From each file and its place on disk. None if one is a pipe, which has one reader."""
        if any(path != on_disk or not path.is_file() for path, on_disk in files.items()):
            return None
        return cls({str(path.absolute()): path.stat().st_size for path in files}, settings, early)

    def batches(self) -> Iterator[TickBatch]:
        """The ticks, for as long as this machine can read them."""
        from acdstream.connectors.files.reader import NeedsSorting, TickReader

        with suppress(OSError, AcdstreamError, NeedsSorting):
            sizes = {name: Path(name).stat().st_size for name in self.sizes if Path(name).is_file()}
            if sizes == self.sizes:
                yield from TickReader([*sizes], self.settings).batches(early=self.early)


class OwnReading:
    """A worker's place in the files."""

    def __init__(self, files: SharedFiles) -> None:
        self._batches = files.batches()
        self._ahead = TickBatch.empty()

    def take(self, count: int, expected: int) -> TickBatch | None:
        """The next `count` ticks, or None unless they can be read and have that `checksum`."""
        parts, missing = [], count
        while missing and (ahead := self._ahead or next(self._batches, None)):
            parts.append(ahead[:missing])
            self._ahead, missing = ahead[missing:], missing - len(parts[-1])
        ticks = TickBatch.join(parts)
        return ticks if not missing and checksum(ticks) == expected else None


def checksum(ticks: TickBatch) -> int:
    total = 0
    for column in ticks.for_kernels(*COLUMNS):
        total = zlib.crc32(column.data, total)
    return total
