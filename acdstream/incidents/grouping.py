"""Alerts and the markets' signals into incidents, one at a time in the order of event time."""

import heapq
from bisect import insort
from collections.abc import Sequence

from msgspec import Struct, field
from msgspec.structs import replace

from acdstream.engine.records import CRITICAL_SEVERITY, FEED, SEVERITY_STEPS
from acdstream.incidents.budget import DeskBudget
from acdstream.incidents.crowds import FAMILIES, Crowd, Crowds, family_of
from acdstream.incidents.episodes import MarketEpisode, OpenAlert, SymbolEpisode
from acdstream.incidents.markets import Markets
from acdstream.incidents.records import Incident, incident_id, level_of
from acdstream.incidents.sessions import open_time_later
from acdstream.incidents.signals import (
    AlertChanged,
    AlertOpened,
    DayOpened,
    MarketResumed,
    MarketStopped,
    Signal,
    UnusualPace,
)
from acdstream.market.stamps import MINUTE, NEVER, SECOND, to_datetime
from acdstream.monitors.wording import moment
from acdstream.settings.engine import EngineSettings

_FOLLOW_UP = 15 * MINUTE  # a symbol's alerts whose times or onsets are this close are one episode
_CALM_FOR = {"burst": 15 * MINUTE, "lull": 30 * MINUTE, "dynamics": 60 * MINUTE}
"""The time without a sign after which a market incident ends."""
_SILENCE_GROWTH, _SILENCE_STEP, _SILENCE_STEPS = 1.25, 0.2, 20
"""A silence's severity is known only at its end. Until then it is taken to rise by the step each
time that the gap grows by the factor, so that a symbol can pass the cut while it is stopped."""


class GroupingState(Struct):
    alerts: dict[str, OpenAlert] = {}
    episodes: dict[str, SymbolEpisode] = {}
    latest: dict[str, str] = {}
    """Each symbol's last episode, while that is open."""
    incidents: dict[str, MarketEpisode] = {}
    """The open market incidents, oldest first."""
    crowds: dict[str, Crowds] = {}
    budget: DeskBudget = field(default_factory=DeskBudget)
    timers: dict[str, list[tuple[int, str]]] = {}
    """For each market, a heap of when to look again at an alert, an episode or an incident."""


