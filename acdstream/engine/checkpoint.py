"""The engine's state as named parts of bytes, so that only what changed is written again.

Each part is a format version, a CRC-32 and a body. A symbol has these:

    live      its running statistics, episodes, filter and parameters: after any tick
    daily     its diurnal profile, peaks and model reference: after a new day or a refit
    window.N  256 durations of its refit window: while they fill
    events    the rule by which its ticks became events
    alerts    its open alerts, as JSON
    refit     the input of its refit under way
    river     what its river detectors have seen

The stream as a whole has `stream`, which holds its intake and feed watch, and since format 2 the
pages `journal.N` (see `engine.journal`).

Arrays are stored as they lie in memory, little-endian. Any change to their layout needs a new
`FORMAT_VERSION` and a step in `unseal` that upgrades the old bodies.
"""

import json
import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from acdstream.engine.core import Engine
from acdstream.engine.days import reseat
from acdstream.engine.journal import Journal
from acdstream.engine.layout import MARK_EVERY
from acdstream.engine.records import Alert, Output, StatePart
from acdstream.engine.refits import RefitJob
from acdstream.engine.symbols import as_bytes
from acdstream.errors import StateError
from acdstream.market.stamps import NEVER

FORMAT_VERSION = 2
_HEADER = struct.Struct("<HI")
_CHUNK = 256
_JOB_ARRAYS = (np.float32, np.float64, np.float32, np.int8)


def seal(symbol: str, name: str, body: bytes) -> StatePart:
    header = _HEADER.pack(FORMAT_VERSION, zlib.crc32(body))
    return StatePart(symbol, name, header + body if body else b"")


def unseal(part: StatePart) -> bytes:
    owner = f"the stored state of {part.symbol!r}" if part.symbol else "the stored state"
    version, checksum = _HEADER.unpack(bytes(part.data[: _HEADER.size]).ljust(_HEADER.size, b"\0"))
    body = bytes(part.data[_HEADER.size :])
    if not body or zlib.crc32(body) != checksum or not version:
        raise StateError(f"{owner} is corrupt: part {part.name!r} fails its checksum")
    if version > FORMAT_VERSION:
        raise StateError(
            f"{owner} has format {version}, newer than the {FORMAT_VERSION} that this release "
            "reads: upgrade acdstream"
        )
    return body


@dataclass
class _Saved:
    """What the store holds of a symbol."""

    names: set[str] = field(default_factory=set)
    count: int = 0
    stage: tuple[int, ...] = ()
    alerts: tuple[Alert, ...] = ()


