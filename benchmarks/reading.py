"""Reading alone: files in each spelling of time beside polars, and vendors' messages beside ours.

All is timed in CPU seconds, those of threads and of the Parquet decoder's process included.
"""

import json
import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from acdstream.connectors.files.reader import TickReader
from acdstream.connectors.messages import MessageDecoder
from acdstream.market.stamps import to_rfc3339
from acdstream.market.ticks import TickBatch
from benchmarks.polars_reading import read_with_polars
from benchmarks.rows import Row, at_most
from benchmarks.turns import least_milliseconds
from benchmarks.workload import SETTINGS, repeated, toronto

_COPIES = 6
_ROUNDS = 3
_MESSAGES = 5000

SPELLINGS = {
    "in Z": "%Y-%m-%dT%H:%M:%S%.fZ",
    "with an offset": "%Y-%m-%dT%H:%M:%S%.f%:z",
    "without a zone": "%Y-%m-%d %H:%M:%S%.f",
    "as epoch numbers": None,
}
"""The format of each spelling of a CSV's stamps. Those without a zone are in the calendar's."""

# A trade as each source sends it, from its number, milliseconds, text of time, symbol and price.
_Message = Callable[[int, int, str, str, float], Any]
_SOURCES: dict[str, _Message] = {
    "plain": lambda n, ms, at, s, p: {"timestamp": at, "symbol": s, "price": p, "size": 3},
    "Binance": lambda n, ms, at, s, p: {
        "stream": f"{s.lower()}@trade",
        "data": {"e": "trade", "E": ms, "s": s, "t": n, "p": f"{p}", "q": "3", "T": ms, "m": True},
    },
    "Coinbase": lambda n, ms, at, s, p: {
        **{"channel": "market_trades", "timestamp": at, "sequence_num": n},
        "events": [
            {
                "type": "update",
                "trades": [
                    {"trade_id": f"{n}", "product_id": s, "price": f"{p}", "size": "3", "time": at}
                ],
            }
        ],
    },
    "Polygon": lambda n, ms, at, s, p: [
        {"ev": "T", "sym": s, "i": f"{n}", "x": 4, "p": p, "s": 3, "t": ms, "q": n, "z": 3}
        | ({"c": [14, 41]} if n % 3 else {})
    ],
    "Bitstamp": lambda n, ms, at, s, p: {
        **{"channel": f"live_trades_{s.lower()}", "event": "trade"},
        "data": {"id": n, "timestamp": f"{ms // 1000}", "microtimestamp": f"{ms}000"}
        | {"amount": 3, "price": p, "type": n % 2},
    },
    "Debezium": lambda n, ms, at, s, p: {
        **{"before": None, "op": "c", "ts_ms": ms + 900},
        "after": {"id": n, "symbol": s, "price": p, "quantity": 3, "executed_at": ms * 1000},
        "source": {"connector": "postgresql", "ts_ms": ms + 700, "table": "trades", "lsn": n},
    },
}


def measure() -> list[Row]:
    return [*_files(repeated(toronto(), _COPIES)), *_messages(toronto()[:_MESSAGES])]


def write_spelt(ticks: TickBatch, path: Path, spelling: str | None) -> None:
    """Write Parquet, or a CSV whose stamps have this format or else count microseconds."""
    stamps = pl.Series(ticks.time // 1000).cast(pl.Datetime("us", "UTC"))
    if spelling and spelling.endswith("%.f"):
        stamps = stamps.dt.convert_time_zone("America/Toronto").dt.replace_time_zone(None)
    symbols = pl.Series(ticks.symbols).gather(ticks.code)
    frame = pl.DataFrame(
        {"timestamp": stamps, "symbol": symbols, "price": ticks.price, "size": ticks.size}
    )
    if path.suffix == ".parquet":
        frame.write_parquet(path)
    elif spelling:
        frame.write_csv(path, datetime_format=spelling)
    else:
        frame.with_columns(pl.col("timestamp").to_physical()).write_csv(path)


def _files(ticks: TickBatch) -> list[Row]:
    def ours(path: Path) -> None:
        assert sum(map(len, TickReader([path], SETTINGS).batches())) == len(ticks)

    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{at}.csv") for at in range(len(SPELLINGS))]
        paths.append(Path(folder, "ticks.parquet"))
        for path, spelling in zip(paths, [*SPELLINGS.values(), None], strict=True):
            write_spelt(ticks, path, spelling)
        works = [partial(ours, path) for path in paths]
        works += [
            partial(read_with_polars, *each)
            for each in zip(paths, SPELLINGS.values(), strict=False)
        ]
        spent = least_milliseconds(works, _ROUNDS, lambda: sum(os.times()[:4]))
    own, peers, work = (
        spent[: len(paths)],
        spent[len(paths) :],
        f"Reading {len(ticks) / 1e6:.1f}M ticks",
    )
    # polars has no stamps to parse in epoch numbers, while the reader still checks and sorts.
    rows = [
        at_most(
            f"{work}, CSV with stamps {name}",
            own[at],
            "polars",
            peers[at],
            "ms",
            1.5 if form else 3,
        )
        for at, (name, form) in enumerate(SPELLINGS.items())
    ]
    return [*rows, at_most(f"{work}, Parquet", own[-1], "the CSV in Z", own[0], "ms", 1.5)]


def _messages(ticks: TickBatch) -> list[Row]:
    def decoding(message: _Message) -> Callable[[], None]:
        rows = enumerate(zip(ticks.time.tolist(), ticks.code, ticks.price.tolist(), strict=True), 1)
        values = [
            json.dumps(message(n, at // 10**6, to_rfc3339(at), ticks.symbols[code], price)).encode()
            for n, (at, code, price) in rows
        ]
        decoder, keys = MessageDecoder(SETTINGS), [None] * len(values)

        def decode() -> None:
            assert len(decoder.decode(values, keys).ticks) == len(ticks)

        return decode

    spent = least_milliseconds(list(map(decoding, _SOURCES.values())), 5 * _ROUNDS)
    plain, *others = (1000 * each / len(ticks) for each in spent)
    return [
        at_most(f"Decoding a message of {name}", own, "a plain one", plain, "µs", 4)
        for name, own in zip(list(_SOURCES)[1:], others, strict=True)
    ]
