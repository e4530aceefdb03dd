"""From a JSON document to flat records, out of whatever envelope they came in."""

import functools
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import msgspec

from acdstream.connectors.fields.detection.layouts import GENERAL, column_names, match_unnamed
from acdstream.connectors.fields.detection.mapping import Envelope
from acdstream.connectors.fields.detection.names import named, vocabulary
from acdstream.connectors.fields.values.symbols import NESTED
from acdstream.settings.input import Layout

_FILLS = vocabulary("trades fills executions deals matches prints")
ENVELOPES = _FILLS | vocabulary(
    "data events ticks quotes result results message payload records items rows value body"
)
BOOK_SIDES = vocabulary("bids asks a b as bs changes")

JsonRecord = dict[str, Any]
Found = Iterator[tuple[JsonRecord, Envelope, Layout | None]]
"""Each record with the fields of its envelopes, and its layout if it was an array."""

_STRING = re.compile(rb'"[^"\\]*(?:\\.[^"\\]*)*"')
_BRACKETS = bytes.maketrans(b"{}", b"[]")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_MAX_NESTING_IN_TEXT = 8
_PAIR = re.compile(r".+(usd[tc]?|eur|gbp|jpy|krw|btc|eth)")
_CONTAINERS = frozenset({dict, list})
_named = functools.lru_cache(maxsize=1024)(named)


class UnreadableError(Exception):
    """With a reason and a detail, as a Fault has them."""


def exact_float(text: str) -> str:
    """A JSON float as text, as stamps need all digits. A fourth decimal marks the point as one."""
    return text + "0" if text[-4:-3] == "." and text[-3:].isdigit() else text


_decode = msgspec.json.Decoder(float_hook=exact_float).decode
LENIENT = json.JSONDecoder(parse_float=exact_float, parse_constant=str)


def parse(document: bytes, max_nesting: int) -> Any:
    """Also reads a byte-order mark, UTF-16, NaN and a comma at the end."""
    try:
        try:
            value = _decode(document)
        except (ValueError, msgspec.MsgspecError):
            text = document.decode(json.detect_encoding(document))
            value = LENIENT.decode(text.rstrip().removesuffix(","))
            return checked(value, max_nesting)
    except RecursionError:
        raise _too_deep(max_nesting) from None
    except ValueError as error:
        cause = error.msg if isinstance(error, json.JSONDecodeError) else str(error)[:80]
        raise UnreadableError("malformed", f"not valid JSON ({cause}).") from None
    _check_nesting(document, max_nesting)
    return value


def checked(value: Any, max_nesting: int) -> Any:
    """A value from the lenient decoder, held to the limits of the strict one."""
    try:
        _check_nesting(msgspec.json.encode(value), max_nesting)
    except UnicodeError:
        raise UnreadableError("malformed", "the JSON holds text that is not Unicode") from None
    return value


def records_of(value: Any, layouts: Sequence[Layout], outer: JsonRecord, path: str = "") -> Found:
    """The records within a value, to which `path` leads through envelopes with `outer` fields."""
    if isinstance(value, dict):
        yield from _from_object(value, layouts, outer, path)
    elif not isinstance(value, list):
        raise UnreadableError("not_a_tick", "found a bare value, not a JSON object or array")
    elif not _CONTAINERS.isdisjoint(map(type, value)):
        frame = {f"frame.{at}": item for at, item in enumerate(value[:8], 1) if _is_plain(item)}
        outer = outer | frame | ({"frame": frame_text(frame.values())} if frame else {})
        for item in value:
            if not _is_plain(item):
                yield from records_of(item, layouts, outer, path)
    elif value:
        layout = match_unnamed(layouts, [value], "", framed="frame" in outer)
        own = dict(zip(column_names(layout, len(value)), value, strict=True))
        own |= {"type": value[1]} if value[1:] == ["hb"] else {}
        yield *_within(outer, own, path), None if layout is GENERAL else layout


def frame_text(values: Iterable[object]) -> str:
    """The plain values of an array around records, which may name their channel."""
    return " ".join(map(str, values))


def is_under_symbol(name: str, item: Any) -> bool:
    """Whether a field looks like a symbol with its record, or with an array of them."""
    if type(item) is dict:
        return name.isupper() and _is_tick(item)
    return type(item) is list and bool(item) and not _is_plain(item[0]) and _is_symbol(name)


def _is_symbol(name: str) -> bool:
    return name.isupper() or bool(_PAIR.fullmatch(name))


def _from_object(
    value: JsonRecord, layouts: Sequence[Layout], outer: JsonRecord, path: str
) -> Found:
    if _CONTAINERS.isdisjoint(map(type, value.values())) and ENVELOPES.isdisjoint(value):
        yield *_within(outer, value, path), None
    elif rows := _transposed(value):
        yield from records_of(rows, layouts, outer, path)
    elif wrapped := _wrapped(value, is_inner=bool(path)):
        rest = _flattened({name: item for name, item in value.items() if name not in wrapped})
        outer = _within(outer, rest, path)[0]
        for name, inner in wrapped.items():
            if type(inner) is list and _is_symbol(name):
                yield from records_of(inner, layouts, outer | {"symbol": name}, path)
            else:
                yield from records_of(inner, layouts, outer, f"{path}{name}.")
    else:
        yield *_within(outer, _flattened(value), path), None


