"""What a monitor gives the engine, and what the engine gives it.

A monitor is one file that ends in a `MonitorParts`. It may read all of a symbol's state, and it
writes only its own state, its own statistics and the episodes of its own channels.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from acdstream.arrays import Floats, Record, Records
from acdstream.compiled import inlined
from acdstream.layouts import layout
from acdstream.market.schedule import Schedule
from acdstream.market.stamps import HOUR, MINUTE
from acdstream.monitors.reference import Filter

Episode: TypeAlias = Record
"""An `engine.lifecycle.EPISODE`: an alert as the kernels see it."""

TRANSIENT, LASTING, TIMED, ACCOMPANYING, PLAIN = range(5)
"""A transient alert keeps its events from the model. A lasting one must be confirmed, so that a
transient does not pass for it. A timed one is raised by a deadline, and ended by the next event.
An accompanying one is raised only if it is no part of a burst or of another such alert."""


class AlertKind(NamedTuple):
    name: str
    nature: int = PLAIN
    calm_for: int = 10 * MINUTE
    """The open time for which an episode must be calm before it is closed."""


STANDARD_KINDS = (
    AlertKind("burst", TRANSIENT),
    AlertKind("lull", TRANSIENT),
    AlertKind("silence", TIMED),
    AlertKind("dynamics", LASTING, HOUR),
    AlertKind("fit", LASTING, 30 * MINUTE),
    AlertKind("move", ACCOMPANYING),
    AlertKind("volume", ACCOMPANYING),
)
BURST, LULL, SILENCE, DYNAMICS, FIT, MOVE, VOLUME = range(len(STANDARD_KINDS))


class Prior(NamedTuple):
    """What a threshold is shrunk to while the symbol has little history."""

    daily_peak: float
    """The height that the statistic passes once on an ordinary day."""
    tail: float
    """How much that height grows, relatively, each time the rate falls by a factor of e."""
    lightest: float = 0.0
    """The tail is at least this share of `tail`, however steady the symbol is."""
    memory: float = 0.0
    """For a standardised sum over this many events, whose daily peak follows from theory."""
    lowest: float = 0.4
    """The learnt daily peak is at least this share of `daily_peak`, however quiet the symbol is."""


class Channel(NamedTuple):
    """A statistic with a threshold of its own."""

    name: str
    """Its key in stored state."""
    kind: str
    """The kind of its alerts: a standard one, or a new name."""
    share: float
    """Its share of the alert budget, before the shares are scaled to sum to 1."""
    prior: Prior
    monitor: str = ""
    """The `monitor` field of its alerts, if that is not its name."""
    recurs: bool = False
    """Whether a peak that comes at the same time every day is learnt, and raises nothing."""
    severe_share: float = 0.0
    """Its share of the alerts of any one severity, if that is not `share`."""
    severe_tail: float = 0.0
    """The tail of its peaks over many symbols, if that is not 1.4 times the prior's."""


class Totals(NamedTuple):
    """A symbol's running totals and baseline at an event, kept in case a run starts there."""

    start: int
    """The event's time."""
    events: float
    expected: float
    baseline: float
    price: float
    volume: float
    """Before the event's own."""


class Event(NamedTuple):
    time: int
    price: float
    """NaN where unknown, as is `size`."""
    size: float
    change: float
    """Of the log price since the last event, cleaned as `filters.trades` says."""
    volume: float
    """Of all ticks since the last event."""
    seconds: float
    """Of open time since the last event. The gap of a silence counts as none."""
    decays: tuple[float, ...]
    """What that time leaves of each of the windows of `filters.activity`."""
    expected: float
    """The events that were expected in that time."""
    weight: float
    usual: float
    """The weight that was expected, and in `usual_rate` per second."""
    usual_rate: float
    gap: float
    """The weight that was missed since the last event, allowing for a slow day."""
    after_gap: bool
    """Whether closed time or a silence came before it."""
    totals: Totals


class Duration(NamedTuple):
    """What the fitted model made of the time since the last event."""

    residual: float
    rank: float
    """Among the residuals of the fitted window, from about -1/2 to 1/2."""
    gradient: Floats
    """Of log psi by the parameters."""
    trust: float
    """From 0 in a flurry to 1 at an ordinary pace."""


class Symbol(NamedTuple):
    """One symbol's records, which `engine.layout` lists, and its calendar's open intervals."""

    live: Record
    daily: Record
    tuning: Record
    intervals: Records
    scratch: Floats


class Own(NamedTuple):
    """A monitor's part of a symbol. The arrays have an element for each of its channels."""

    state: Record
    learnt: Record
    statistics: Floats
    thresholds: Records
    history: Floats


class Window(Protocol):
    """A symbol's fitted model, and the latest durations that it saw."""

    parameter_names: tuple[str, ...]

    @property
    def model(self) -> Filter: ...

    @property
    def reference(self) -> Records: ...

    def durations(self, most: int) -> Floats: ...

    def time_before(self, durations: int) -> int: ...


class Opening(NamedTuple):
    """An alert that has just opened, for its monitor to put into words."""

    channel: int
    episode: Episode
    state: Record
    symbol: Symbol
    schedule: Schedule
    window: Window


GOES_ON, CALM, SUPERSEDED = range(3)
CALM_RATIO = 0.6


@inlined
def calm_below_threshold(own: Own, symbol: Symbol, channel: int, episode: Episode) -> int:
    return CALM if episode.ratio < CALM_RATIO else GOES_ON


@inlined
def _begin_now(own: Own, symbol: Symbol, channel: int, episode: Episode) -> bool:
    return True


Hook: TypeAlias = Callable[..., Any]


class MonitorParts(NamedTuple):
    """A monitor's parts. All but `describe` are kernels, whose first arguments are an `Own` and a
    `Symbol`. A channel is passed as its place in `channels`."""

    name: str
    """Its key in stored state."""
    state: np.dtype[np.void]
    channels: tuple[Channel, ...]
    describe: Callable[[Opening], tuple[int, str] | tuple[int, str, str]]
    """The onset and the message of an alert, and maybe the parameters that moved."""
    learnt: np.dtype[np.void] = layout(nothing=np.int8)
    """State that only `end_day` writes, and so is stored less often."""
    update: Hook | None = None
    """Takes an `Event`, and writes the statistics."""
    update_with_model: Hook | None = None
    """Takes a `Duration`. Such a monitor is restarted with the model, and spared transients."""
    begin: Hook = _begin_now
    """Takes a channel over its threshold and a new `Episode`, whose onset it may move back.
    Returns False to raise nothing."""
    follow: Hook = calm_below_threshold
    """Takes a channel and its open `Episode` at each event. Returns GOES_ON, CALM or SUPERSEDED."""
    end: Hook | None = None
    """Takes a channel and its `Episode` that has run its course, whose end it may move back."""
    end_day: Hook | None = None
    """Is called when a trading day with events is over."""
    adjust: Hook | None = None
    """Is called when the thresholds have been learnt, and may change its own."""