class Grouping:
    """It decides on each signal with what came before, and never waits for what follows."""

    def __init__(self, settings: EngineSettings, markets: Markets, state: GroupingState) -> None:
        self.state = state
        self.notices: list[Incident] = []
        self._changed: dict[str, SymbolEpisode | MarketEpisode | Incident] = {}
        self._settings, self._markets = settings, markets
        state.budget.set_budget(settings.incidents_per_day)

    def take_changed(self) -> list[Incident]:
        changed, self._changed = self._changed.values(), {}
        return [each if isinstance(each, Incident) else each.record() for each in changed]

    def handle(self, signal: Signal, market: str) -> None:
        """Act on a market's next signal. Markets affect each other only through the budget."""
        self.run_timers(market, signal.time)
        match signal:
            case DayOpened():
                self._crowds(signal.market).open_day(signal)
                self.state.budget.open_day(signal)
            case MarketStopped():
                self._stopped(signal)
            case MarketResumed():
                for halt in self._halts([signal.market]):
                    self._raise_severity(halt, signal.severity)
                    self._resume(halt, signal.first_trade, signal.time)
            case UnusualPace():
                self._unusual_pace(signal)
            case AlertOpened(symbol=symbol):
                (self._feed_alarm if symbol == FEED else self._alert_opened)(signal, market)
            case AlertChanged() if signal.id in self.state.alerts:
                self._alert_changed(signal)

    def run_timers(self, market: str, before: int) -> None:
        """A timer that has been overtaken by events finds nothing to do."""
        state, timers = self.state, self.state.timers.get(market)
        while timers and timers[0][0] < before:
            time, key = heapq.heappop(timers)
            if (alert := state.alerts.get(key)) and alert.due == time:
                self._grow_silence(alert, time)
            elif (incident := state.incidents.get(key)) and incident.until == time:
                self._end_market(incident)
            elif episode := state.episodes.get(key):
                self._end_if_over(episode, time)

    # One symbol

    def _alert_opened(self, opened: AlertOpened, market: str) -> None:
        per_day = self._settings.alerts_per_day
        local = to_datetime(opened.time).astimezone(self._markets.zone_of(market))
        crowds, minute = self._crowds(market), 60 * local.hour + local.minute
        incident = self._explaining(market, opened.kind, opened.onset)
        if incident and incident.accounts_for(opened, self._markets.schedule_of(market)):
            self.state.alerts[opened.id] = OpenAlert(opened, market, "", opened.severity)
            return
        episode = self._episode_for(opened, market, incident)
        alert = self.state.alerts[opened.id] = OpenAlert(
            opened, market, episode.id, opened.severity
        )
        if incident:
            self._join(incident, opened)
            own = family_of(opened.kind) == incident.family and not incident.is_block
            if own and crowds.is_crowded(incident.family, incident.times, per_day):
                self._prolong(incident, opened.time)
        elif crowd := crowds.add(opened, minute, per_day):
            self._open_crowd(market, crowd, opened)
        self._raise_severity(episode, opened.severity)
        self._rank(alert, opened.severity, opened.time)
        if opened.kind == "silence":
            self._plan_silence(alert)

    def _episode_for(
        self, opened: AlertOpened, market: str, incident: MarketEpisode | None
    ) -> SymbolEpisode:
        state = self.state
        episode = state.episodes.get(state.latest.get(opened.symbol, ""))
        if not (
            episode
            and min(opened.time - episode.latest, abs(opened.onset - episode.first.onset))
            <= _FOLLOW_UP
            # An alert must not vanish into an episode that an earlier market incident holds.
            and (episode.opened_by or episode.parent in (None, incident and incident.id))
        ):
            episode = SymbolEpisode(incident_id(opened.id), market, opened, opened.time)
            state.episodes[episode.id], state.latest[opened.symbol] = episode, episode.id
        episode.alerts.append(opened.id)
        episode.latest, episode.open_alerts = opened.time, episode.open_alerts + 1
        return episode

    def _alert_changed(self, change: AlertChanged) -> None:
        state = self.state
        alert = state.alerts[change.id]
        episode, incident = state.episodes.get(alert.episode), self._incident_of(alert)
        stepped = change.end is None and _step(change.severity) > _step(alert.severity)
        alert.severity = max(alert.severity, change.severity)
        if change.end is not None:
            del state.alerts[change.id]
        if episode is None:
            return self._feed_alarm_ended(change, incident)
        if change.message and stepped:  # an incident that opens now quotes the figures so far
            alert.opened = replace(alert.opened, message=change.message)
        self._raise_severity(episode, change.severity)
        if incident:
            self._raise_severity(incident, change.severity)
        if stepped:
            self._rank(alert, change.severity, change.time)
        if change.end is None:
            return None
        if alert.opened.kind == "silence":
            self._silence_ended(episode.market, change, incident)
        episode.open_alerts, episode.end = episode.open_alerts - 1, max(episode.end, change.end)
        return self._end_if_over(episode, change.time)

    def _rank(self, alert: OpenAlert, severity: float, time: int) -> None:
        """Open an alert's episode, if it is now above the cut and stands out from its peers."""
        episode, incident = self.state.episodes[alert.episode], self._incident_of(alert)
        if incident and alert.opened.kind == incident.kind == "silence":
            return  # how long a silence looks says only how busy its symbol usually is
        if incident:
            incident.note_severity(alert.opened.id, severity)
        episode.rank = max(episode.rank, severity)
        parent = self.state.incidents.get(episode.parent or "")
        cut = self.state.budget.cuts.get(episode.market, 0.0)
        bar = max(cut, parent.bar(episode) if parent else episode.bar)
        if not episode.opened_by and severity >= bar:
            episode.opened_at, episode.opened_by = time, alert.opened
            self._tell(episode)

    def _plan_silence(self, alert: OpenAlert) -> None:
        opened, schedule = alert.opened, self._markets.schedule_of(alert.market)
        gap = schedule.open_between(opened.onset, opened.time)
        longer = max(SECOND, int(gap * (_SILENCE_GROWTH ** (alert.steps + 1) - 1)))
        alert.due = open_time_later(schedule, opened.time, longer)
        self._set_timer(alert.market, alert.due, opened.id)

    def _grow_silence(self, alert: OpenAlert, time: int) -> None:
        alert.steps += 1
        severity = alert.opened.severity + _SILENCE_STEP * alert.steps
        self._rank(alert, severity, time)
        if alert.steps < _SILENCE_STEPS:
            self._plan_silence(alert)

    def _end_if_over(self, episode: SymbolEpisode, time: int) -> None:
        state = self.state
        if episode.open_alerts:
            return
        if time < episode.latest + _FOLLOW_UP:
            self._set_timer(episode.market, episode.latest + _FOLLOW_UP, episode.id)
            return
        del state.episodes[episode.id]
        if state.latest.get(episode.first.symbol) == episode.id:
            del state.latest[episode.first.symbol]
        if (episode.opened_by or not episode.parent) and not episode.first.expected:
            state.budget.record(episode.market, episode.rank, time)
        if episode.opened_by:
            self._tell(episode.record(episode.end))

    # A market

    def _stopped(self, stop: MarketStopped) -> None:
        for halt in reversed(self.state.incidents.values()):
            if halt.market == stop.market and halt.is_halt:
                if stop.again if halt.resumed else stop.onset <= halt.time:
                    halt.resumed, halt.until, halt.alarms = None, NEVER, []
                    self._changed[halt.id] = halt
                    return
                break
        self._open_market(stop, stop.market, "silence", "gap", CRITICAL_SEVERITY)

    def _feed_alarm(self, alarm: AlertOpened, market: str) -> None:
        """Each process raises its own alarm, so none is listed in an incident.

        One opens an incident only where the market's monitor has not: while the market warms up,
        or when just some partitions have stopped.
        """
        alert = self.state.alerts[alarm.id] = OpenAlert(alarm, market, "", alarm.severity)
        halts = self._halts(alarm.markets or [market, *self.state.crowds])
        if any(each.monitor == "gap" and each.onset > alarm.onset - SECOND for each in halts):
            return
        if not (halt := next((each for each in halts if each.market == market), None)):
            halt = self._open_market(alarm, market, "silence", "feed", alarm.severity)
        elif not halt.alarms:
            return
        halt.alarms.append(alarm.id)
        alert.incident = halt.id

    def _feed_alarm_ended(self, change: AlertChanged, halt: MarketEpisode | None) -> None:
        if halt and change.end is not None and change.id in halt.alarms:
            halt.alarms.remove(change.id)
            if not halt.alarms:
                self._resume(halt, change.end, change.time)

    def _resume(self, halt: MarketEpisode, first_trade: int, time: int) -> None:
        halt.resumed, halt.alarms = first_trade, []
        self._changed[halt.id] = halt
        self._prolong(halt, time)

    def _unusual_pace(self, signal: UnusualPace) -> None:
        incident = self._explaining(signal.market, signal.kind, signal.onset)
        if incident is None and signal.message:
            monitor = "level" if signal.kind == "dynamics" else "pace"
            self._open_market(signal, signal.market, signal.kind, monitor, signal.severity)
        # A lull that lasts for hours is also a low level.
        elif incident and incident.family in (signal.kind, "lull" if signal.pace < 1 else ""):
            self._raise_severity(incident, signal.severity)
            self._prolong(incident, signal.time)

    def _open_crowd(self, market: str, crowd: Crowd, last: AlertOpened) -> None:
        kinds = [alert.kind for alert in crowd.alerts]
        kind = max(dict.fromkeys(kinds), key=kinds.count)
        symbols = len({alert.symbol for alert in crowd.alerts})
        onset = crowd.alerts[0].time
        if kind == "silence":
            onset = min(onset, max(alert.onset for alert in crowd.alerts))
        since = moment(onset, last.time, self._markets.zone_of(market))
        what = "are missing together" if kind == "silence" else f"raised {kind} alerts together"
        size = max(symbols, self._crowds(market).symbols)
        message = f"{symbols} of {size} symbols {what}, since {since}"
        cause = MarketStopped(last.time, market, onset, message, again=False)
        self._open_market(cause, market, kind, "crowd", crowd.severity)

    def _open_market(
        self,
        cause: MarketStopped | UnusualPace | AlertOpened,
        market: str,
        kind: str,
        monitor: str,
        severity: float,
    ) -> MarketEpisode:
        """Open a market incident, which takes in the alerts since its onset that it explains."""
        time, onset, message = cause.time, cause.onset, self._markets.named(market, cause.message)
        key = incident_id(market, kind, monitor, time)
        incident = MarketEpisode(key, market, kind, monitor, time, onset, message, severity, time)
        earlier = [
            alert
            for family in FAMILIES
            for alert in self._crowds(market).remove(
                family, lambda each: each.time >= onset and incident.explains(each.kind, each.onset)
            )
        ]
        labels = [alert.expected for alert in earlier] or [None]
        incident.expected = (
            self._markets.expected_at(market, time) or (all(labels) and labels[-1]) or None
        )
        for alert in sorted(earlier, key=lambda alert: alert.time):
            self._join(incident, alert)
        self.state.incidents[key] = incident
        self._tell(incident)
        if kind != "silence":
            self._prolong(incident, time)
        return incident

    def _join(self, incident: MarketEpisode, opened: AlertOpened) -> None:
        state, severity = self.state, opened.severity
        incident.alerts[opened.id] = opened.symbol
        if family_of(opened.kind) == incident.family:
            insort(incident.times, opened.time)
        if alert := state.alerts.get(opened.id):
            alert.incident, severity = (
                incident.id,
                max(severity, _step(alert.severity) / SEVERITY_STEPS),
            )
            incident.silent += opened.kind == "silence"
            incident.silences += opened.kind == "silence"
        episode = state.episodes.get(
            alert.episode if alert else state.latest.get(opened.symbol, "")
        )
        if episode and opened.id in episode.alerts:
            episode.parent = incident.id
            self._raise_severity(episode, 0.0)
        incident.note_severity(opened.id, severity)
        self._raise_severity(incident, severity)

    def _silence_ended(
        self, market: str, change: AlertChanged, incident: MarketEpisode | None
    ) -> None:
        """Only silences that are open at once make a block. It ends when most of it is back."""
        self._crowds(market).remove("silence", lambda alert: alert.id == change.id)
        if incident:
            incident.silent -= 1
            if incident.is_block and 2 * incident.silent < incident.silences:
                incident.last_sign = change.time
                self._end_market(incident)

    def _prolong(self, incident: MarketEpisode, time: int) -> None:
        if incident.is_halt and incident.resumed is None:
            return
        incident.last_sign = max(incident.last_sign, time)
        incident.until = incident.last_sign + _CALM_FOR[incident.family]
        if incident.family != "burst":  # a burst does not outlast a night, but a lull may
            schedule, calm = self._markets.schedule_of(incident.market), _CALM_FOR[incident.family]
            incident.until = open_time_later(schedule, incident.last_sign, calm)
        self._set_timer(incident.market, incident.until, incident.id)

    def _end_market(self, incident: MarketEpisode) -> None:
        for episode in self.state.episodes.values():
            if episode.parent == incident.id:
                episode.bar = NEVER if incident.is_block else incident.bar(episode)
        del self.state.incidents[incident.id]
        self._tell(incident.record(incident.last_sign))

    def _explaining(self, market: str, kind: str, onset: int) -> MarketEpisode | None:
        """The newest open market incident that explains an alert or a signal."""
        newest_first = reversed(self.state.incidents.values())
        return next(
            (i for i in newest_first if i.market == market and i.explains(kind, onset)), None
        )

    def _halts(self, markets: Sequence[str]) -> list[MarketEpisode]:
        """Those in which trading has not resumed."""
        halts = (each for each in self.state.incidents.values() if each.is_halt)
        return [each for each in halts if each.resumed is None and each.market in markets]

    # Both

    def _raise_severity(self, holder: SymbolEpisode | MarketEpisode, severity: float) -> None:
        """Note that an incident has changed, and tell of it if its level rises."""
        before, holder.severity = holder.severity, max(holder.severity, severity)
        if (
            holder.opened_by
            if isinstance(holder, SymbolEpisode)
            else holder.id in self.state.incidents
        ):
            self._changed[holder.id] = holder
            if level_of(before) != level_of(holder.severity):
                self._tell(holder)

    def _tell(self, subject: SymbolEpisode | MarketEpisode | Incident) -> None:
        self._changed[subject.id] = subject
        self.notices.append(subject if isinstance(subject, Incident) else subject.record())

    def _incident_of(self, alert: OpenAlert) -> MarketEpisode | None:
        return self.state.incidents.get(alert.incident or "")

    def _crowds(self, market: str) -> Crowds:
        return self.state.crowds.setdefault(market, Crowds())

    def _set_timer(self, market: str, time: int, key: str) -> None:
        heapq.heappush(self.state.timers.setdefault(market, []), (time, key))


def _step(severity: float) -> int:
    return round(severity * 1000) * SEVERITY_STEPS // 1000
