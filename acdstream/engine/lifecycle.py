"""The alert state machine: an episode opens, grows and closes, one of each kind at a time."""

import math

import numpy as np

from acdstream.compiled import inlined, kernel
from acdstream.engine.masking import in_outlier, mask, unmask
from acdstream.engine.pending import ALERT_PENDING
from acdstream.engine.records import SEVERITY_STEPS
from acdstream.filters.activity import pace_since
from acdstream.filters.recursion_hints import stack_floats
from acdstream.layouts import by_name, default, layout, one_of
from acdstream.market.stamps import MINUTE, NEVER, SECOND
from acdstream.monitors import dispatch
from acdstream.monitors.calibration import forget_peak, severity
from acdstream.monitors.interface import (
    ACCOMPANYING,
    BURST,
    DYNAMICS,
    FIT,
    GOES_ON,
    LASTING,
    SILENCE,
    SUPERSEDED,
    TIMED,
    TRANSIENT,
    Episode,
    Symbol,
)
from acdstream.monitors.silence import deadline
from acdstream.monitors.table import (
    CHANNEL_NAMES,
    KIND_NAMES,
    KIND_OF,
    KINDS,
    SEVERE_SHARES,
    SEVERE_TAILS,
)

_CONFIRM_LASTING = 2 * MINUTE  # for which a lasting kind must stay above its threshold
_CONFIRM_ACCOMPANYING = 10 * SECOND  # and a move or a volume surge, to see if it is a burst's
_NEAR_BURST = 0.7  # with the burst statistic this near its threshold, they are raised as a burst
_BURST_EXPIRY = 15 * MINUTE  # without an event
_KIND_COUNT, _GAP = len(KINDS), CHANNEL_NAMES.index("gap")
_NATURES = np.array([kind.nature for kind in KINDS])
_CALM_FOR = np.array([kind.calm_for for kind in KINDS])

EPISODE = layout(
    channel=one_of(CHANNEL_NAMES),
    time=int,
    onset=int,
    end=int,  # NEVER while open and not calm
    statistic=float,
    threshold=float,
    ratio=float,  # the highest statistic of its kind over the threshold, now
    peak=float,  # and so far
    severity=float,
    pace=float,  # from the onset to the peak
    onset_events=float,  # running totals at the onset; NaN for an alert that is dated by no run
    onset_expected=float,
    onset_price=default(float, math.nan),
    onset_volume=default(float, math.nan),
    move=default(float, math.nan),  # the furthest that the log price has been from the onset's
    volume=default(float, math.nan),  # since the onset, in usual days
    opened=int,  # in open time, as is the next
    calm_since=int,
    expired=int,  # when time alone, with no event, last ended an episode of this kind
)
ALERTS = layout(
    settled=int,  # 1 if nothing is open or above its threshold
    active_until=int,  # the last event at which a burst, move or volume alert was not calm
    open=by_name(int, KIND_NAMES),
    ratio=by_name(float, KIND_NAMES),
    above_since=by_name(int, KIND_NAMES),  # in open time; 0 while below the threshold
    episodes=by_name(EPISODE, KIND_NAMES),
)


@inlined
def compare_with_thresholds(symbol: Symbol) -> None:
    alerts, ratios, highest = symbol.live.alerts, stack_floats(), 0.0
    for kind in range(_KIND_COUNT):
        ratios[kind] = 0.0
    for channel in range(len(KIND_OF)):
        ratios[KIND_OF[channel]] = max(ratios[KIND_OF[channel]], _ratio(symbol, channel))
    for kind in range(_KIND_COUNT):
        alerts.ratio[kind], highest = ratios[kind], max(highest, ratios[kind])
    if highest > 1 or not alerts.settled:
        _step_kinds(symbol)


@inlined
def _ratio(symbol: Symbol, channel: int) -> float:
    return float(symbol.live.statistics[channel] * symbol.daily.thresholds[channel].armed_inverse)


