"""When the market is open."""

from typing import Annotated, Self

from pydantic import AfterValidator, AwareDatetime, model_validator

from acdstream.settings.hours import checked_zone, parse_calendar, parse_days, parse_hours
from acdstream.settings.patterns import matches
from acdstream.settings.section import Section


def _readable_calendar(text: str) -> str:
    parse_calendar(text)
    return text.strip()


def _readable_days(days: dict[str, str]) -> dict[str, str]:
    days = {span: hours.strip().lower() for span, hours in days.items()}
    for span, hours in days.items():
        parse_days(span)
        if hours not in ("closed", "regular"):
            if ":" not in hours:
                raise ValueError(f'{span} must be "closed", "regular" or hours, not {hours!r}')
            parse_hours(hours)
    return days


CalendarName = Annotated[str, AfterValidator(_readable_calendar)]
ZoneName = Annotated[str, AfterValidator(checked_zone)]
CalendarDays = Annotated[dict[str, str], AfterValidator(_readable_days)]


class ClosureSettings(Section):
    start: AwareDatetime
    """When trading stopped, such as 2026-03-02T15:10:00Z."""
    end: AwareDatetime
    """When it resumed."""
    symbols: tuple[str, ...] = ()
    """Only for these symbols or patterns."""
    calendar: str | None = None
    """Only for the symbols on this calendar."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must be after start")
        return self

    def applies_to(self, symbol: str | None, calendar: str) -> bool:
        """With no symbol, whether it closes the whole calendar."""
        named = symbol is not None and matches(symbol, self.symbols)
        return self.calendar in (None, calendar) and (named or not self.symbols)


class MarketSettings(Section):
    calendar: CalendarName = "24/7"
    """An exchange such as XNYS or XTSE, 24/7, or hours such as "10:00-18:25 Europe/Paris"."""
    timezone: ZoneName | None = None
    """The zone of stamps that carry none. By default the calendar's zone."""
    calendar_days: CalendarDays = {}  # noqa: RUF012
    """Days that differ from the calendar: a date or FIRST..LAST to "closed", "regular" or hours."""
    closures: tuple[ClosureSettings, ...] = ()
    """Spans in which trading stopped although the calendar was open. They count as closed time."""
