"""Everything that decides which alerts a stream of ticks raises."""

from pydantic import Field

from acdstream.settings.market import MarketSettings


class EngineSettings(MarketSettings):
    alerts_per_day: float = Field(0.25, gt=0, le=50)
    """Alerts that an ordinary symbol raises on an ordinary day, over all monitors."""
    allowed_lateness_seconds: float = Field(0.0, ge=0, le=3600)
    """Ticks out of order by up to this much are reordered. Alerts wait as long."""
    max_symbols: int = Field(20_000, ge=1)
    """Ticks of further symbols are refused and counted. The limit is per partition."""
