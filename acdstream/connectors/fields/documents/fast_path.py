"""The fast path through JSON documents whose structure is exactly that of one seen before.

It leaves every doubtful document to the general reader, so the result is the same whether or not
the structure was seen before.
"""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence, Set
from itertools import repeat
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from acdstream.arrays import Booleans, Stamps
from acdstream.connectors.fields.conversion import NO_SYMBOL, Converted, Converter, ReadContext
from acdstream.connectors.fields.detection.kinds import OTHER, READ, TRADE, UNKNOWN
from acdstream.connectors.fields.documents.column_decoder import ColumnDecoder
from acdstream.connectors.fields.documents.structures import Structure
from acdstream.connectors.fields.faults import Rows
from acdstream.connectors.fields.selection import is_unclear
from acdstream.connectors.fields.times.parsing import refine, scanned, scanned_ids
from acdstream.connectors.fields.times.zones import from_local
from acdstream.connectors.fields.values.scanning import CLOCK, DATE, LAST_STAMP, NUMBER, ZONE
from acdstream.connectors.fields.values.symbols import symbol_in_channel
from acdstream.market.stamps import DAY
from acdstream.market.ticks import TickBatch

_TYPES: dict[str, Any] = dict.fromkeys(("time", "fraction", "id"), msgspec.Raw)
_TYPES |= {"symbol": str, "channel": str, "price": float | None, "size": float | None}
_USUAL_IN_IDS = bytes(set(range(256)) - set(b"\\[{") - set(range(128, 256)))


def has_fast_path(structure: Structure, converter: Converter, context: ReadContext) -> bool:
    mapping = converter.mapping
    used = [mapping.roles[role] for role in _TYPES if role in mapping.roles and role != "channel"]
    return (
        converter.times.reads_plainly
        and converter.numbers.mark != ","
        and not (context.settings.input.quotes or "suffix" in mapping.roles)
        and len({*used, *mapping.rules}) == len(used) + len(mapping.rules)
        # In a file, a subscription may say what a frame's channel is.
        and not (context.learns and structure.frame)
        and all(map(structure.has_value, mapping.fields))
    )


