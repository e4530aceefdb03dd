"""Where each symbol stands now, for people and for metrics."""

from typing import Any

import numpy as np

from acdstream.engine.layout import ARMED_AFTER_DAYS
from acdstream.engine.records import SymbolStatus
from acdstream.engine.symbols import SymbolTable
from acdstream.filters.diurnal import KNOT_PHASES
from acdstream.filters.recursion import PSI
from acdstream.monitors.channels import KIND_NAMES, SILENCE
from acdstream.monitors.pace import RECENT

_SLICES = 78
_PHASES = (np.arange(_SLICES * 4) + 0.5) / (_SLICES * 4)


def symbol_statuses(table: SymbolTable) -> list[SymbolStatus]:
    used = len(table)
    live, profile = table.tables.live[:used], table.tables.daily["profile"][:used]
    pace = live["pace"]
    psi = table.tables.filter[:used, PSI] / np.where(profile["days"] > 0, profile["unit"], 1.0)
    rate = profile["event_rate"][np.arange(used), live["clock"]["knot"]]
    so_far = live["clock"]["open_time"] * 1e-9 / np.maximum(live["events"] - 1, 1)
    state: Any = np.select(
        [
            profile["days"] < ARMED_AFTER_DAYS,
            live["open_kinds"] >> SILENCE & 1 == 1,
            live["open_kinds"] != 0,
        ],
        ["warming up", "silent", "alerting"],
        "normal",
    )
    columns = (
        table.names,
        state.tolist(),
        [time or None for time in live["clock"]["time"].tolist()],
        live["events"].tolist(),
        ((pace["actual"][:, RECENT] + 0.5) / (pace["usual"][:, RECENT] + 0.5)).tolist(),
        psi.tolist(),
        np.divide(psi, rate, out=so_far, where=rate > 0).tolist(),
        [dict(zip(KIND_NAMES, row, strict=True)) for row in np.maximum(live["ratio"], 0).tolist()],
        live["refit"]["version"].tolist(),
    )
    return [SymbolStatus(*values) for values in zip(*columns, strict=True)]


def usual_day(table: SymbolTable, symbol: str) -> list[float]:
    """Events per minute over equal slices of the trading day; empty on a symbol's first day."""
    row = table.rows.get(symbol)
    if row is None or not table.tables.daily["profile"]["days"][row]:
        return []
    profile = table.tables.daily["profile"][row]
    rate = np.interp(_PHASES, KNOT_PHASES, profile["event_shape"]) * profile["level"] * 60
    return list(np.round(rate.reshape(_SLICES, -1).mean(axis=1), 4).tolist())
