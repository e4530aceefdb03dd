"""The structure of a JSON document: where its values are, and which of them make its records."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from types import EllipsisType
from typing import Any, Self

from acdstream.connectors.fields.detection.layouts import tells_digits_apart
from acdstream.connectors.fields.detection.mapping import Envelope
from acdstream.connectors.fields.documents import records
from acdstream.settings.input import Layout

Step = str | int | EllipsisType | None
Place = tuple[Step, ...]
"""The way from a document to a value: names of fields, positions in arrays, `EACH` and `KEYED`."""

EACH = None
"""The step into every item of an array of objects, or of arrays."""
KEYED = ...
"""The step into every value of an object whose keys are symbols. A key's own place ends with it."""

_MAX_VALUES = 64
_KEY = "ANY_SYMBOL"


def places_in(value: Any, place: Place = ()) -> Iterator[Place]:
    """Where the values are. A place within an array comes once for each item that has it."""
    steps: Sequence[tuple[Step, Any]] = ()
    if type(value) is dict:
        is_keyed = all(records.is_under_symbol(*each) for each in value.items())
        steps = [(KEYED if is_keyed else name, item) for name, item in value.items()]
    elif type(value) is list and value:
        name = place[-1] if place else None
        is_nested = name not in records.BOOK_SIDES and all(type(item) is list for item in value)
        if type(value[0]) is dict or is_nested:
            steps = [(EACH, item) for item in value[:8]]
        elif type(name) is not str:
            steps = list(enumerate(value[: _MAX_VALUES + 1]))
    for step, item in steps:
        yield from places_in(item, (*place, step))
    if not steps:
        yield place


@dataclass(frozen=True)
class Structure:
    """Documents with values in just these places. Their innermost objects or rows are records."""

    places: Sequence[Place]
    repeats: Sequence[Place]
    """The records' places that end with `EACH` or `KEYED`. Each lies within the one before."""
    record: dict[str, Any]
    """The place of each field of a record, those of its envelopes included."""
    envelope: Envelope
    row: Place | None
    """The records' place, if they are rows: arrays of values without names."""
    layout: Layout | None
    """What names the values of a row."""
    layouts: Sequence[Layout]
    """Those that are tried for a row, up to that one."""

    @classmethod
    def of(cls, example: Any, layouts: Sequence[Layout], max_nesting: int) -> Self | None:
        """None unless the places decide what the records are, but for `fits_key` and `fits_row`."""
        places = tuple(dict.fromkeys(places_in(example)))
        if len(places) > _MAX_VALUES or not _are_simple(places, max_nesting):
            return None
        layout = next(records.records_of(example, layouts, {}), (None,))[-1]
        found = _probe(places, _for_any_row(layout))
        if not found or any(each[:2] != found[0][:2] for each in found):
            return None
        record, envelope, _ = found[0]
        used = [each for each in record.values() if each in places]
        ends = {each[: at + 1] for each in used for at in range(len(each)) if _repeats(each[at])}
        repeats = sorted(ends, key=len)
        is_chain = all(repeats[-1][: len(each)] == each for each in repeats)
        if not is_chain or len(found) != 2 ** sum(each[-1] is EACH for each in repeats):
            return None
        keyed = [each for each in repeats if each[-1] is KEYED]
        for name in ("symbol", "envelope.symbol"):
            record |= {name: keyed[0]} if record.get(name) == _KEY else {}
        own = [place for name, place in record.items() if name not in envelope.fields]
        row = own[0][:-1] if own and own[0] in places and type(own[0][-1]) is int else None
        tried = layouts[: layouts.index(layout) + 1] if layout else layouts
        unnamed = {place for place in places if KEYED in place or int in map(type, place)}
        if unnamed and (
            len(keyed) > 1
            or _KEY in "".join([*record, envelope.path])
            or _KEY in record.values()
            or not unnamed <= set(used)
            # With `columns`, it may be a table whose names are values.
            or any("columns" in place for place in places)
            or (row is not None and tells_digits_apart(tried))
        ):
            return None
        return cls(places, repeats, record, envelope, row, layout, tried)

    def fits_key(self, key: str) -> bool:
        """Whether the records under this key are read as those under any other symbol."""
        layouts = _for_any_row(self.layout)
        expected = [
            ({name: key if at == _KEY else at for name, at in record.items()}, envelope)
            for record, envelope, _ in _probe(self.places, layouts)
        ]
        return [each[:2] for each in _probe(self.places, layouts, key=key)] == expected

    def fits_row(self, row: Any) -> bool:
        """Whether the values of this row get the same names as those of the others."""
        found = _probe(self.places, self.layouts, row=(self.row, row))
        same = list(self.record), self.layout
        return bool(found) and all((list(record), layout) == same for record, _, layout in found)

    def has_value(self, field: str) -> bool:
        """Whether a field of the record is a value or a key of the document, or its frame."""
        is_frame = field == "frame" and bool(self.frame)
        return is_frame or self.record[field] in (*self.places, *self.repeats)

    @property
    def frame(self) -> list[str]:
        """The fields whose values make up the field `frame`, if the records lie in one."""
        parts = [name for name in self.record if re.fullmatch(r"frame\.\d", name)]
        is_made_up = self.record.get("frame") == " ".join(str(self.record[name]) for name in parts)
        return parts if is_made_up else []


def assembled(
    places: Sequence[Place],
    value: Callable[[Place], Any],
    container: Callable[[dict[Any, Any]], Any],
    at: Place = (),
) -> Any:
    """What lies `at` a place, built from the inside. `container` gets its parts by their steps."""
    if at in places:
        return value(at)
    within = [place for place in places if place[: len(at)] == at]
    steps = dict.fromkeys(place[len(at)] for place in within)
    return container({step: assembled(within, value, container, (*at, step)) for step in steps})


def _probe(
    places: Sequence[Place],
    layouts: Sequence[Layout],
    key: str = _KEY,
    row: tuple[Place | None, Any] = (None, None),
) -> list[tuple[records.JsonRecord, Envelope, Layout | None]]:
    """What the general reader finds in a document whose values are their own places."""

    def container(parts: dict[Any, Any]) -> Any:
        if EACH in parts:
            return [parts[EACH]] * 2
        if KEYED in parts:
            return {key: parts[KEYED]}
        return list(parts.values()) if 0 in parts else parts

    at, given = row
    places = places if at is None else [*places, at]
    document = assembled(places, lambda place: given if place == at else place, container)
    try:
        return list(records.records_of(document, layouts, {}))
    except records.UnreadableError:
        return []


def _for_any_row(layout: Any) -> list[Layout]:
    return [layout.model_copy(update={"row": None})] if layout else []


def _repeats(step: Step) -> bool:
    return step is EACH or step is KEYED


def _are_simple(places: Sequence[Place], max_nesting: int) -> bool:
    """Whether each container is of one kind, and msgspec takes all the names."""
    names = "".join(step for place in places for step in place if type(step) is str)
    kinds = {(place[:at], type(step)) for place in places for at, step in enumerate(place)}
    return (
        names.isprintable()
        and not {'"', "\\"} & set(names)
        and len(kinds) == len(dict(kinds))
        and all(0 < len(place) < max_nesting and not _repeats(place[-1]) for place in places)
    )