class FastReader:
    """Documents of one structure, whose records share a mapping."""

    def __init__(
        self, structure: Structure, optional: Set[str], converter: Converter, context: ReadContext
    ) -> None:
        self._converter, self._context, self._mapping = converter, context, converter.mapping
        roles, rules = self._mapping.roles, self._mapping.rules
        self._has_trades = self._mapping.holds == TRADE and not self._mapping.problem
        types: dict[str, Any] = dict.fromkeys(rules)
        types |= {roles[r]: kind for r, kind in _TYPES.items() if r in roles and self._has_trades}
        self._decoder = ColumnDecoder(structure, types, optional)

    def read(
        self, documents: Sequence[bytes], fallback: Callable[[int], str | None]
    ) -> tuple[Converted, Rows]:
        """The ticks with the number of their document, and the documents that were left."""
        cells, owners, left = self._decoder.decode(documents)
        others = self._other_kinds(cells, len(owners))
        trades = np.ones(len(owners), bool) if others is None else others == TRADE
        found = Converted(self._context.no_ticks(), owners[:0])
        if others is not None:
            left[owners[(others == UNKNOWN) | (trades & (not self._has_trades))]] = True
        if self._has_trades and len(owners):
            columns = {r: cells[name] for r, name in self._mapping.roles.items() if r in _TYPES}
            found = self._ticks(columns, trades, owners, left, fallback)
        if others is not None:
            found.skipped = Counter(others[~trades & ~left[owners]].tolist())
        return found, np.flatnonzero(left)

    def _other_kinds(self, cells: Mapping[str, list[Any]], count: int) -> NDArray[Any] | None:
        """The kind of each record, UNKNOWN where in doubt, or None if all are trades."""
        claims = []
        for name, rule in self._mapping.rules.items():
            found = rule.of_each(cells[name])
            if self._context.learns and rule.may_be_unknown and self._has_trades:
                self._context.log.add(name, found)
            others = {v: k for v, k in found.items() if k not in READ or is_unclear(name, v, k)}
            claims += [list(map(others.get, cells[name], repeat(TRADE)))] if others else []
        if not claims and self._has_trades:
            return None
        # As in `select`, the first field that claims a record wins, unless it says only OTHER.
        kinds = np.full(count, self._mapping.holds, object)
        for ignored in ((TRADE,), (TRADE, OTHER)):
            for claim in (np.array(each, object) for each in reversed(claims)):
                kinds = np.where(np.isin(claim, ignored), kinds, claim)
        return kinds

    def _ticks(
        self,
        columns: Mapping[str, list[Any]],
        trades: Booleans,
        owners: Rows,
        left: Booleans,
        fallback: Callable[[int], str | None],
    ) -> Converted:
        """The ticks of the documents whose trades are all plain. The others are added to `left`."""
        converter, count = self._converter, len(owners)
        time, is_local = self._stamps(columns)
        prices, sizes = (columns.get(role) or repeat(None) for role in ("price", "size"))
        price, size = np.fromiter(prices, float, count), np.fromiter(sizes, float, count)
        sure = ~np.isinf(price) & ~np.isinf(size) & (price != 0) & (size != 0)
        if self._mapping.of_orders or {"bid", "ask"} & set(self._mapping.roles):
            sure &= ~np.isnan(price)
        # The time and the id of any record are raw JSON, which may hide other records.
        sure = (sure | ~trades) & (time >= 0)
        ids = _ids(columns["id"], sure, trades) if "id" in columns else np.zeros(count, np.uint64)
        left[owners[~sure]] = True
        sure = trades & ~left[owners]
        names = columns["symbol"] if "symbol" in columns else list(map(fallback, owners.tolist()))
        if "channel" in columns:
            pairs = zip(map(symbol_in_channel, columns["channel"]), names, strict=True)
            is_file = self._context.learns
            names = [own if own and (is_file or key == NO_SYMBOL) else key for own, key in pairs]
        if not sure.all():
            names = [name if ok else None for name, ok in zip(names, sure.tolist(), strict=True)]
        code = np.fromiter(map(self._context.symbols.__getitem__, names), np.int32, count)
        if len(local := np.flatnonzero(is_local & sure)):
            for zone, rows in converter.local_times.by_zone(local, names).items():
                time[rows] = from_local(time[rows], zone)
        left[owners[trades & ((code < 0) | (time < 0))]] = True
        sure = trades & ~left[owners]
        symbols = self._context.symbols.names
        converter.negative_sizes += int(np.count_nonzero(sure & (size < 0)))
        ticks = TickBatch(time, code, symbols, converter.divided(price), np.abs(size), ids)
        return Converted(ticks, owners) if sure.all() else Converted(ticks[sure], owners[sure])

    def _stamps(self, columns: Mapping[str, list[bytes]]) -> tuple[Stamps, Booleans]:
        """The stamps, negative where in doubt, and which of them are still on a local clock."""
        time, forms = scanned(b"\0".join(columns["time"]) + b"\0")
        if "fraction" in columns:
            refine(time, b"\0".join(columns["fraction"]) + b"\0", self._mapping.fraction_power)
        is_local = (forms == DATE | CLOCK) & ("zone" not in self._mapping.roles)
        time[~(is_local | (forms == DATE | CLOCK | ZONE) | (forms == NUMBER))] = -1
        time[(time < 2 * DAY) | (time >= LAST_STAMP)] = -1
        return time, is_local


def _ids(cells: list[bytes], sure: Booleans, trades: Booleans) -> NDArray[np.uint64]:
    """Clears `sure` where the raw JSON may differ from the text that it stands for."""
    text = b"\0".join(cells) + b"\0"
    if b"{" in text or (trades.any() and _is_unusual(text)):
        pairs = zip(map(bytes, cells), trades.tolist(), strict=True)
        sure &= [not (_is_unusual(raw + b"\0") if trade else b"{" in raw) for raw, trade in pairs]
    return scanned_ids(text)


def _is_unusual(ids: bytes) -> bool:
    """Escapes, containers, other than ASCII, or a number that `exact_float` pads."""
    return bool(ids.translate(None, _USUAL_IN_IDS) or re.search(rb"\.\d{3}\0", ids))
