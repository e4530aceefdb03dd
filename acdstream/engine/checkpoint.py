"""The engine's state as named parts of bytes, so that only what changed is written again.

Each part is a format version, a CRC-32 and a body. A symbol has these:

    layout    a description of the next two
    live      its running statistics, episodes, filter and parameters: after any tick
    daily     its diurnal profile, peaks and model reference: after a new day or a refit
    window.N  256 durations of its refit window: while they fill
    events    its calendar, and the rule by which its ticks became events
    alerts    its open alerts, as JSON
    refit     the input of its refit under way
    river     what its river detectors have seen

The stream as a whole has `stream`, which holds its intake and feed watch, and since format 2 the
pages `journal.N` (see `engine.journal`).

Records are stored as they lie in memory. One whose layout is not today's is read by field name
(see `layouts`), so a new field or monitor needs no new format. Formats 1 and 2 had no `layout`.
"""

import functools
import itertools
import json
import struct
import sys
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from acdstream.engine.core import Engine
from acdstream.engine.journal import Journal
from acdstream.engine.layout import DAILY, LIVE
from acdstream.engine.modelling import MARK_EVERY
from acdstream.engine.old_formats import OLD_LAYOUT, upgrade
from acdstream.engine.records import Alert, Output, StatePart
from acdstream.engine.refits import RefitJob
from acdstream.engine.symbols import as_bytes
from acdstream.errors import StateError
from acdstream.layouts import describe, read_fields, write_fields
from acdstream.market.stamps import NEVER

FORMAT_VERSION = 3
_HEADER = struct.Struct("<HI")
_CHUNK = 256
_JOB_ARRAYS = (np.float32, np.float64, np.float32, np.int8)
_LAYOUT = zlib.compress(json.dumps({"live": describe(LIVE), "daily": describe(DAILY)}).encode())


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


