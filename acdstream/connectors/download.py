"""Binance's public archives of daily trades, checked and resumed."""

import datetime
import hashlib
import re
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import httpx

from acdstream.errors import AcdstreamError, InputError

BINANCE = "https://data.binance.vision"
MARKETS = {"spot": "spot", "um": "futures/um", "cm": "futures/cm"}

_ATTEMPTS = 4
_PAUSE_SECONDS = 0.5
_FIRST_DAY = datetime.date(2017, 1, 1)

Outcome = Literal["downloaded", "present", "missing"]
Progress = Callable[[int, int | None], None]
"""Gets the bytes of the file so far, and its size if that is known."""


class _PassingError(Exception):
    """A failure that another attempt may get past."""


@dataclass(frozen=True)
class Archive:
    """One symbol's trades on one UTC day."""

    symbol: str
    day: datetime.date
    market: str
    kind: str

    @property
    def name(self) -> str:
        return f"{self.symbol}-{self.kind}-{self.day}.zip"

    @property
    def location(self) -> str:
        return f"data/{MARKETS[self.market]}/daily/{self.kind}/{self.symbol}/{self.name}"


def archives(
    symbol: str, first: datetime.date, last: datetime.date, market: str, kind: str
) -> Iterator[Archive]:
    """Both days included. BTC/USDT and btcusdt mean BTCUSDT."""
    symbol = re.sub(r"[-/]", "", symbol).upper()
    if not re.fullmatch(r"\w{2,40}", symbol):
        raise InputError(f"{symbol!r} is no symbol: give one like BTCUSDT")
    if first > last:
        raise InputError(f"--from {first} is after --to {last}")
    if first < _FIRST_DAY or last > datetime.datetime.now(datetime.UTC).date():
        raise InputError(f"--from and --to must lie between {_FIRST_DAY} and today")
    days = (first + datetime.timedelta(step) for step in range((last - first).days + 1))
    return (Archive(symbol, day, market, kind) for day in days)


class Downloader:
    """A file gets its final name only once its SHA-256 is the published one."""

    def __init__(self, base_url: str, folder: Path) -> None:
        if not re.match(r"https?://[^/\s]", base_url):
            raise InputError(f"--base-url must start with https:// or http://, found {base_url!r}")
        headers = {"Accept-Encoding": "identity"}
        try:
            self._client = httpx.Client(
                base_url=base_url, headers=headers, timeout=30, follow_redirects=True
            )
        except httpx.InvalidURL as error:
            raise InputError(f"--base-url: {error}") from None
        self._folder = folder

    def close(self) -> None:
        self._client.close()

    def fetch(self, archive: Archive, progress: Progress) -> Outcome:
        for attempt in range(_ATTEMPTS):
            time.sleep(_PAUSE_SECONDS * (2**attempt - 1))
            try:
                return self._attempt(archive, progress)
            except (httpx.RequestError, _PassingError) as error:
                cause = str(error) or type(error).__name__
        raise AcdstreamError(
            f"{archive.name}: {cause}, in {_ATTEMPTS} attempts at {self._client.base_url.host}. "
            "Run the same command again to go on from here."
        )

    def _attempt(self, archive: Archive, progress: Progress) -> Outcome:
        published = self._checksum(archive)
        if published is None:
            return "missing"
        path = self._folder / archive.name
        if path.exists() and _digest(path) == published:
            return "present"
        self._folder.mkdir(parents=True, exist_ok=True)
        part = path.with_name(f"{path.name}.part")
        if not self._complete(archive, part, progress):
            return "missing"
        if _digest(part) != published:
            part.unlink()
            raise _PassingError("the checksum of the download is not the published one")
        part.replace(path)
        return "downloaded"

    def _checksum(self, archive: Archive) -> str | None:
        with self._client.stream("GET", f"{archive.location}.CHECKSUM") as response:
            if not _is_found(response):
                return None
            match = re.match(rb"\s*([0-9a-fA-F]{64})\b", next(response.iter_bytes(1024), b""))
        if not match:
            raise _PassingError("the .CHECKSUM file holds no SHA-256 checksum")
        return match[1].decode().lower()

    def _complete(self, archive: Archive, part: Path, progress: Progress) -> bool:
        done = part.stat().st_size if part.exists() else 0
        headers = {"Range": f"bytes={done}-"} if done else {}
        with self._client.stream("GET", archive.location, headers=headers) as response:
            if done and response.status_code == httpx.codes.REQUESTED_RANGE_NOT_SATISFIABLE:
                return True
            if not _is_found(response):
                return False
            done = done if response.status_code == httpx.codes.PARTIAL_CONTENT else 0
            rest = response.headers.get("Content-Length", "")
            size = done + int(rest) if rest.isdigit() else None
            with part.open("ab" if done else "wb") as file:
                for piece in response.iter_bytes():
                    done += file.write(piece)
                    progress(done, size)
        return True


def _is_found(response: httpx.Response) -> bool:
    answer = f"the server answered {response.status_code} {response.reason_phrase}"
    if response.is_server_error or response.status_code == httpx.codes.TOO_MANY_REQUESTS:
        raise _PassingError(answer)
    if not response.is_success and response.status_code != httpx.codes.NOT_FOUND:
        raise AcdstreamError(f"{response.url.path}: {answer}")
    return response.is_success


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
