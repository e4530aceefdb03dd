"""Runs of unusual trading, which date an alert: its onset is where its run last began."""

import math
from typing import TypeAlias

from acdstream.arrays import Record
from acdstream.compiled import inlined, kernel
from acdstream.filters.activity import Activity
from acdstream.lanes import overwrite_if
from acdstream.layouts import layout
from acdstream.monitors.interface import Episode, Event, Totals

# `sum` is a CUSUM, for a run that follows one. `start` is 0 for a run that has ended.
RUN = layout(sum=float, **Totals.__annotations__)
Run: TypeAlias = Record


@inlined
def follow_faster(run: Run, event: Event, pace: float) -> None:
    """A Poisson CUSUM for trading faster than `pace`."""
    total = run.sum - pace * event.usual
    run.sum = max(total, 0.0) + event.weight
    restart_if(total <= 0, run, event.totals)


@inlined
def follow_slower(run: Run, event: Event, pace: float) -> None:
    total = run.sum + pace * event.usual - event.weight
    run.sum = max(total, 0.0)
    restart_if(total <= 0, run, event.totals)


@inlined
def restart_if(ordinary: bool, run: Run, now: Totals) -> None:
    overwrite_if(ordinary | (run.start == 0), run, now)


@kernel
def log_likelihood_ratio(run: Run, activity: Activity) -> float:
    """Of the run's own pace against the baseline before it."""
    events = activity.events - run.events + 1
    expected = (activity.expected - run.expected) * run.baseline + 1
    return float(events * math.log(events / expected) - events + expected)


@kernel
def date_from(run: Run, episode: Episode) -> None:
    episode.onset, episode.onset_price, episode.onset_volume = run.start, run.price, run.volume
    episode.onset_events, episode.onset_expected = run.events, run.expected