class Checkpoints:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._saved: dict[str, _Saved] = {}
        self._deleted: list[StatePart] = []
        self._urgent: set[str] = set()
        self.journal = Journal()

    def note(self, output: Output) -> None:
        """What a symbol puts out is stored with its state, so that the journal never repeats it."""
        self._urgent.update(alert.symbol for alert in output.alerts)
        self._urgent.update(model.symbol for model in output.models)
        self._urgent.update(output.new_symbols)

    def changes(self, whole: bool) -> list[StatePart]:
        """The parts that changed since the last call; unless `whole`, with the journal's help."""
        engine, table = self._engine, self._engine.table
        changed = map(table.names.__getitem__, np.flatnonzero(engine.touched).tolist())
        engine.touched[:] = False
        symbols = sorted(self._urgent.union(self.journal.due(changed, whole)))
        parts, self._deleted, self._urgent = self._deleted, [], set()
        parts += [seal("", *page) for page in self.journal.turn_page(symbols).items()]
        rows = np.array([table.rows[symbol] for symbol in symbols if symbol in table.rows], np.intp)
        progress = self._progress(rows)
        lives = np.hstack([_rows_of_bytes(array)[rows] for array in self._live_arrays()])
        for row, (count, *stage), live in zip(rows.tolist(), progress, lives, strict=True):
            symbol = table.names[row]
            saved = self._saved.get(symbol) or self._saved.setdefault(symbol, _Saved({"live"}))
            parts.append(seal(symbol, "live", live.tobytes()))
            for name, body in self._other_bodies(row, saved, count, tuple(stage)):
                if body or name in saved.names:
                    parts.append(seal(symbol, name, body))
                    (saved.names.add if body else saved.names.discard)(name)
        return list({part[:2]: part for part in parts}.values())

    def delete(self, symbol: str) -> None:
        names = self._saved.pop(symbol, _Saved()).names
        self._urgent.add(symbol)
        self._deleted += [StatePart(symbol, name, b"") for name in sorted(names)]

    def restore(self, row: int, bodies: Mapping[str, bytes], stored: bool) -> None:
        """Fill a new row from a symbol's parts, which the store does or does not already hold."""
        engine, table = self._engine, self._engine.table
        symbol, rule = table.names[row], table.tables.tuning["rule"][row].item()
        try:
            _fill([array[row : row + 1] for array in self._live_arrays()], bodies["live"])
            _fill([table.tables.daily[row : row + 1]], bodies["daily"])
            count, *stage = self._progress(np.array([row]))[0]
            for chunk in self._chunks(0, count):
                _fill(self._window_arrays(row, chunk), bodies[f"window.{chunk}"])
            if table.tables.live["refit"]["landing"][row] != NEVER:
                engine.refits.submit(symbol, _decoded_job(bodies["refit"]))
            saved_rule = tuple(json.loads(bodies["events"]))
        except (KeyError, ValueError) as error:
            raise StateError(
                f"the stored state of {symbol!r} is corrupt: a part is missing or cut ({error})"
            ) from None
        if saved_rule != rule:
            raise StateError(f"the stored state of {symbol!r} was built with other events settings")
        if "river" in bodies:
            engine.detectors.restore(symbol, msgspec.msgpack.decode(bodies["river"]))
        if table.tables.live["events"][row]:
            time = int(table.tables.live["clock"]["time"][row])
            engine.schedule.cover(time, time)
            reseat(table.tables.live, row, engine.schedule.intervals)
        table.recalibrate(row)
        if stored:
            alerts = tuple(map(Alert.from_json, json.loads(bodies.get("alerts", b"[]"))))
            if alerts:
                engine.alerts.by_symbol[symbol] = {alert.kind: alert for alert in alerts}
            self._saved[symbol] = _Saved(set(bodies), count, tuple(stage), alerts)

    def _progress(self, rows: NDArray[np.intp]) -> list[list[int]]:
        """For each row its count of durations, then values that change when `daily` may have."""
        live = self._engine.table.tables.live
        refit = live["refit"]
        columns = (refit["count"], live["clock"]["day"], refit["landing"], refit["asked_count"])
        return list(np.column_stack([column[rows] for column in columns]).tolist())

    def _live_arrays(self) -> list[NDArray[Any]]:
        tables = self._engine.table.tables
        return [tables.live, tables.episodes, tables.params, tables.filter]

    def _window_arrays(self, row: int, chunk: int) -> list[NDArray[Any]]:
        tables = self._engine.table.tables
        marks = tables.marks[row].reshape(-1, _CHUNK // MARK_EVERY)
        return [tables.window[row].reshape(-1, _CHUNK)[chunk], marks[chunk]]

    def _chunks(self, since: int, count: int) -> list[int]:
        """The chunks of the ring that the durations numbered from `since` up to `count` are in."""
        if count == since:
            return []
        chunks, last = self._engine.settings.model.window // _CHUNK, (count - 1) // _CHUNK
        return [each % chunks for each in range(max(since // _CHUNK, last - chunks + 1), last + 1)]

    def _other_bodies(
        self, row: int, saved: _Saved, count: int, stage: tuple[int, ...]
    ) -> Iterator[tuple[str, bytes]]:
        engine, tables = self._engine, self._engine.table.tables
        symbol = engine.table.names[row]
        for chunk in self._chunks(saved.count, count):
            yield f"window.{chunk}", b"".join(map(bytes, self._window_arrays(row, chunk)))
        if not saved.stage:
            yield "events", json.dumps(tables.tuning["rule"][row].item()).encode()
        if stage != saved.stage:
            yield "daily", as_bytes(tables.daily[row : row + 1]).tobytes()
            job = engine.refits.jobs.get(symbol)
            yield "refit", _encoded_job(job) if job else b""
        alerts = tuple(engine.alerts.by_symbol.get(symbol, {}).values())
        if alerts != saved.alerts:
            yield "alerts", json.dumps([a.to_json() for a in alerts]).encode() if alerts else b""
        if engine.settings.river:
            yield "river", msgspec.msgpack.encode(engine.detectors.inputs(symbol))
        elif "river" in saved.names:
            yield "river", b""
        saved.count, saved.stage, saved.alerts = count, stage, alerts


def _rows_of_bytes(array: NDArray[Any]) -> NDArray[np.uint8]:
    return as_bytes(array).reshape(len(array), array.itemsize * int(np.prod(array.shape[1:])))


def _fill(arrays: list[NDArray[Any]], body: bytes) -> None:
    if len(body) != sum(array.nbytes for array in arrays):
        raise ValueError(f"{len(body)} bytes")
    offset = 0
    for array in arrays:
        as_bytes(array)[:] = np.frombuffer(body, np.uint8, array.nbytes, offset)
        offset += array.nbytes


def _encoded_job(job: RefitJob) -> bytes:
    arrays = (job.durations, job.start, job.past_levels, job.past_weekdays)
    return msgspec.msgpack.encode([job.reason, job.day, *(array.tobytes() for array in arrays)])


def _decoded_job(body: bytes) -> RefitJob:
    reason, day, *buffers = msgspec.msgpack.decode(body)
    arrays: list[Any] = [np.frombuffer(*pair) for pair in zip(buffers, _JOB_ARRAYS, strict=True)]
    return RefitJob(reason, day, *arrays)
