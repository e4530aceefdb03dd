"""Alerts that tell one story, put together as one incident."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from acdstream.engine.records import FEED, Alert, alert_order
from acdstream.market.stamps import MINUTE

TOGETHER_MINUTES = {"burst": 5, "silence": 5}
"""Alerts of one kind on many symbols within this span are one market-wide incident."""
SLOW_TOGETHER_MINUTES = 60
"""The same for the other kinds, which take a symbol anything up to an hour to show."""
FOLLOW_UP_MINUTES = 15
"""Alerts on one symbol whose times, or whose onsets, are this close are one incident."""

_CHANCE_PER_DAY = 0.01
_RUNS_IN_REACH = 4


class Group(NamedTuple):
    alerts: list[Alert]
    """The most severe first."""
    market_wide: bool

    def to_json(self) -> dict[str, Any]:
        return {
            "id": min(self.alerts, key=alert_order).id,
            "market_wide": self.market_wide,
            "alerts": [alert.id for alert in self.alerts],
        }


def crowd_size(symbols: int, alerts_per_day: float, windows_per_day: float) -> int:
    """How many symbols must alert together before chance is no longer a likely cause.

    It is three, or both of two, unless independent symbols on their budget would reach that
    more often than once in a hundred days.
    """
    windows = max(1.0, windows_per_day)
    mean = max(symbols, 1) * alerts_per_day / windows
    # Each alert opens a window, which is a crowd if a Poisson number of others falls in it.
    others, more = 0, 1.0
    while others < symbols and more * mean * windows > _CHANCE_PER_DAY:
        more -= math.exp(others * math.log(mean) - mean - math.lgamma(others + 1))
        others += 1
    return max(2, min(symbols, max(3, others + 1)))


def group_alerts(
    alerts: Iterable[Alert], symbols: int, alerts_per_day: float, day_minutes: int
) -> list[Group]:
    """Every alert in exactly one incident, the most severe incident first."""
    ordered = sorted(alerts, key=alert_order)
    by_kind, by_symbol = defaultdict(list), defaultdict(list)
    for alert in ordered:
        if alert.symbol != FEED:
            by_kind[alert.kind].append(alert)
    crowds = []
    for kind, same in by_kind.items():
        minutes = TOGETHER_MINUTES.get(kind, SLOW_TOGETHER_MINUTES)
        crowd = crowd_size(symbols, alerts_per_day, day_minutes / minutes)
        crowds += _crowds(same, crowd, minutes * MINUTE)
    taken = {alert.id for found in crowds for alert in found}
    for alert in ordered:
        if alert.id not in taken:
            by_symbol[alert.symbol].append(alert)
    runs = [run for same in by_symbol.values() for run in _runs(same)]
    groups = [
        Group(sorted(members, key=_rank), market_wide)
        for market_wide, found in ((True, crowds), (False, runs))
        for members in found
    ]
    return sorted(groups, key=lambda group: _rank(group.alerts[0]))


def _rank(alert: Alert) -> tuple[float, float, int, str]:
    excess = alert.peak / alert.threshold if alert.threshold > 0 else 0.0
    return -alert.severity, -excess, alert.time, alert.id


def _crowds(alerts: Sequence[Alert], crowd: int, window: int) -> list[Sequence[Alert]]:
    """Windows with enough symbols in them; those that share an alert are joined."""
    spans: list[list[int]] = []
    inside: dict[str, int] = {}
    stop = 0
    for start, first in enumerate(alerts):
        while stop < len(alerts) and alerts[stop].time - first.time <= window:
            inside[alerts[stop].symbol] = stop
            stop += 1
        if len(inside) >= crowd:
            if spans and start < spans[-1][1]:
                spans[-1][1] = stop
            else:
                spans.append([start, stop])
        if inside[first.symbol] == start:
            del inside[first.symbol]
    return [alerts[start:stop] for start, stop in spans]


def _runs(alerts: Sequence[Alert]) -> list[list[Alert]]:
    """One symbol's alerts. Each joins the latest run with about its time or its onset."""
    runs: list[list[Alert]] = []
    for alert in alerts:
        for run in reversed(runs[-_RUNS_IN_REACH:]):
            apart = min(alert.time - run[0].time, abs(alert.onset - run[0].onset))
            if apart <= FOLLOW_UP_MINUTES * MINUTE:
                run.append(alert)
                break
        else:
            runs.append([alert])
    return runs
