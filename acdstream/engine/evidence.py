"""An alert's evidence: the symbol's samples, on an even grid of open time."""

import numpy as np
from numpy.typing import NDArray

from acdstream.engine.layout import Tables
from acdstream.engine.records import Evidence
from acdstream.engine.trace import SAMPLE, SAMPLES
from acdstream.market.schedule import Schedule
from acdstream.market.stamps import MINUTE, SECOND

_POINTS = 72
_LEAST_CONTEXT = 5 * MINUTE
_LEAST_EVENTS = 120.0  # expected over the context, so that a thin symbol's chart is not all noise


def gather_evidence(
    tables: Tables, row: int, schedule: Schedule, kind: int, onset: int, gap_until: int | None
) -> Evidence | None:
    """From some time before the onset to the last event, or on through a gap that still lasts."""
    samples = _samples(tables, row)
    if len(samples) < 2:
        return None
    stamps = [onset, gap_until or int(samples["time"][-1])]
    axis = schedule.open_time(np.append(samples["time"], stamps))
    at, start, stop = axis[:-2], axis[-2], axis[-1]
    expected, ratios = samples["expected"], samples["ratio"][:, kind]
    enough = np.interp(np.interp(start, at, expected) - _LEAST_EVENTS, expected, at)
    first = max(at[0], min(int(enough), start - max(_LEAST_CONTEXT, stop - start)))
    if stop - first < SECOND:
        return None
    edges = first + (np.linspace(0, 1, _POINTS + 1) * (stop - first)).astype(np.int64)
    edges[-1] = stop

    per_minute = MINUTE / np.diff(edges)
    usual = np.interp(edges, at, expected)
    latest = np.searchsorted(at, edges, side="right") - 1
    ratio = ratios[latest[1:]].astype(np.float64)
    inside = at > first
    point = np.minimum(np.searchsorted(edges, at[inside]) - 1, _POINTS - 1)
    np.maximum.at(ratio, point, ratios[inside])
    if gap_until:
        waited = np.maximum(edges - at[-1], 0)
        usual += waited * (usual[-1] - usual[0]) / max(at[-1] - first, 1)
        rising = waited[1:] / max(waited[-1], 1)
        ratio = np.where(rising > 0, rising, ratio)
    return Evidence(
        time=schedule.stamps_at(edges[1:]).tolist(),
        actual=_rounded(np.diff(np.interp(edges, at, samples["events"])) * per_minute),
        expected=_rounded(np.diff(usual) * per_minute),
        price=[
            None if price != price else price for price in samples["price"][latest[1:]].tolist()
        ],
        ratio=_rounded(ratio),
    )


def _samples(tables: Tables, row: int) -> NDArray[np.void]:
    """In time order: the present, the finest ring, and what coarser rings hold from before it."""
    live, sampler = tables.live[row], tables.samplers[row]
    pace = live["pace"]
    ratio = np.maximum(sampler["ratio"][0], live["ratio"])
    now = (live["clock"]["time"], pace["events"], pace["expected"], live["price"], ratio)
    pieces = [np.array([now], SAMPLE)]
    oldest = now[0]
    for ring, taken in zip(tables.samples[row], sampler["taken"].tolist(), strict=True):
        order = np.arange(max(0, taken - SAMPLES), taken) % SAMPLES
        pieces.insert(0, ring.take(order[ring["time"][order] < oldest]))
        oldest = min(oldest, pieces[0]["time"].min(initial=oldest))
    return np.concatenate(pieces)


def _rounded(values: NDArray[np.float64]) -> list[float]:
    return list(np.round(values, 3).tolist())
