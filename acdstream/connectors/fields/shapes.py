"""The quick way through JSON documents whose fields are exactly those of one seen before.

It takes only what it is sure of and leaves the rest to the general way, so that no result depends
on which shapes are known.
"""

from collections.abc import Callable, Sequence
from itertools import chain
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from acdstream.connectors.fields.conversion import Context, Converted, Converter, ids_of
from acdstream.connectors.fields.faults import Rows
from acdstream.connectors.fields.kinds import TRADE
from acdstream.connectors.fields.moments import scanned
from acdstream.connectors.fields.records import ENVELOPES
from acdstream.connectors.fields.scanning import CLOCK, DATE, LAST_STAMP, NUMBER, ZONE
from acdstream.connectors.fields.zones import from_local
from acdstream.market.stamps import DAY
from acdstream.market.ticks import TickBatch

_Plain = str | int | float | bool | None
_TYPES: dict[str, Any] = {
    "time": msgspec.Raw,
    "id": msgspec.Raw,
    "symbol": str,
    "price": float | None,
    "size": float | None,
}
_MAX_FIELDS = 40
_USUAL_IN_IDS = bytes(set(range(256)) - set(b"\\[{") - set(range(128, 256)))


def has_quick_way(fields: Sequence[str], converter: Converter, context: Context) -> bool:
    plan, stated = converter.plan, context.settings.input
    used = [plan.roles[role] for role in _TYPES if role in plan.roles] + plan.kind_fields
    return (
        plan.holds == TRADE
        and converter.times.reads_plainly
        and converter.numbers.mark != ","
        and plan.layout.price_divisor == 1
        and not (plan.problem or stated.quotes or {"suffix", "fraction"} & set(plan.roles))
        and len(used) == len(set(used))
        and len(fields) <= _MAX_FIELDS
        and all(name.isprintable() and not {".", '"', "\\"} & set(name) for name in fields)
        and not ENVELOPES.intersection(fields)
    )


class Shape:
    """Objects with these fields and no others, or arrays of them."""

    def __init__(
        self, fields: Sequence[str], in_arrays: bool, converter: Converter, context: Context
    ) -> None:
        self._converter, self._context, self._in_arrays = converter, context, in_arrays
        plan = converter.plan
        types = {plan.roles[role]: kind for role, kind in _TYPES.items() if role in plan.roles}
        types |= dict.fromkeys(plan.kind_fields, str | int | None)
        attributes = {name: f"field{index}" for index, name in enumerate(fields)}
        record: Any = msgspec.defstruct(
            "Record",
            [(attributes[name], types.get(name, _Plain | list[_Plain])) for name in fields],
            rename={attribute: name for name, attribute in attributes.items()},
            forbid_unknown_fields=True,
            gc=False,
        )
        self._decode = msgspec.json.Decoder(
            list[record] if in_arrays else record, strict=False
        ).decode
        self._getters = {name: attrgetter(attributes[name]) for name in types}

    def read(
        self, documents: Sequence[Any], fallback: Callable[[int], str | None]
    ) -> tuple[Converted, Rows]:
        """The ticks with the number of their document, and the documents that were left."""
        parsed, left = self._parse(documents)
        owners = np.flatnonzero(~left)
        if self._in_arrays:
            lengths = np.fromiter(map(len, parsed), np.intp, len(parsed))
            left[owners[lengths == 0]] = True
            parsed, owners = list(chain.from_iterable(parsed)), np.repeat(owners, lengths)
        if not parsed:
            return Converted(self._context.no_ticks(), owners), np.flatnonzero(left)
        roles, count = self._converter.plan.roles, len(parsed)

        def column(role: str) -> list[Any]:
            return list(map(self._getters[roles[role]], parsed))

        time, is_local = self._stamps(column("time"))
        price, size = (
            np.array(column(role), np.float64) if role in roles else np.full(count, np.nan)
            for role in ("price", "size")
        )
        sure = (time >= 0) & ~np.isinf(price) & ~np.isinf(size) & ~(size < 0) & self._trades(parsed)
        if "bid" in roles or "ask" in roles:
            sure &= ~np.isnan(price)
        ids = np.zeros(count, np.uint64)
        if "id" in roles:
            ids = _ids(column("id"), sure)
        left[owners[~sure]] = True
        sure = ~left[owners]
        names = column("symbol") if "symbol" in roles else list(map(fallback, owners.tolist()))
        if not sure.all():
            names = [
                name if keep else None for name, keep in zip(names, sure.tolist(), strict=True)
            ]
        code = np.fromiter(map(self._context.symbols.__getitem__, names), np.int32, count)
        left[owners[code < 0]] = True
        sure = ~left[owners]
        self._converter.local_times += int(np.count_nonzero(is_local & sure))
        ticks = TickBatch(time, code, self._context.symbols.names, price, size, ids)
        found = Converted(ticks, owners) if sure.all() else Converted(ticks[sure], owners[sure])
        return found, np.flatnonzero(left)

    def _parse(self, documents: Sequence[Any]) -> tuple[list[Any], NDArray[np.bool_]]:
        parsed: list[Any] = []
        failed: list[int] = []
        waiting = iter(documents)
        while len(parsed) + len(failed) < len(documents):
            try:
                parsed.extend(map(self._decode, waiting))
            except (ValueError, RecursionError, msgspec.MsgspecError):
                failed.append(len(parsed) + len(failed))
        left = np.zeros(len(documents), bool)
        left[failed] = True
        return parsed, left

    def _stamps(self, cells: list[bytes]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """The stamps, negative where in doubt, and which of them had no zone."""
        time, forms = scanned(b"\0".join(cells) + b"\0", len(cells))
        is_local = (forms == DATE | CLOCK) & ("zone" not in self._converter.plan.roles)
        time[~(is_local | (forms == DATE | CLOCK | ZONE) | (forms == NUMBER))] = -1
        time[(time < 2 * DAY) | (time >= LAST_STAMP)] = -1
        if is_local.any():
            time[is_local] = from_local(time[is_local], self._converter.clock.zone)
        return time, is_local

    def _trades(self, parsed: list[Any]) -> NDArray[np.bool_]:
        plan, trades = self._converter.plan, np.ones(len(parsed), bool)
        for name in plan.kind_fields:
            values = list(map(self._getters[name], parsed))
            if others := {value for value in set(values) if plan.kind(name, value) != TRADE}:
                trades &= ~np.fromiter(map(others.__contains__, values), bool, len(values))
        return trades


def _ids(cells: list[bytes], sure: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """Clears `sure` where the raw JSON may differ from the text that it stands for."""
    text = b"\0".join(cells) + b"\0"
    if text.translate(None, _USUAL_IN_IDS):
        sure &= [not bytes(cell).translate(None, _USUAL_IN_IDS) for cell in cells]
    return ids_of(text, len(cells))