@kernel
def _step_kinds(symbol: Symbol) -> None:
    alerts = symbol.live.alerts
    alerts.settled = 1
    for kind in range(_KIND_COUNT):
        if _NATURES[kind] == TIMED:
            continue
        if alerts.ratio[kind] <= 1:
            alerts.above_since[kind] = 0
        elif not alerts.above_since[kind]:
            alerts.above_since[kind] = symbol.live.clock.open_time
        if alerts.open[kind]:
            _follow(symbol, alerts.episodes[kind], kind)
        elif confirmed(symbol, kind):
            _raise(symbol, kind)
        if alerts.open[kind] or alerts.above_since[kind]:
            alerts.settled = 0
    for channel in range(len(KIND_OF)):
        if alerts.open[BURST] and _NATURES[KIND_OF[channel]] == ACCOMPANYING:
            forget_peak(symbol.live, channel)


@kernel
def confirmed(symbol: Symbol, kind: int) -> bool:
    """Whether a kind has been above its threshold for long enough to be raised."""
    since = symbol.live.alerts.above_since[kind]
    waited = symbol.live.clock.open_time - since if since else -1
    if _NATURES[kind] == LASTING:
        needed = 0 if symbol.tuning.classical else _CONFIRM_LASTING
        return bool(waited >= needed and not in_outlier(symbol))
    return bool(waited >= (_CONFIRM_ACCOMPANYING if _NATURES[kind] == ACCOMPANYING else 0))


@kernel
def _raise(symbol: Symbol, kind: int) -> None:
    live, ratio = symbol.live, symbol.live.alerts.ratio[kind]
    if (
        _NATURES[kind] == ACCOMPANYING
        and live.alerts.ratio[BURST] > _NEAR_BURST
        and not live.alerts.open[BURST]
    ):
        kind = BURST
    chosen = 0
    for channel in range(len(KIND_OF)):
        if KIND_OF[channel] == kind and _ratio(symbol, channel) == live.alerts.ratio[kind]:
            chosen = channel
    opened = _open(symbol, chosen, live.clock.time, ratio * symbol.daily.thresholds[chosen].height)
    if opened and _NATURES[kind] == TRANSIENT:
        mask(symbol, live.alerts.episodes[kind])


@kernel
def _open(symbol: Symbol, channel: int, time: int, statistic: float) -> bool:
    live, episode = symbol.live, symbol.live.alerts.episodes[KIND_OF[channel]]
    episode.channel, episode.time, episode.onset = channel, time, time
    episode.statistic, episode.threshold = statistic, symbol.daily.thresholds[channel].height
    episode.end, episode.peak, episode.severity = NEVER, 0.0, 0.0
    episode.opened, episode.onset_events, episode.pace = live.clock.open_time, math.nan, math.nan
    episode.move = episode.volume = math.nan
    if not dispatch.begin(symbol, channel, episode):
        return False
    if _NATURES[KIND_OF[channel]] == ACCOMPANYING and episode.onset <= live.alerts.active_until:
        return False
    _measure(symbol, episode)
    _grow(symbol, episode, statistic / episode.threshold)
    live.alerts.open[KIND_OF[channel]] = 1
    live.pending |= ALERT_PENDING
    return True


@kernel
def _follow(symbol: Symbol, episode: Episode, kind: int) -> None:
    clock, episode.ratio = symbol.live.clock, symbol.live.alerts.ratio[kind]
    verdict = dispatch.follow(symbol, episode.channel, episode)
    burst = symbol.live.alerts.episodes[BURST]
    if (
        _NATURES[kind] == ACCOMPANYING
        and symbol.live.alerts.open[BURST]
        and burst.time >= episode.time
    ):
        verdict = SUPERSEDED
    if verdict == SUPERSEDED:  # by a burst that has just opened, or that the next event opens
        _close(symbol, episode, kind, clock.time)
        return
    _grow(symbol, episode, episode.ratio)
    if _NATURES[kind] == TRANSIENT:
        mask(symbol, episode)
    if verdict == GOES_ON:
        episode.end = NEVER
        _measure(symbol, episode)
    elif episode.end == NEVER:
        episode.end, episode.calm_since = clock.time, clock.open_time
    elif clock.open_time - episode.calm_since >= _CALM_FOR[kind]:
        _end(symbol, kind)


