"""When the market is open."""

from acdstream.settings.section import Section


class MarketSettings(Section):
    calendar: str = "24/7"
    """An exchange_calendars name such as XNYS or XTSE, or 24/7."""
    timezone: str | None = None
    """The zone of stamps that carry none. By default the calendar's zone."""