def _within(outer: JsonRecord, own: JsonRecord, path: str) -> tuple[JsonRecord, Envelope]:
    """A record with its envelope's fields. Where both have a `type`, one is `envelope.type`."""
    if not outer.keys().isdisjoint(own):
        outer = {f"envelope.{name}" if name in own else name: item for name, item in outer.items()}
    return own | outer, Envelope(tuple(outer), path)


def _wrapped(value: JsonRecord, is_inner: bool, is_deep: bool = False) -> JsonRecord:
    """The fields that hold the records, if this is an envelope.

    With `is_deep`, only arrays of records with a price count, at any depth.
    """
    wrapped, has_price = {}, has_role("price", *value) and not is_inner
    has_price |= "price" in value
    for name, item in value.items():
        is_envelope = name in ENVELOPES and "price" not in value
        if type(item) is str and is_envelope and item.startswith(("{", "[{")):
            item = parse(item.encode(), _MAX_NESTING_IN_TEXT)
        if _is_plain(item) or (name in BOOK_SIDES and type(item) is list):
            continue
        first = item[0] if type(item) is list and item else item
        if type(item) is dict:
            holds = not has_price and bool(_wrapped(item, True, True) or _labelled(item))
            holds |= is_envelope and not is_deep and (not has_price or _is_tick(item))
        elif type(first) is dict:
            timed, priced = has_role("time", *first), has_role("price", *first)
            holds = priced and (timed or name in _FILLS or not has_price)
            holds |= is_envelope or (timed and not (has_price or is_deep))
            holds = holds or (not has_price and bool(_wrapped(first, True, True)))
        elif item:
            holds = type(first) is list and (is_envelope or not has_price)
        else:
            holds = not (has_price or is_deep) and (is_envelope or (is_inner and name.isupper()))
        if holds:
            wrapped[name] = item
    return wrapped


def _transposed(value: JsonRecord) -> list[JsonRecord] | None:
    """The rows of a table stored by columns, as pandas and others write one."""
    names, rows = value.get("columns"), value.get("data")
    if type(names) is list and type(rows) is list and all(type(row) is list for row in rows):
        records = [dict(zip(map(str, names), row, strict=False)) for row in rows]
        index = value.get("index")
        if type(index) is list and len(index) == len(records):
            return list(map(_with_label, records, index))
        return records
    lists = {n: v for n, v in value.items() if type(v) is list and v and _is_plain(v[0])}
    for name in (each for each in lists if is_column(each)):
        lists = {each: item for each, item in lists.items() if len(item) == len(lists[name])}
        return [
            value | dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)
        ]
    return _labelled(value)


def is_column(name: str) -> bool:
    """Whether an array under this name makes its object a table stored by columns."""
    return has_role("time", name) or has_role("price", name)


def _labelled(value: JsonRecord) -> list[JsonRecord] | None:
    """The rows of a table that is keyed by an index, on the outside or within each column."""
    first = next(iter(value.values()), None)
    if type(first) is not dict or any(type(each) is not dict for each in value.values()):
        return None
    if all(re.search(r"\d", label) or label.isupper() for label in value) and _is_tick(first):
        return [_with_label(record, label) for label, record in value.items()]
    if any(each.keys() != first.keys() for each in value.values()):
        return None
    if all(label[:1].isdigit() for label in first) and _is_tick(value):
        return [_with_label({name: value[name][at] for name in value}, at) for at in first]
    return None


def _is_tick(record: JsonRecord) -> bool:
    return any(map(is_column, record))


def _with_label(record: JsonRecord, label: Any) -> JsonRecord:
    """A row's label is its time if it has none. Otherwise it is a symbol, or only a number."""
    if not has_role("time", *record) and not has_role("date", *record):
        return {"timestamp": label} | record
    is_symbol = type(label) is str and label.isupper() and not re.search(r"\d{4}|^T?\d", label)
    return {"symbol": label} | record if is_symbol else record


def _is_plain(value: Any) -> bool:
    return type(value) not in _CONTAINERS


def _flattened(value: JsonRecord, prefix: str = "") -> JsonRecord:
    flat = {}
    for name, item in value.items():
        if type(item) is dict and item:
            flat.update(_flattened(item, f"{prefix}{name}."))
        elif type(item) in _CONTAINERS:
            flat[prefix + name] = NESTED + " ".join(map(str, filter(_is_plain, islice(item, 16))))
        else:
            flat[prefix + name] = item
    return flat


def has_role(role: str, *names: str) -> bool:
    return bool((_named if sum(map(len, names)) < 1024 else named)(names, role))


def _check_nesting(document: bytes, limit: int) -> None:
    if document.count(b"[") + document.count(b"{") <= limit:
        return
    brackets = _STRING.sub(b"", document).translate(_BRACKETS, _NOT_BRACKETS)
    for _ in range(limit):
        brackets = brackets.replace(b"[]", b"")
    if brackets:
        raise _too_deep(limit)


def _too_deep(limit: int) -> UnreadableError:
    return UnreadableError("too_deep", f"the JSON nests deeper than input.max_nesting, {limit}")
