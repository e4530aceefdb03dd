"""A fast decoder of Avro records whose fields are all plain values, or null.

It leaves any other record to fastavro, and gives the same results.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from acdstream.arrays import Booleans, Bytes, Integers, Records
from acdstream.compiled import inlined, kernel
from acdstream.connectors.deserializers import logical_types
from acdstream.connectors.deserializers.avro_schemas import conversion

# How a value is encoded: a zigzag varint, a varint length and as many bytes, or a fixed width.
_VARINT, _COUNTED, _FIXED = range(3)
_ENCODINGS = dict.fromkeys(("int", "long", "enum"), _VARINT)
_ENCODINGS |= dict.fromkeys(("string", "bytes"), _COUNTED)
_ENCODINGS |= dict.fromkeys(("boolean", "float", "double", "fixed"), _FIXED)
_NUMBERS: dict[str, np.dtype[Any]] = {
    "boolean": np.dtype("u1"),
    "float": np.dtype("<f4"),
    "double": np.dtype("<f8"),
}
_NEVER_NULL = -1

_FIELD = np.dtype([(name, np.int64) for name in ("encoding", "width", "null_branch", "symbols")])
_CELL = np.dtype([("number", np.int64), ("start", np.int64), ("end", np.int64), ("null", np.bool_)])


class ColumnReader:
    """Cuts records into a column for each field."""

    def __init__(self, fields: list[tuple[str, dict[str, Any], int]]) -> None:
        """Each field is its name, its type, and which branch of its union is null."""
        self._types = [tree for _, tree, _ in fields]
        self._conversions = list(map(conversion, self._types))
        self._kind = logical_types.object_type([name for name, _, _ in fields])
        self._fields = np.array(
            [
                (_ENCODINGS[tree["type"]], _width(tree), null, len(tree.get("symbols", ())))
                for _, tree, null in fields
            ],
            _FIELD,
        )

    @classmethod
    def of(cls, tree: Any) -> Self | None:
        """The reader of an `AvroSchema.tree`, or None unless that is such a record."""
        if isinstance(tree, list) or tree["type"] != "record":
            return None
        fields = []
        for field in tree["fields"]:
            kind, null_branch = field["type"], _NEVER_NULL
            if isinstance(kind, list):
                names = [branch["type"] for branch in kind]
                if len(names) != 2 or "null" not in names:
                    return None
                null_branch = names.index("null")
                kind = kind[1 - null_branch]
            if kind["type"] not in _ENCODINGS:
                return None
            fields.append((field["name"], kind, null_branch))
        return cls(fields)

    def read(self, payloads: Sequence[bytes]) -> tuple[list[Any], Booleans]:
        """The objects of the payloads that were read, and which those are."""
        whole, count = b"".join(payloads), len(payloads)
        ends = np.cumsum(np.fromiter(map(len, payloads), np.int64, count))
        cells, sure = np.zeros((len(self._fields), count), _CELL), np.zeros(count, bool)
        _cut_records(np.frombuffer(whole, np.uint8), ends, self._fields, cells, sure)
        if not sure.all():
            cells = cells[:, sure]
        try:
            columns = [self._column(at, whole, own) for at, own in enumerate(cells)]
        except UnicodeDecodeError:
            return [], np.zeros(count, bool)
        return logical_types.objects(self._kind, columns, cells.shape[1]), sure

    def _column(self, field: int, whole: bytes, cells: Records) -> list[Any]:
        null = cells["null"]
        present = cells[~null] if null.any() else cells
        values = self._conversions[field](_values(self._types[field], whole, present))
        if len(values) == len(cells):
            return values
        rest = iter(values)
        return [None if is_null else next(rest) for is_null in null.tolist()]


def compile_kernel() -> None:
    """Compile now, so that the first message does not wait for it."""
    ColumnReader([]).read([])


def _width(tree: dict[str, Any]) -> int:
    return _NUMBERS[tree["type"]].itemsize if tree["type"] in _NUMBERS else tree.get("size", 0)


def _values(tree: dict[str, Any], whole: bytes, cells: Records) -> list[Any]:
    """The values as fastavro gives them."""
    name = tree["type"]
    if _ENCODINGS[name] == _VARINT:
        numbers = cells["number"].tolist()
        return list(map(tree["symbols"].__getitem__, numbers)) if name == "enum" else numbers
    if name in _NUMBERS:
        # A view with a number at every byte, as the cells are not aligned.
        count = max(0, len(whole) - _NUMBERS[name].itemsize + 1)
        found = np.ndarray(count, _NUMBERS[name], whole, strides=(1,))[cells["start"]]
        return (found != 0 if name == "boolean" else found).tolist()
    spans = zip(cells["start"].tolist(), cells["end"].tolist(), strict=True)
    if name == "string":
        return [whole[start:end].decode() for start, end in spans]
    return [whole[start:end] for start, end in spans]


@kernel
def _cut_records(
    data: Bytes, ends: Integers, fields: Records, cells: Records, sure: Booleans
) -> None:
    """Fill a column of `cells` for each record. It is `sure` if its fields take just its bytes."""
    for row in range(len(ends)):
        at, end = ends[row - 1] if row else 0, ends[row]
        for column in range(len(fields)):
            field, cell = fields[column], cells[column, row]
            if field["null_branch"] != _NEVER_NULL:
                branch, at = _varint(data, at, end)
                if branch == field["null_branch"]:
                    cell["null"] = True
                    continue
                if branch != 1 - field["null_branch"]:
                    at = end + 1
            number = field["width"]
            if field["encoding"] != _FIXED:
                number, at = _varint(data, at, end)
            cell["number"], cell["start"] = number, at
            if field["encoding"] != _VARINT:
                at = at + number if 0 <= number <= end - at else end + 1
            elif field["symbols"] and not 0 <= number < field["symbols"]:
                at = end + 1
            cell["end"] = at
        sure[row] = at == end


@inlined
def _varint(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """A zigzag varint and the place after it, which is past `end` if the varint is not whole."""
    value, shift = np.uint64(0), 0
    while at < end and (shift < 63 or data[at] <= 1):
        byte = data[at]
        value |= np.uint64(byte & 0x7F) << np.uint64(shift)
        at, shift = at + 1, shift + 7
        if byte < 0x80:
            half = np.int64(value >> np.uint64(1))
            return (~half if value & np.uint64(1) else half), at  # type: ignore[return-value]
    return 0, end + 1
