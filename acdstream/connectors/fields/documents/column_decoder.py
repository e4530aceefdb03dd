"""Decodes JSON documents of one structure straight into columns, with or without an envelope."""

from collections.abc import Callable, Mapping, Sequence, Set
from functools import lru_cache
from itertools import chain, pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec
import numpy as np

from acdstream.arrays import Booleans
from acdstream.connectors.fields.documents import records
from acdstream.connectors.fields.documents.structures import (
    EACH,
    KEYED,
    Place,
    Step,
    Structure,
    assembled,
)
from acdstream.connectors.fields.faults import Rows

_Plain = str | int | float | bool | None
_REMEMBERED = 2**16
_LONGEST_ROW = 512
_DIGITS_AS_ONES = bytes.maketrans(b"023456789\1", b"1111111110")


class Columns(NamedTuple):
    cells: dict[str, list[Any]]
    owners: Rows
    """The document of each record."""
    left: Booleans
    """The documents that have another structure."""


class ColumnDecoder:
    """`types` has the wanted fields, with None for any value. Documents may lack the `optional`."""

    def __init__(self, structure: Structure, types: Mapping[str, Any], optional: Set[str]) -> None:
        self._structure = structure
        self._frame = structure.frame if "frame" in types else []
        if self._frame:
            types = dict.fromkeys(self._frame) | {n: t for n, t in types.items() if n != "frame"}
        typed = {structure.record[name]: kind for name, kind in types.items() if kind}
        may_lack = {structure.record[name] for name in optional}

        def kind_at(place: Place) -> tuple[Any, ...]:
            """The type and any default. Values that may hold records are for the general reader."""
            if place == structure.row:
                return (msgspec.Raw,)
            name = place[-1]
            kind: Any = _Plain | tuple[_Plain, ...]
            if not isinstance(name, str):
                return (typed.get(place, _Plain),)
            if name in records.ENVELOPES:
                kind = int | float | bool | None
            elif records.is_column(name) or (len(place) > 1 and name.isupper()):
                kind = _Plain
            elif name in records.BOOK_SIDES:
                kind = _Plain | tuple[_Plain | tuple[_Plain, ...], ...]
            kind = typed.get(place, kind)
            return (kind, None) if place in may_lack else (kind,)

        def decoder(places: Sequence[Place], at: Place = ()) -> Callable[[Any], Any]:
            kind = assembled(places, kind_at, _container_type, at)[0]
            return msgspec.json.Decoder(kind, strict=False).decode

        starts = [(), *structure.repeats]
        self._repeats = [(_getter(end[len(start) : -1]), end) for start, end in pairwise(starts)]
        self._fields: dict[Place, dict[str, Callable[[Any], Any]]] = {s: {} for s in starts}
        self._keys = [name for name in types if structure.record[name][-1] is KEYED]
        self._row_fields: dict[str, Callable[[Any], Any]] = {}
        for name in types.keys() - self._keys:
            place = structure.record[name]
            if place[:-1] == structure.row:
                self._row_fields[name] = _getter(place[-1:])
            else:
                start = [start for start in starts if place[: len(start)] == start][-1]
                self._fields[start][name] = _getter(place[len(start) :])
        # Rows are left as text at first, since their spelling decides what their values are.
        if (row := structure.row) is None:
            self._decode = decoder(structure.places)
        else:
            self._decode = decoder([*structure.places, row])
            self._decode_row = decoder(structure.places, row)
            self._row = _getter(row[len(starts[-1]) :])
        self._fits_key = lru_cache(_REMEMBERED)(structure.fits_key)
        self._fits_spelling = lru_cache(_REMEMBERED)(self._is_like_the_other_rows)

    def decode(self, documents: Sequence[bytes]) -> Columns:
        objects, left = _parsed(self._decode, documents)
        owners, cells = np.flatnonzero(~left), _cells(self._fields[()], objects)
        for container, place in self._repeats:
            inner = list(map(container, objects))
            lengths = np.fromiter(map(len, inner), np.intp, len(inner))
            left[owners[lengths == 0]] = True
            outer = np.repeat(np.arange(len(inner)), lengths)
            objects, owners = list(chain.from_iterable(inner)), owners[outer]
            if (lengths != 1).any():
                cells = _taken(cells, outer)
            if place[-1] is KEYED:
                left[owners[_fail(self._fits_key, objects)]] = True
                cells |= dict.fromkeys(self._keys, objects)
                objects = list(chain.from_iterable(map(dict.values, inner)))
            cells |= _cells(self._fields[place], objects)
        if self._structure.row is not None:
            texts = list(map(self._row, objects))
            rows, failed = _parsed(self._decode_row, texts)
            left[owners[failed | _fail(self._fits_spelling, _spellings(texts))]] = True
            if failed.any():
                cells, owners = _taken(cells, np.flatnonzero(~failed)), owners[~failed]
            cells |= _cells(self._row_fields, rows)
        if self._frame:
            cells["frame"] = list(map(_frame_text, *(cells[name] for name in self._frame)))
            left[owners[_fail(bool, cells["frame"])]] = True
        return Columns(cells, owners, left)

    def _is_like_the_other_rows(self, spelling: bytes) -> bool:
        if b"\\" in spelling:
            return False
        try:
            row = records.parse(spelling, max_nesting=1)
        except records.UnreadableError:
            return False
        return self._structure.fits_row(row)


