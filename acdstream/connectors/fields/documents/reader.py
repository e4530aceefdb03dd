"""Ticks from JSON documents: the messages of a topic, or the lines of a file."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
import polars as pl

from acdstream.connectors.fields.conversion import Converted, Converter, ReadContext
from acdstream.connectors.fields.detection.kinds import TRADE
from acdstream.connectors.fields.detection.layouts import match_named
from acdstream.connectors.fields.detection.mapping import Envelope, FieldMapping, map_fields
from acdstream.connectors.fields.documents.fast_path import FastReader, has_fast_path
from acdstream.connectors.fields.documents.records import UnreadableError, parse, records_of
from acdstream.connectors.fields.documents.structures import Place, Structure, places_in
from acdstream.connectors.fields.faults import Fault, Rows
from acdstream.connectors.vendors.catalog import layouts_for
from acdstream.market.ticks import TickBatch
from acdstream.settings.input import Layout

_MAX_SHAPES = 8
_SAMPLE_DOCUMENTS = 32
_MAX_MAPPINGS = 512
_MAX_FIELDS = 1000
_MAX_REMEMBERED_CHARACTERS = 4096

Fallback = Callable[[int], str | None]
"""The symbol for the ticks of a document that have none."""


class DocumentReader:
    """Results number the documents, and keep their order."""

    def __init__(self, context: ReadContext) -> None:
        self._context = context
        self._layouts = layouts_for(context.settings.input)
        self._by_fields: dict[tuple[object, ...], Converter] = {}
        self._shapes: dict[frozenset[Place], FastReader] = {}
        self._channels: dict[object, str] = {}
        self.converters: dict[str, Converter] = {}
        self.has_symbols = False
        """Whether any trades so far had a field for their symbol."""

    def read(self, documents: Sequence[bytes], fallback: Fallback) -> Converted:
        parts, left = list[Converted](), np.arange(len(documents))
        for name, shape in list(self._shapes.items()):
            if not len(left):
                break
            rest = [documents[at] for at in left.tolist()] if parts else documents
            found, unread = shape.read(rest, _through(left, fallback))
            parts.append(found.renumbered(left))
            if 2 * len(unread) > len(left):
                self._shapes[name] = self._shapes.pop(name)
            left = left[unread]
        values, unreadable = [], defaultdict[str, dict[int, str]](dict)
        for at in left.tolist():
            try:
                values.append((at, parse(documents[at], self._context.settings.input.max_nesting)))
            except UnreadableError as error:
                unreadable[error.args[0]][at] = error.args[1]
        if len(left):
            parts.append(self.read_values(values, fallback))
            bad = {at for fault in parts[-1].faults for at in fault.rows.tolist()}
            self._learn_shape([value for at, value in values if at not in bad])
        found = self._merged(parts)
        found.faults += [fault for each in unreadable.items() for fault in Fault.listed(*each)]
        return found

    def read_values(self, values: Iterable[tuple[int, Any]], fallback: Fallback) -> Converted:
        """Read numbered documents that are parsed already."""
        groups: dict[Converter, tuple[list[dict[str, Any]], list[int]]] = defaultdict(
            lambda: ([], [])
        )
        owners: list[int] = []
        unreadable, empty = {}, 0
        for number, value in values:
            try:
                records = list(records_of(value, self._layouts, {}))
                converters = [self._converter(*each) for each in records]
            except UnreadableError as error:
                unreadable[number] = error.args[1]
                continue
            empty += not records
            for (record, *_), converter in zip(records, converters, strict=True):
                if self._context.learns and ("chanId" in record or "frame" in record):
                    self._name_channel(record)
                groups[converter][0].append(record)
                groups[converter][1].append(len(owners))
                owners.append(number)
        parts = []
        for converter, (own, places) in groups.items():
            fields = {name: _column(own, name) for name in converter.mapping.fields}
            symbols = pl.Series([fallback(owners[at]) for at in places], dtype=pl.String)
            parts.append(converter.convert(fields, symbols).renumbered(np.array(places)))
        found = self._merged(parts).renumbered(np.array(owners, np.intp))
        found.faults += Fault.listed("not_a_tick", unreadable)
        found.skipped += Counter(empty=empty)
        return found

    def _name_channel(self, record: dict[str, Any]) -> None:
        """In a captured stream, a subscription says which symbol a numbered channel carries."""
        if "chanId" in record and "symbol" in record:
            self._channels[record["chanId"]] = str(record["symbol"])
        elif record.get("frame.1") in self._channels:
            record["frame"] = f"{self._channels[record['frame.1']]} {record.get('frame.2', '')}"

    def _converter(
        self, record: dict[str, Any], envelope: Envelope, layout: Layout | None
    ) -> Converter:
        fields = tuple(record)
        name = fields, envelope, layout.name if layout else None
        if converter := self._by_fields.get(name):
            return converter
        if len(fields) > _MAX_FIELDS:
            raise UnreadableError("not_a_tick", f"a record has more than {_MAX_FIELDS} fields")
        if len(self._by_fields) >= _MAX_MAPPINGS:
            self._by_fields.clear()
        if len(self.converters) >= _MAX_MAPPINGS:
            self.converters.popitem()
        layout = layout or match_named(self._layouts, fields, self._context.file_name)
        mapping = map_fields(fields, layout, self._context.settings.input, envelope)
        self.has_symbols |= mapping.holds == TRADE and {"time", "symbol"} <= set(mapping.roles)
        converter = Converter(mapping, self._context)
        if sum(map(len, fields)) <= _MAX_REMEMBERED_CHARACTERS:
            converter = self.converters.setdefault(mapping.identity(), converter)
            self._by_fields[name] = converter
        return converter

    def _learn_shape(self, documents: Sequence[Any]) -> None:
        """Add the commonest new structure, in place of the one that has been of least use."""
        sample = documents[:: 1 + len(documents) // _SAMPLE_DOCUMENTS]
        shapes = [tuple(dict.fromkeys(places_in(each))) for each in sample]
        for places, _ in Counter(shapes).most_common(_MAX_SHAPES // 2):
            if frozenset(places) in self._shapes:
                continue
            example, deepest = (
                sample[shapes.index(places)],
                self._context.settings.input.max_nesting,
            )
            structure = Structure.of(example, self._layouts, deepest)
            converter = structure and self._converter(
                structure.record, structure.envelope, structure.layout
            )
            if structure and converter and has_fast_path(structure, converter, self._context):
                if len(self._shapes) == _MAX_SHAPES:
                    self._shapes.popitem()
                optional = self._optional(structure, converter.mapping)
                reader = FastReader(structure, optional, converter, self._context)
                self._shapes[frozenset(places)] = reader

    def _optional(self, structure: Structure, mapping: FieldMapping) -> set[str]:
        """The record's own fields without which it would be read in the same way."""
        found: set[str] = set()
        if structure.row is not None:
            return found
        for name in structure.record.keys() - {*structure.envelope.fields, *mapping.roles.values()}:
            rest = [each for each in structure.record if each != name]
            layout = match_named(self._layouts, rest, self._context.file_name)
            other = map_fields(rest, layout, self._context.settings.input, structure.envelope)
            is_silent = name not in mapping.rules or mapping.rules[name](None) == TRADE
            if is_silent and "." not in name and other.identity() == mapping.identity(name):
                found.add(name)
        return found

    def _merged(self, parts: list[Converted]) -> Converted:
        if len(parts) == 1:
            return parts[0]
        if not parts:
            return Converted(self._context.no_ticks(), np.zeros(0, np.intp))
        rows = np.concatenate([part.rows for part in parts])
        order = np.argsort(rows, kind="stable")
        return Converted(
            TickBatch.join([part.ticks for part in parts])[order],
            rows[order],
            [fault for part in parts for fault in part.faults],
            sum((part.skipped for part in parts), Counter()),
        )


def _column(records: list[dict[str, Any]], name: str) -> pl.Series:
    values = map(itemgetter(name), records)
    cells = [each if each is None or type(each) is str else str(each).lower() for each in values]
    return pl.Series(cells, dtype=pl.String)


def _through(numbers: Rows, fallback: Fallback) -> Fallback:
    return lambda at: fallback(numbers[at])
