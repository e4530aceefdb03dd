"""When the market is open."""

from pydantic import field_validator

from acdstream.settings.hours import checked_zone, parse_calendar, parse_days, parse_hours
from acdstream.settings.section import Section


class MarketSettings(Section):
    calendar: str = "24/7"
    """An exchange such as XNYS or XTSE, 24/7, or hours such as "10:00-18:25 Europe/Paris"."""
    timezone: str | None = None
    """The zone of stamps that carry none. By default the calendar's zone."""
    calendar_days: dict[str, str] = {}  # noqa: RUF012
    """Days that differ from the calendar: a date or FIRST..LAST to "closed", "regular" or hours."""

    @field_validator("calendar")
    @classmethod
    def _readable_calendar(cls, text: str) -> str:
        parse_calendar(text)
        return text.strip()

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        return None if name is None else checked_zone(name)

    @field_validator("calendar_days")
    @classmethod
    def _readable_days(cls, days: dict[str, str]) -> dict[str, str]:
        days = {span: hours.strip().lower() for span, hours in days.items()}
        for span, hours in days.items():
            parse_days(span)
            if hours not in ("closed", "regular"):
                if ":" not in hours:
                    raise ValueError(f'{span} must be "closed", "regular" or hours, not {hours!r}')
                parse_hours(hours)
        return days