@kernel
def _measure(symbol: Symbol, episode: Episode) -> None:
    """Bring the move and the volume of a burst, or of what accompanies one, up to date."""
    live, kind = symbol.live, KIND_OF[episode.channel]
    if kind != BURST and _NATURES[kind] != ACCOMPANYING:
        return
    live.alerts.active_until, move = live.clock.time, live.trades.price - episode.onset_price
    if not math.isnan(live.trades.median) and not abs(move) <= abs(episode.move):
        episode.move = move
    if live.trades.usual_day:
        episode.volume = (live.trades.volume - episode.onset_volume) / live.trades.usual_day


@kernel
def _grow(symbol: Symbol, episode: Episode, ratio: float) -> None:
    """Raise the peak, and the severity to that of the rarest statistic that the episode covers."""
    live, kind, before = symbol.live, KIND_OF[episode.channel], episode.severity
    if ratio > episode.peak:
        episode.peak = ratio
        if not math.isnan(episode.onset_events):
            episode.pace = pace_since(live.activity, episode.onset_events, episode.onset_expected)
    for channel in range(len(KIND_OF)):
        other, threshold = KIND_OF[channel], symbol.daily.thresholds[channel]
        joins = other == kind or _NATURES[other] == _NATURES[kind] == ACCOMPANYING
        statistic = (
            episode.peak * episode.threshold
            if _NATURES[kind] == TIMED
            else live.statistics[channel]
        )
        if joins and threshold.inverse and statistic > 0:
            found = severity(
                statistic, threshold.daily_peak, SEVERE_TAILS[channel], SEVERE_SHARES[channel]
            )
            episode.severity = max(episode.severity, found)
    if int(before * SEVERITY_STEPS) < int(episode.severity * SEVERITY_STEPS):
        symbol.live.pending |= ALERT_PENDING


@kernel
def _end(symbol: Symbol, kind: int) -> None:
    alerts, episode = symbol.live.alerts, symbol.live.alerts.episodes[kind]
    dispatch.end(symbol, episode.channel, episode)
    _close(symbol, episode, kind, symbol.live.clock.time)
    if _NATURES[kind] == TRANSIENT:
        unmask(symbol)
        # A statistic that is high now may be high only because of the burst or lull.
        alerts.above_since[DYNAMICS] = alerts.above_since[FIT] = 0
        alerts.ratio[DYNAMICS] = 0.0


@kernel
def _close(symbol: Symbol, episode: Episode, kind: int, time: int) -> None:
    episode.end = max(min(episode.end, time), episode.time)
    symbol.live.alerts.open[kind] = 0
    symbol.live.pending |= ALERT_PENDING


@kernel
def expire(symbol: Symbol, now: int) -> None:
    """Act on there being no event before `now`, whether the timer or the next tick finds it."""
    live, threshold = symbol.live, symbol.daily.thresholds[_GAP]
    if live.alerts.open[BURST] and now > live.clock.time + _BURST_EXPIRY:
        _end(symbol, BURST)
        live.alerts.episodes[BURST].expired = live.clock.time + _BURST_EXPIRY
    if threshold.armed_inverse and not (live.alerts.open[SILENCE] or live.resuming):
        due, gap = deadline(symbol, threshold.height, now)
        if due != NEVER:
            _open(symbol, _GAP, due, gap)


@kernel
def end_silence(symbol: Symbol, gap: float) -> None:
    episode = symbol.live.alerts.episodes[SILENCE]
    _grow(symbol, episode, gap / episode.threshold)
    _end(symbol, SILENCE)
