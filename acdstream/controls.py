"""Controls: what an operator tells a running service. Times are nanoseconds since 1970, UTC."""

import re
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator

from acdstream.errors import InputError
from acdstream.market.stamps import DAY, HOUR, MINUTE, SECOND, from_datetime, to_rfc3339
from acdstream.settings.patterns import matches

Action = Literal["mute", "maintenance", "closure", "end", "reset", "prime", "reload"]
WINDOWS: tuple[Action, ...] = ("mute", "maintenance", "closure")
"""The controls that hold for a span of time. The others are carried out once."""
MUTING: tuple[Action, ...] = ("mute", "maintenance")

_UNITS = {"s": SECOND, "m": MINUTE, "h": HOUR, "d": DAY}
_YEARS = range(1971, 2200)
_FIELDS: dict[Action, tuple[set[str], set[str]]] = {
    "mute": ({"until", "reason"}, {"symbols", "kinds", "start"}),
    "maintenance": ({"until"}, {"symbols", "start"}),
    "closure": ({"until"}, {"symbols", "calendar", "start"}),
    "end": ({"alert_id"}, set()),
    "reset": ({"symbols"}, set()),
    "prime": ({"symbols"}, set()),
    "reload": (set(), set()),
}
"""What each action needs, and what else it may have."""

_Name = Annotated[str, StringConstraints(min_length=1, max_length=200)]


class ControlRequest(BaseModel):
    """A control as a person gives it. `start` and `until` are times, or spans such as 2h."""

    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True, frozen=True)

    action: Action
    symbols: tuple[_Name, ...] = Field(default=(), max_length=100)
    kinds: tuple[_Name, ...] = Field(default=(), max_length=20)
    calendar: _Name | None = None
    alert_id: _Name | None = None
    start: _Name | None = None
    until: _Name | None = None
    reason: str = Field(default="", max_length=2000)
    author: str = Field(default="", max_length=100)

    @model_validator(mode="after")
    def _fits_its_action(self) -> Self:
        needed, allowed = _FIELDS[self.action]
        given = {name for name, value in self if value}
        for name in sorted(needed - given):
            raise ValueError(f"{self.action} needs {name}")
        for name in sorted(given - needed - allowed - {"action", "reason", "author"}):
            raise ValueError(f"{self.action} takes no {name}")
        return self

    def span(self, now: int) -> tuple[int | None, int | None]:
        """The stamps of `start` and `until`. A span counts from now, and from the start."""
        if self.until is None:
            return None, None
        start = now if self.start is None else _stamp("start", self.start, now)
        until = _stamp("until", self.until, start)
        if until - start < SECOND:
            raise InputError(f"until: {self.until!r} is not after the start, {to_rfc3339(start)}")
        return start, until


@dataclass(frozen=True, slots=True)
class Control:
    """A control as it is kept."""

    id: int
    action: Action
    author: str
    created_at: int
    reason: str = ""
    symbols: tuple[str, ...] = ()
    """For a window these may be patterns, and none means all."""
    kinds: tuple[str, ...] = ()
    calendar: str | None = None
    alert_id: str | None = None
    start: int | None = None
    until: int | None = None
    lifted_at: int | None = None
    """When a window was cut short."""
    lifted_by: str | None = None

    @property
    def span(self) -> range:
        """The time for which a window holds. It is empty for any other control."""
        return range(self.start or 0, min(self.until or 0, self.lifted_at or self.until or 0))

    def concerns(self, subject: str, kind: str) -> bool:
        """Whether it is about this kind of alert of this symbol or market."""
        named = matches(subject, self.symbols)
        return (named or not self.symbols) and (kind in self.kinds or not self.kinds)

    def to_json(self) -> dict[str, Any]:
        line = asdict(self)
        stamps = ("created_at", "start", "until", "lifted_at")
        return line | {name: to_rfc3339(line[name]) for name in stamps if line[name] is not None}

    def __str__(self) -> str:
        everything = "all symbols" if self.action in WINDOWS and not self.calendar else ""
        words = [self.action, self.alert_id or ", ".join(self.symbols) or everything]
        words += [f"on {self.calendar}"] * bool(self.calendar)
        words += [f"({', '.join(self.kinds)})"] * bool(self.kinds)
        if self.start is not None and self.until is not None:
            words.append(f"from {_minute(self.start)} until {_minute(self.until)}")
        text = " ".join(filter(None, words)) + (f", by {self.author}" if self.author else "")
        if self.lifted_at is not None:
            text += f", lifted at {_minute(self.lifted_at)} by {self.lifted_by or 'someone'}"
        return text + (f": {self.reason}" if self.reason else "")


def _minute(stamp: int) -> str:
    return f"{to_rfc3339(stamp)[:16].replace('T', ' ')}Z"


def _stamp(name: str, text: str, since: int) -> int:
    if span := re.fullmatch(r"(-?\d{1,4}(?:\.\d+)?) ?([smhd])", text):
        return since + round(float(span[1]) * _UNITS[span[2]])
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or moment.year not in _YEARS:
        raise InputError(
            f"{name}: give a span such as 30m, 2h or 1d, or a time such as "
            f"2026-03-02T15:00-05:00, which is UTC unless it says (found {text!r})"
        )
    return from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
