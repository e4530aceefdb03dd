"""Everything that decides which alerts and incidents a stream of ticks raises."""

from pydantic import Field

from acdstream.settings.events import EventSettings
from acdstream.settings.expected import ExpectedEvent
from acdstream.settings.market import CalendarDays, CalendarName, MarketSettings, ZoneName
from acdstream.settings.monitors import ModelSettings, MonitorSettings, RiverSettings
from acdstream.settings.patterns import matches
from acdstream.settings.section import Section


class SymbolSettings(Section):
    match: str
    """A symbol, or a pattern with * and ?. Where several entries match, later ones win."""
    alerts_per_day: float | None = Field(default=None, gt=0, le=50)
    """The symbols' own budget."""
    calendar: CalendarName | None = None
    """The symbols' own calendar. The `calendar_days` of another calendar do not apply to it."""
    timezone: ZoneName | None = None
    """The zone of their stamps that carry none."""
    calendar_days: CalendarDays | None = None
    """Days on which they differ from their calendar."""
    market: str | None = Field(default=None, min_length=1, max_length=100)
    """The market that they are watched with. By default a calendar's symbols are one market. A
    named market has the hours of the first entry that names it."""
    events: EventSettings | None = None
    """Replaces the whole `events` table."""
    monitors: MonitorSettings | None = None
    """Replaces only the keys that it gives."""


class EngineSettings(MarketSettings):
    alerts_per_day: float = Field(default=0.25, gt=0, le=50)
    """Alerts that an ordinary symbol raises on an ordinary day, over all monitors."""
    incidents_per_day: float | None = Field(default=None, gt=0, le=100_000)
    """One-symbol incidents on an ordinary day, over all symbols. By default there is no limit."""
    least_halt_seconds: float = Field(default=45.0, ge=15, le=604_800)
    """No shorter gap in a whole market's trades is a halt, however busy the market."""
    allowed_lateness_seconds: float = Field(default=0.0, ge=0, le=3600)
    """Ticks out of order by up to this much are reordered. Alerts wait as long. A symbol whose
    ticks come later still, by under 5 seconds, waits for 1 or 5 seconds from then on."""
    max_symbols: int = Field(default=20_000, ge=1)
    """Ticks of further symbols are refused and counted. The limit is per partition."""
    events: EventSettings = EventSettings()
    """Which ticks count as events."""
    model: ModelSettings = ModelSettings()
    """The live duration model and its refits."""
    monitors: MonitorSettings = MonitorSettings()
    """Which alerts are raised."""
    river: tuple[RiverSettings, ...] = ()
    """Drift detectors of river to run as extra monitors, outside the budget. Their alerts have the
    kind `fit` and a severity of 0. Each costs Python time for every event, and starts anew after a
    drift or after `model.window` inputs."""
    expected: tuple[ExpectedEvent, ...] = ()
    """Events known in advance. Alerts and incidents in them are labelled. No threshold is learnt
    from them, nor is the severity that `incidents_per_day` asks of an incident."""
    symbols: tuple[SymbolSettings, ...] = ()
    """Settings that differ for some symbols."""

    def for_symbol(self, symbol: str) -> tuple[float, EventSettings, MonitorSettings]:
        """The budget, events and monitors of one symbol."""
        budget, events, monitors = self.alerts_per_day, self.events, self.monitors
        for entry in self._entries(symbol):
            budget, events = entry.alerts_per_day or budget, entry.events or events
            if entry.monitors:
                monitors = monitors.model_copy(update=entry.monitors.model_dump(exclude_unset=True))
        return budget, events, monitors

    def calendar_of(self, symbol: str) -> MarketSettings:
        """The calendar, zone and special days of one symbol."""
        calendar, timezone, days = self.calendar, self.timezone, self.calendar_days
        for entry in self._entries(symbol):
            if entry.calendar not in (None, calendar):
                calendar, days = str(entry.calendar), {}
            timezone, days = entry.timezone or timezone, days | (entry.calendar_days or {})
        return MarketSettings.model_construct(
            calendar=calendar, timezone=timezone, calendar_days=days
        )

    def market_of(self, symbol: str) -> str | None:
        """The market that `[[symbols]]` puts a symbol in, if any."""
        return next((each.market for each in reversed(self._entries(symbol)) if each.market), None)

    def _entries(self, symbol: str) -> list[SymbolSettings]:
        return [each for each in self.symbols if matches(symbol, [each.match])]