class OtherSettings(StateError):
    """A symbol's state was built with other `events` or another calendar than it has now."""

    def __init__(self, symbol: str, setting: str) -> None:
        super().__init__(f"the stored state of {symbol!r} was built with other {setting} settings")
        self.setting = setting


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
        """Mark symbols with output for saving, so that replaying the journal cannot repeat it."""
        self._urgent.update(alert.symbol for alert in output.alerts)
        self._urgent.update(model.symbol for model in output.models)
        self._urgent.update(output.new_symbols)

    def changes(self, whole: bool) -> Iterator[StatePart]:
        """The parts that changed since the last call; unless `whole`, with the journal's help."""
        engine, table = self._engine, self._engine.table
        changed = map(table.names.__getitem__, np.flatnonzero(engine.touched).tolist())
        engine.touched[:] = False
        symbols = sorted(self._urgent.union(self.journal.due(changed, whole)))
        parts, self._deleted, self._urgent = self._deleted, [], set()
        parts += [seal("", *page) for page in self.journal.turn_page(symbols).items()]
        rows = np.array([table.rows[symbol] for symbol in symbols if symbol in table.rows], np.intp)
        return itertools.chain(parts, self._parts_of(rows))

    def _parts_of(self, rows: NDArray[np.intp]) -> Iterator[StatePart]:
        lives = [_rows_of_bytes(array) for array in self._live_arrays()]
        for row, (count, *stage) in zip(rows.tolist(), self._progress(rows), strict=True):
            symbol = self._engine.table.names[row]
            saved = self._saved.get(symbol) or self._saved.setdefault(symbol, _Saved({"live"}))
            yield seal(symbol, "live", b"".join([array[row].data for array in lives]))
            for name, body in self._other_bodies(row, saved, count, tuple(stage)):
                if body or name in saved.names:
                    yield seal(symbol, name, body)
                    (saved.names.add if body else saved.names.discard)(name)

    def delete(self, symbol: str) -> None:
        names = self._saved.pop(symbol, _Saved()).names
        self._urgent.add(symbol)
        self._deleted += [StatePart(symbol, name, b"") for name in sorted(names)]

    def restore(
        self, row: int, bodies: Mapping[str, bytes], calendar: Sequence[str], stored: bool
    ) -> None:
        """Fill a new row from a symbol's parts, which the store does or does not already hold.

        Raises `OtherSettings`, and leaves the row as it was, if they do not fit its settings.
        """
        engine, table = self._engine, self._engine.table
        symbol = table.names[row]
        try:
            self._check_settings(row, json.loads(bodies["events"]), calendar)
            current = self._restore_records(row, bodies)
            count, *stage = self._progress(np.array([row]))[0]
            for chunk in self._chunks(0, count):
                _fill(self._window_arrays(row, chunk), bodies[f"window.{chunk}"])
            if table.tables.live["refit"]["landing"][row] != NEVER:
                engine.refits.submit(symbol, _decoded_job(bodies["refit"]))
        except OtherSettings:
            raise
        except (KeyError, ValueError, TypeError, zlib.error) as error:
            raise StateError(
                f"the stored state of {symbol!r} is corrupt: a part is missing or cut ({error})"
            ) from None
        engine.losses.recall(row)
        if "river" in bodies:
            engine.detectors.restore(symbol, msgspec.msgpack.decode(bodies["river"]))
        table.recalibrate(row, restored=True)
        if stored:
            alerts = _stored_alerts(bodies)
            if alerts:
                engine.alerts.by_symbol[symbol] = {alert.kind: alert for alert in alerts}
            self._saved[symbol] = _Saved(
                set(map(sys.intern, bodies)), count, tuple(stage) * current, alerts
            )

    def abandon(self, symbol: str, bodies: Mapping[str, bytes]) -> list[Alert]:
        """Delete stored parts that were not restored, and return the alerts that they left open."""
        self._saved[symbol] = _Saved(set(bodies))
        self.delete(symbol)
        return [alert for alert in _stored_alerts(bodies) if alert.end is None]

    def _check_settings(self, row: int, built_with: list[Any], calendar: Sequence[str]) -> None:
        wanted = self._events(row)
        # Before format 3 the list ended with the rule, and the calendar was the stream's.
        found, rule = [*built_with, *calendar][: len(wanted)], len(wanted) - len(calendar)
        if found != wanted:
            setting = "calendar" if found[:rule] == wanted[:rule] else "events"
            raise OtherSettings(self._engine.table.names[row], setting)

    def _restore_records(self, row: int, bodies: Mapping[str, bytes]) -> bool:
        """Returns whether they had today's layout."""
        tables, live = self._engine.table.tables, bodies["live"]
        arrays = [array[row : row + 1] for array in self._live_arrays()]
        if bodies.get("layout") == _LAYOUT:
            _fill([*arrays, tables.daily[row : row + 1]], live + bodies["daily"])
            return True
        described = _parsed(bodies["layout"]) if "layout" in bodies else OLD_LAYOUT
        if len(bodies["daily"]) != described["daily"]["bytes"]:
            raise ValueError("no layout fits it")
        _fill(arrays[1:], live[described["live"]["bytes"] :])
        fields = [read_fields(bodies[name], described[name]) for name in ("live", "daily")]
        if described is OLD_LAYOUT:
            upgrade(*fields)
        write_fields(tables.live[row], fields[0])
        write_fields(tables.daily[row], fields[1])
        return False

    def _events(self, row: int) -> list[Any]:
        table = self._engine.table
        return [*table.tables.tuning["rule"][row].item(), *table.schedule_of(row).calendar.identity]

    def _progress(self, rows: NDArray[np.intp]) -> list[list[int]]:
        """For each row its count of durations, then values that change when `daily` may have."""
        live = self._engine.table.tables.live
        refit = live["refit"]
        columns = (refit["count"], live["clock"]["day"], refit["landing"], refit["asked_count"])
        return list(np.column_stack([column[rows] for column in columns]).tolist())

    def _live_arrays(self) -> list[NDArray[Any]]:
        tables = self._engine.table.tables
        return [tables.live, tables.params, tables.filter]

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
            yield (
                sys.intern(f"window.{chunk}"),
                b"".join(map(bytes, self._window_arrays(row, chunk))),
            )
        if not saved.stage:
            yield "layout", _LAYOUT
            yield "events", json.dumps(self._events(row)).encode()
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


def _stored_alerts(bodies: Mapping[str, bytes]) -> tuple[Alert, ...]:
    return tuple(map(Alert.from_json, json.loads(bodies.get("alerts", b"[]"))))


@functools.lru_cache(maxsize=8)
def _parsed(layout: bytes) -> Any:
    return json.loads(zlib.decompress(layout))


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
