"""The market's burst, lull and dynamics monitors, on its counts by minute.

Each statistic is the log of a count over its usual value. The busiest symbol of each minute is left
out, of the count for a burst and of the usual value for a lull, so one symbol cannot raise either.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from acdstream.arrays import Floats, Stamps
from acdstream.incidents.sessions import TradingDay
from acdstream.incidents.signals import UnusualPace
from acdstream.incidents.usual import PeakTail
from acdstream.monitors.wording import factor, moment

TOTAL, TRIMMED, USUAL_TOTAL, USUAL_TRIMMED = range(4)
"""The rows of a table of counts. A minute that is left out has zeros in all of them."""
MEMORY = 180
"""The minutes before the first new one that a table of counts must hold."""

_STEADYING = 20.0  # is added to both counts, so that a ratio of a few trades is near one
_ONCE_IN_DAYS = 100  # for each channel
_LEAST_RATIO = 2.0  # however steady a market is, a smaller change is not worth a message
_STILL_HIGH = 0.6  # the share of its threshold above which a statistic keeps an incident open


class PaceChannel(NamedTuple):
    kind: str
    minutes: int
    prior: PeakTail


CHANNELS = {
    "burst 2": PaceChannel("burst", 2, PeakTail(0.4, 0.2)),
    "burst 10": PaceChannel("burst", 10, PeakTail(0.2, 0.2)),
    "lull 15": PaceChannel("lull", 15, PeakTail(0.2, 0.15)),
    "lull 60": PaceChannel("lull", 60, PeakTail(0.1, 0.15)),
    "level": PaceChannel("dynamics", MEMORY, PeakTail(0.1, 0.15)),
}


def statistics(counts: Floats) -> dict[str, Floats]:
    """Each channel's statistic at each minute after the first `MEMORY`.

    A burst is judged against the hour before it, if that was itself busy. The level's statistic is
    the least change, in one direction, of three hours in a row.
    """
    # Sums of whole numbers are exact, so they do not depend on where the table starts.
    running = np.c_[np.zeros(4), np.round(counts * 1024).cumsum(axis=1)] / 1024
    ends = np.arange(MEMORY, counts.shape[1]) + 1

    def ratio(
        above: int, below: int, minutes: int, ago: int = 0, level: Floats | int = 1
    ) -> Floats:
        sums = running[:, ends - ago] - running[:, ends - ago - minutes]
        return np.asarray((sums[above] + _STEADYING) / (sums[below] * level + _STEADYING))

    def of(kind: str, minutes: int) -> Floats:
        if kind == "burst":
            level = np.maximum(ratio(TRIMMED, USUAL_TRIMMED, 60, minutes), 1)
            return ratio(TRIMMED, USUAL_TOTAL, minutes, level=level)
        if kind == "lull":
            return ratio(USUAL_TRIMMED, TOTAL, minutes)
        sides = (TRIMMED, USUAL_TOTAL), (USUAL_TRIMMED, TOTAL)
        hours = [[ratio(*side, 60, ago) for ago in range(0, minutes, 60)] for side in sides]
        return np.asarray(np.min(hours, axis=1).max(axis=0))

    return {name: np.log(of(each.kind, each.minutes)) for name, each in CHANNELS.items()}


def unusual_paces(
    day: TradingDay,
    minutes: Stamps,
    counts: Floats,
    found: Mapping[str, Floats],
    tails: Mapping[str, PeakTail],
) -> Iterator[UnusualPace]:
    """A signal for each kind and minute that is high. `found` is `statistics(counts)`."""
    best: dict[tuple[int, str], tuple[float, str]] = {}
    judged = counts[USUAL_TOTAL, MEMORY:] > 0
    for name, channel in CHANNELS.items():
        ratios = found[name] / max(tails[name].height(_ONCE_IN_DAYS), math.log(_LEAST_RATIO))
        for new in np.flatnonzero(judged & (ratios > _STILL_HIGH)).tolist():
            key, entry = (new, channel.kind), (float(ratios[new]), name)
            best[key] = max(best.get(key, entry), entry)
    for (new, kind), (ratio, name) in best.items():
        stop = MEMORY + new + 1
        time = int(day.judged_at(minutes[stop - 1]))
        window = slice(stop - CHANNELS[name].minutes, stop)
        length, pace = _likeliest_change(counts[:, window])
        severity, onset, message = tails[name].severity(found[name][new]), 0, None
        if ratio > 1:
            onset = int(minutes[stop - length])
            since = moment(onset, time, day.zone)
            what = "a lasting shift: " if kind == "dynamics" else ""
            message = f"{what}the market is trading {factor(pace)} than usual, since {since}"
        yield UnusualPace(time, day.market, kind, round(pace, 3), severity, onset, message)


def _likeliest_change(counts: Floats) -> tuple[int, float]:
    """How many of the last minutes differ most from usual by Poisson likelihood, and their pace."""
    actual, usual = counts[[TOTAL, USUAL_TOTAL], ::-1].cumsum(axis=1) + 0.5
    likelihood = actual * np.log(actual / usual) - actual + usual
    same_way = (actual > usual) == (actual[-1] > usual[-1])
    best = int(np.argmax(np.where(same_way, likelihood, -1)))
    trimmed, usual_trimmed = counts[[TRIMMED, USUAL_TRIMMED], -best - 1 :].sum(axis=1) + 0.5
    # One symbol may have changed far more than the rest, so the smaller of the two is told.
    paces = float(actual[best] / usual[best]), float(trimmed / usual_trimmed)
    return best + 1, min(paces, key=lambda pace: abs(math.log(pace)))
