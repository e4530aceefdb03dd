"""The contents of a file, out of any compression and archives. Bytes decide, not the name."""

import bz2
import gzip
import lzma
import tarfile
import tempfile
import zipfile
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

import zstandard

from acdstream.connectors.files.sources.paths import PACKED, is_data
from acdstream.errors import InputError
from acdstream.settings.input import InputSettings

_PIECE_BYTES = 2**20
_FREE_BYTES = 64 * 2**20
_MAX_LAYERS = 3
_DAMAGE = (
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    OverflowError,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    zstandard.ZstdError,
)


class ByteStream:
    """Bytes that are read once, with a look ahead."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._ahead = pieces, deque[memoryview]()

    def peek(self, size: int) -> bytes:
        if data := self.read(size):
            self._ahead.appendleft(memoryview(data))
        return data

    def read(self, size: int = _PIECE_BYTES) -> bytes:
        """Each byte is copied once."""
        parts = []
        while size > 0:
            piece = self._ahead.popleft() if self._ahead else next(self._pieces, None)
            if piece is None:
                break
            if len(view := memoryview(piece)) > size:
                self._ahead.appendleft(view[size:])
            parts.append(view[:size])
            size -= len(view)
        return b"".join(parts)


@dataclass(frozen=True)
class Content:
    """A plain file, or one member of an archive."""

    name: str
    """For messages."""
    path: PurePath
    """As if the archive were a folder."""
    stream: ByteStream
    on_disk: Path | None
    packing: tuple[str, ...] = ()

    @contextmanager
    def as_file(self) -> Iterator[Path]:
        """For formats that are not read from front to back."""
        if self.on_disk:
            yield self.on_disk
            return
        with tempfile.TemporaryDirectory(prefix="acdstream-") as folder:
            path = Path(folder, "content")
            with path.open("wb") as file:
                file.writelines(iter(self.stream.read, b""))
            yield path


class Unpacker:
    """Unpacks one file, within the limit on what it may grow to."""

    def __init__(self, file: Path, settings: InputSettings) -> None:
        self._file, self._expansion = file, settings.max_expansion
        self._unpacked = [0] * (_MAX_LAYERS + 1)
        self._limit = _FREE_BYTES

    def contents(self, name: str, path: PurePath) -> Iterator[Content]:
        try:
            file = self._file.open("rb")
        except OSError as error:
            raise InputError(f"{name}: cannot be read: {error.strerror}") from None
        with file:
            self._limit = max(_FREE_BYTES, int(self._file.stat().st_size * self._expansion))
            yield from self._inside(Content(name, path, ByteStream(_pieces(file)), self._file))

    def _inside(self, content: Content) -> Iterator[Content]:
        head = content.stream.peek(512)
        kind = next(
            (kind for kind, (at, *marks) in _MARKS.items() if head.startswith(tuple(marks), at)),
            None,
        )
        if kind is None:
            yield content
            return
        if len(content.packing) == _MAX_LAYERS:
            raise InputError(f"{content.name}: is packed more than {_MAX_LAYERS} times. Unpack it.")
        content = replace(content, packing=(*content.packing, kind))
        if kind in _DECOMPRESSORS:
            path = content.path
            path = path.with_suffix("") if path.suffix.lower() in PACKED else path
            stream = self._stream(content, _DECOMPRESSORS[kind](content.stream))
            yield from self._inside(replace(content, path=path, stream=stream, on_disk=None))
            return
        members = self._zip_members(content) if kind == "zip" else self._tar_members(content)
        found = False
        for member in _guarded(members, content):
            found = True
            is_workbook = member.path == content.path
            yield from [member] if is_workbook else self._inside(member)
        if not found:
            raise InputError(f"{content.name}: the archive holds no data files")

    def _zip_members(self, content: Content) -> Iterator[Content]:
        with content.as_file() as path, zipfile.ZipFile(path) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
            self._check(content, sum(entry.file_size for entry in entries))
            if any(entry.filename.startswith("xl/workbook") for entry in entries):
                with path.open("rb") as file:
                    stream = ByteStream(_pieces(file))
                    yield replace(
                        content, stream=stream, on_disk=path, packing=content.packing[:-1]
                    )
                return
            for entry in sorted(entries, key=lambda entry: entry.filename):
                if len(entries) == 1 or is_data(PurePath(entry.filename)):
                    if entry.flag_bits & 1:
                        raise InputError(f"{content.name}: the archive has a password. Unpack it.")
                    with archive.open(entry) as member:
                        yield self._member(content, entry.filename, member)

    def _tar_members(self, content: Content) -> Iterator[Content]:
        with tarfile.open(fileobj=content.stream, mode="r|") as archive:  # type: ignore[call-overload]
            for entry in archive:
                if entry.isfile() and is_data(PurePath(entry.name)):
                    yield self._member(content, entry.name, archive.extractfile(entry))

    def _member(self, archive: Content, name: str, file: Any) -> Content:
        path = archive.path.with_suffix("") / (name.lstrip("/") or "member")
        shown = name if name.isprintable() else ascii(name)
        stream = self._stream(archive, _pieces(file))
        return Content(f"{archive.name}:{shown}", path, stream, None, archive.packing)

    def _stream(self, content: Content, pieces: Iterator[bytes]) -> ByteStream:
        def counted() -> Iterator[bytes]:
            for piece in _guarded(pieces, content):
                self._unpacked[len(content.packing)] += len(piece)
                self._check(content, self._unpacked[len(content.packing)])
                yield piece

        return ByteStream(counted())

    def _check(self, content: Content, size: int) -> None:
        if size > self._limit:
            raise InputError(
                f"{content.name}: the decompressed size is over the limit of {self._limit:,} "
                f"bytes. If that is no mistake, raise input.max_expansion from {self._expansion:g}."
            )


def _guarded(items: Iterator[Any], content: Content) -> Iterator[Any]:
    try:
        yield from items
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{content.name}: the {content.packing[-1]} data is damaged or cut short ({error}). "
            "Get the file again."
        ) from None


def _pieces(file: Any) -> Iterator[bytes]:
    return iter(lambda: file.read(_PIECE_BYTES), b"")


def _zstd_pieces(stream: ByteStream) -> Iterator[bytes]:
    # The library's file object takes a truncated frame for a whole one.
    while stream.peek(1):
        frame = zstandard.ZstdDecompressor().decompressobj()
        while not frame.eof:
            if not (data := stream.peek(2048)):
                raise EOFError("the last frame has no end")
            yield frame.decompress(data)
            stream.read(len(data) - len(frame.unused_data))


_MARKS: dict[str, tuple[Any, ...]] = {
    "gzip": (0, b"\x1f\x8b"),
    "zstd": (0, b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"),
    "bzip2": (4, b"1AY&SY"),
    "xz": (0, b"\xfd7zXZ\0"),
    "zip": (0, b"PK\x03\x04", b"PK\x05\x06"),
    "tar": (257, b"ustar\0", b"ustar  \0"),
}
_DECOMPRESSORS: dict[str, Callable[[Any], Iterator[bytes]]] = {
    "gzip": lambda stream: _pieces(gzip.GzipFile(fileobj=stream, mode="rb")),
    "zstd": _zstd_pieces,
    "bzip2": lambda stream: _pieces(bz2.BZ2File(stream)),
    "xz": lambda stream: _pieces(lzma.LZMAFile(stream)),  # noqa: SIM115
}
