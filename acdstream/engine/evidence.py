"""An alert's evidence: the symbol's samples, on an even grid of open time."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acdstream.compiled import kernel
from acdstream.engine.layout import Tables
from acdstream.engine.records import Evidence
from acdstream.engine.trace import RINGS, SAMPLES
from acdstream.market.schedule import Schedule
from acdstream.market.stamps import MINUTE, SECOND
from acdstream.monitors.channels import SILENCE

_POINTS = 72
_GRID = np.linspace(0, 1, _POINTS + 1)
_LEAST_CONTEXT = 5 * MINUTE
_LEAST_EVENTS = 120.0  # expected over the context, so that a thin symbol's chart is not all noise
_ROOM = RINGS * SAMPLES + 1


def gather_evidence(
    tables: Tables, row: int, schedule: Schedule, kind: int, onset: int, gap_until: int | None
) -> Callable[[], Evidence | None]:
    """From some time before the onset to the last event, or on through a gap that still lasts.

    The samples are copied now. Drawing them costs far more, and is left to the caller's call.
    """
    time, columns = np.empty(_ROOM + 2, np.int64), np.empty((4, _ROOM))
    oldest = _merge_rings(tables.live, tables.samplers, tables.samples, row, kind, time, columns)
    time[-2:] = onset, gap_until or time[-3]
    return partial(_drawn, schedule, time[oldest:], columns[:, oldest:], kind, bool(gap_until))


def _drawn(
    schedule: Schedule,
    time: NDArray[np.int64],
    columns: NDArray[np.float64],
    kind: int,
    in_gap: bool,
) -> Evidence | None:
    """`time` holds the samples' stamps, then the onset and the end."""
    events, expected, prices, ratios = columns
    axis = schedule.open_time(time)
    at, (start, stop) = axis[:-2], axis[-2:].tolist()
    enough = np.interp(np.interp(start, at, expected) - _LEAST_EVENTS, expected, at)
    first = max(int(at[0]), min(int(enough), start - max(_LEAST_CONTEXT, stop - start)))
    if len(at) < 2 or stop - first < SECOND:
        return None
    edges = first + (_GRID * (stop - first)).astype(np.int64)
    edges[-1] = stop

    usual = np.interp(edges, at, expected)
    reached = at.searchsorted(edges, side="right")
    # The highest of the samples within each step, or the last before it where it has none.
    highest = np.maximum.reduceat(np.append(ratios, 0.0), reached)[:-1]
    ratio = np.where(reached[1:] > reached[:-1], highest, ratios[reached[1:] - 1])
    if in_gap:
        usual += np.maximum(edges - at[-1], 0) * (usual[-1] - usual[0]) / max(at[-1] - first, 1)
    if kind == SILENCE:
        rising = (edges[1:] - start) / max(stop - start, 1) * (1.0 if in_gap else ratios[-1])
        ratio = np.where(rising > 0, rising, ratio)
    totals = np.array([np.interp(edges, at, events), usual])
    rates = (totals[:, 1:] - totals[:, :-1]) * (_POINTS * MINUTE / (stop - first))
    actual, usually = rates.round(3).tolist()
    return Evidence(
        time=schedule.stamps_at(edges[1:]).tolist(),
        actual=actual,
        expected=usually,
        price=[None if math.isnan(price) else price for price in prices[reached[1:] - 1].tolist()],
        ratio=ratio.round(3).tolist(),
    )


@kernel
def _merge_rings(
    lives: Any,
    samplers: Any,
    samples: Any,
    row: int,
    kind: int,
    time: NDArray[np.int64],
    columns: NDArray[np.float64],
) -> int:
    """Fill in from the back: the present, the finest ring, and what coarser ones hold before it.

    The columns are events, expected events, price and ratio. Returns the place of the oldest.
    """
    live, sampler, place = lives[row], samplers[row], _ROOM - 1
    time[place], columns[2, place] = live.clock.time, live.price
    columns[0, place], columns[1, place] = live.pace.events, live.pace.expected
    columns[3, place] = max(sampler.ratio[0, kind], live.ratio[kind])
    for ring in range(RINGS):
        taken = sampler.taken[ring]
        for number in range(taken - 1, max(taken - SAMPLES, 0) - 1, -1):
            sample = samples[row, ring, number % SAMPLES]
            if sample.time < time[place]:
                place -= 1
                time[place], columns[2, place] = sample.time, sample.price
                columns[0, place], columns[1, place] = sample.events, sample.expected
                columns[3, place] = sample.ratio[kind]
    return place
