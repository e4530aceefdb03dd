"""Everything that decides which alerts a stream of ticks raises."""

from fnmatch import fnmatchcase

from pydantic import Field

from acdstream.settings.events import EventSettings
from acdstream.settings.market import MarketSettings
from acdstream.settings.monitors import ModelSettings, MonitorSettings, RiverSettings
from acdstream.settings.section import Section


class SymbolSettings(Section):
    match: str
    """A symbol, or a pattern with * and ?. Where several entries match, later ones win."""
    alerts_per_day: float | None = Field(default=None, gt=0, le=50)
    events: EventSettings | None = None
    """Replaces the whole `events` table."""
    monitors: MonitorSettings | None = None
    """Replaces only the keys that it gives."""


class EngineSettings(MarketSettings):
    alerts_per_day: float = Field(default=0.25, gt=0, le=50)
    """Alerts that an ordinary symbol raises on an ordinary day, over all monitors."""
    allowed_lateness_seconds: float = Field(default=0.0, ge=0, le=3600)
    """Ticks out of order by up to this much are reordered. Alerts wait as long."""
    max_symbols: int = Field(default=20_000, ge=1)
    """Ticks of further symbols are refused and counted. The limit is per partition."""
    events: EventSettings = EventSettings()
    """Which ticks count as events."""
    model: ModelSettings = ModelSettings()
    """The live duration model and its refits."""
    monitors: MonitorSettings = MonitorSettings()
    """Which alerts are raised."""
    river: tuple[RiverSettings, ...] = ()
    """Drift detectors of river to run as extra monitors, outside the budget."""
    symbols: tuple[SymbolSettings, ...] = ()
    """Settings that differ for some symbols."""

    def for_symbol(self, symbol: str) -> tuple[float, EventSettings, MonitorSettings]:
        """The budget, events and monitors of one symbol."""
        budget, events, monitors = self.alerts_per_day, self.events, self.monitors
        for entry in self.symbols:
            if symbol == entry.match or fnmatchcase(symbol, entry.match):
                budget, events = entry.alerts_per_day or budget, entry.events or events
                if entry.monitors:
                    given = entry.monitors.model_dump(exclude_unset=True)
                    monitors = monitors.model_copy(update=given)
        return budget, events, monitors