def _spellings(rows: list[Any]) -> list[bytes]:
    """Each row with its digits made alike, so that there are few. `.0` and `-0` are special."""
    text = b"\0".join(rows).replace(b".0", b".\1").replace(b"-0", b"-\1")
    spellings = text.translate(_DIGITS_AS_ONES).split(b"\0") if rows else []
    return [each if len(each) <= _LONGEST_ROW else b"" for each in spellings]


@lru_cache(_REMEMBERED, typed=True)
def _frame_text(*values: object) -> str:
    """Empty if a value is a fraction, whose digits have been lost."""
    return "" if float in map(type, values) else records.frame_text(values)


def _fail(test: Callable[[Any], bool], values: list[Any]) -> Booleans:
    """Which values fail a test, which is asked of each distinct one."""
    if failing := {each for each in set(values) if not test(each)}:
        return np.fromiter(map(failing.__contains__, values), bool, len(values))
    return np.zeros(len(values), bool)


def _parsed(decode: Callable[[Any], Any], texts: Sequence[Any]) -> tuple[list[Any], Booleans]:
    """The objects of the texts that can be decoded, and which cannot."""
    parsed: list[Any] = []
    failed: list[int] = []
    waiting = iter(texts)
    while len(parsed) + len(failed) < len(texts):
        try:
            parsed.extend(map(decode, waiting))
        except (ValueError, RecursionError, msgspec.MsgspecError):
            failed.append(len(parsed) + len(failed))
    left = np.zeros(len(texts), bool)
    left[failed] = True
    return parsed, left


def _attribute(step: Step) -> str:
    return f"field_{str(step).encode().hex()}"


def _container_type(parts: dict[Any, tuple[Any, ...]]) -> tuple[Any]:
    if EACH in parts:
        return (list[parts[EACH][0]],)  # type: ignore[misc]
    if KEYED in parts:
        return (dict[str, parts[KEYED][0]],)  # type: ignore[misc]
    fields: list[Any] = [(_attribute(step), *kind) for step, kind in parts.items()]
    names = {_attribute(step): str(step) for step in parts}
    options: dict[str, Any] = {"forbid_unknown_fields": True, "kw_only": True, "gc": False}
    return (msgspec.defstruct("Object", fields, rename=names, array_like=0 in parts, **options),)


def _getter(place: Place) -> Callable[[Any], Any]:
    return attrgetter(".".join(map(_attribute, place))) if place else lambda whole: whole


def _cells(fields: Mapping[str, Callable[[Any], Any]], objects: list[Any]) -> dict[str, list[Any]]:
    return {name: list(map(getter, objects)) for name, getter in fields.items()}


def _taken(cells: Mapping[str, list[Any]], indexes: Rows) -> dict[str, list[Any]]:
    return {name: list(map(own.__getitem__, indexes.tolist())) for name, own in cells.items()}
