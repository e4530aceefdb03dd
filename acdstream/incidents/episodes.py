"""The incidents that are still open, as the grouping keeps and saves them."""

from msgspec import Struct

from acdstream.engine.records import CRITICAL_SEVERITY
from acdstream.incidents.crowds import family_of
from acdstream.incidents.records import Incident
from acdstream.incidents.signals import AlertOpened
from acdstream.market.schedule import Schedule
from acdstream.market.stamps import NEVER

_PEERS = 3
_ABOVE_PEERS = 1.0  # in severity: ten times as rare
_TAKES = {
    "burst": ("burst", "dynamics"),
    "lull": ("lull", "dynamics", "silence"),
    "dynamics": ("dynamics", "lull"),
    "silence": ("silence", "lull"),
}
"""The families of alert that each kind of market incident explains. A halt explains all."""


class OpenAlert(Struct):
    opened: AlertOpened
    market: str
    episode: str
    """Empty for a dead-feed alarm, and for an alert that a halt accounts for."""
    severity: float
    incident: str | None = None
    """The market incident that it has joined."""
    due: int = NEVER
    """For a silence, when it will next have grown by a step."""
    steps: int = 0


class SymbolEpisode(Struct):
    """One symbol's alerts that are close in time. It becomes an incident if severe enough."""

    id: str
    market: str
    first: AlertOpened
    latest: int
    """The time of its last alert."""
    alerts: list[str] = []
    open_alerts: int = 0
    end: int = -NEVER
    """The latest of its alerts' ends."""
    severity: float = 0.0
    rank: float = 0.0
    """The severity that the incident budget counts. It rises while a silence lasts."""
    parent: str | None = None
    bar: float = 0.0
    """The severity that it needs to be an incident of its own, after its parent has ended."""
    opened_at: int | None = None
    opened_by: AlertOpened | None = None

    def record(self, end: int | None = None) -> Incident:
        lead, time = self.opened_by or self.first, self.opened_at or self.first.time
        return Incident(
            id=self.id,
            scope="symbol",
            market=self.market,
            kind=lead.kind,
            monitor=lead.monitor,
            time=time,
            onset=lead.onset,
            end=None if end is None else max(end, time),
            severity=self.severity,
            symbols=(lead.symbol,),
            alerts=tuple(self.alerts),
            message=lead.message,
            parent=self.parent,
            expected=lead.expected,
        )


class MarketEpisode(Struct):
    """An open market incident."""

    id: str
    market: str
    kind: str
    monitor: str
    time: int
    onset: int
    message: str
    severity: float
    last_sign: int
    """When something last showed that it goes on."""
    until: int = NEVER
    """When it ends unless there is another sign."""
    resumed: int | None = None
    expected: str | None = None
    alarms: list[str] = []
    """The dead-feed alarms that keep it open, where the market's own monitor has not fired."""
    alerts: dict[str, str] = {}
    """The symbol of each alert, by id."""
    times: list[int] = []
    """Of the alerts that can prolong it."""
    silent: int = 0
    silences: int = 0
    """How many of its silences are open, and how many it has had."""
    highest: dict[str, float] = {}
    """The severities of its few most severe alerts."""

    @property
    def is_halt(self) -> bool:
        return self.monitor in ("gap", "feed")

    @property
    def is_block(self) -> bool:
        """Some symbols are missing together, while others trade."""
        return self.kind == "silence" and not self.is_halt

    @property
    def family(self) -> str:
        """The alerts and signals that prolong it. A halt is prolonged by the rush after it."""
        return "burst" if self.is_halt else family_of(self.kind)

    def explains(self, kind: str, onset: int) -> bool:
        if self.is_halt:
            return True
        return family_of(kind) in _TAKES[self.family] and not (self.is_block and onset > self.time)

    def accounts_for(self, alert: AlertOpened, schedule: Schedule) -> bool:
        """Whether a silence or a lull lies mostly in this halt.

        The feed watch folds such alerts, but only where its own process saw enough symbols stop.
        They are in no incident, so that incidents do not depend on the number of processes.
        """
        if not self.is_halt or alert.kind not in ("silence", "lull"):
            return False
        stopped = max(self.onset, alert.onset), min(self.resumed or NEVER, alert.time)
        return 2 * schedule.open_between(*stopped) >= schedule.open_between(alert.onset, alert.time)

    def note_severity(self, alert: str, severity: float) -> None:
        self.highest[alert] = severity
        if len(self.highest) > _PEERS + 1:
            del self.highest[min(self.highest, key=lambda each: (self.highest[each], each))]

    def bar(self, episode: SymbolEpisode) -> float:
        """The severity at which a symbol stands far above its peers.

        It is measured from the third highest of them. However large the storm, few can then pass
        it, and one that has passed does not hide a second.
        """
        own = episode.alerts
        peers = sorted((s for alert, s in self.highest.items() if alert not in own), reverse=True)
        return max(CRITICAL_SEVERITY, peers[:_PEERS][-1] + _ABOVE_PEERS if peers else 0.0)

    def record(self, end: int | None = None) -> Incident:
        return Incident(
            id=self.id,
            scope="market",
            market=self.market,
            kind=self.kind,
            monitor=self.monitor,
            time=self.time,
            onset=self.onset,
            end=None if end is None else max(end, self.time),
            severity=self.severity,
            symbols=tuple(dict.fromkeys(self.alerts.values())),
            alerts=tuple(self.alerts),
            message=self.message + (f" (expected: {self.expected})" if self.expected else ""),
            resumed=self.resumed,
            expected=self.expected,
        )
