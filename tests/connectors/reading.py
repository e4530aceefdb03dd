"""Shared by the tests of files, fields and vendors."""

import json

from acdstream.connectors.files.reader import TickReader
from acdstream.connectors.messages import MessageDecoder
from acdstream.market.stamps import from_rfc3339
from acdstream.market.ticks import TickBatch
from acdstream.settings.loading import validate_settings

HEADER = "timestamp,symbol,price,size\n"
LINES = [
    "2024-03-01T14:30:00.123456789Z,Café,1234.5,1000",
    "2024-03-04T14:30:01.5Z,000001,1234.25,2000",
    "2024-03-14T20:30:02.25Z,NA,1235,30",
]
CLEAN = HEADER + "\n".join(LINES) + "\n"


def tick(time, symbol, price=None, size=None):
    return from_rfc3339(time), symbol, price, size


TICKS = [
    tick("2024-03-01T14:30:00.123456789Z", "Café", 1234.5, 1000),
    tick("2024-03-04T14:30:01.5Z", "000001", 1234.25, 2000),
    tick("2024-03-14T20:30:02.25Z", "NA", 1235, 30),
]


def settings_with(**values):
    market = {name: values.pop(name) for name in ("calendar", "timezone") if name in values}
    return validate_settings({**market, "input": values})


def rows_of(batch):
    """(time, symbol, price, size), with None for NaN."""
    names = [batch.symbols[code] for code in batch.code]
    numbers = ([n if n == n else None for n in each.tolist()] for each in (batch.price, batch.size))
    return list(zip(batch.time.tolist(), names, *numbers, strict=True))


def written(folder, content, name="ticks.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read_sources(sources, **values):
    """The rows and the reader."""
    reader = TickReader(sources, settings_with(**values))
    return rows_of(TickBatch.join(list(reader.batches()))), reader


def read(folder, content, name="ticks.csv", **values):
    return read_sources([written(folder, content, name)], **values)[0]


def decode(*messages, key=None, **values):
    raw = [
        each if isinstance(each, bytes | None) else json.dumps(each).encode() for each in messages
    ]
    return MessageDecoder(settings_with(**values)).decode(raw, [key] * len(raw))
