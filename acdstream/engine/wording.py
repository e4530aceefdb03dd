"""An alert's message, with times on the exchange's clock."""

from zoneinfo import ZoneInfo

from acdstream.market.stamps import SECOND, to_datetime
from acdstream.monitors.change import Change

_RESIDUALS = {
    "location": ("shorter than the model expects", "longer than the model expects"),
    "dispersion": ("more regular than the model expects", "more erratic than the model expects"),
    "correlation": (
        "less clustered than the model expects",
        "more clustered than the model expects",
    ),
}
_EVENTS = {
    "trade": "trade",
    "price": "price move",
    "volume": "volume event",
    "block": "block trade",
}


class Wording:
    def __init__(self, zone: ZoneInfo) -> None:
        self._zone = zone

    def pace(self, time: int, onset: int, pace: float, level: float, faster: bool) -> str:
        """Against the usual, or against the last hour where that was itself far from usual."""
        since = self._moment(onset, time)
        if (pace if faster else 1 / pace) < 1.25:
            return f"trading {_factor(pace / level)} than in the hour before, since {since}"
        return f"trading {_factor(pace)} than usual for {self._clock(onset)[:5]}, since {since}"

    def level(self, time: int, onset: int, pace: float) -> str:
        return (
            f"a lasting shift: trading {_factor(pace)} than usual since {self._moment(onset, time)}"
        )

    def silence(self, time: int, onset: int, event: str, open_time: int, opened: bool) -> str:
        last = self._moment(onset, time)
        if not opened:
            return f"has not opened: no {_EVENTS[event]} since {last}"
        return f"no {_EVENTS[event]} for {_span(open_time)}, since {last}"

    def feed(self, time: int, onset: int) -> str:
        return f"the feed looks dead: no tick of any symbol since {self._moment(onset, time)}"

    def change(self, time: int, onset: int, change: Change) -> str:
        text = f"the dynamics changed at about {self._moment(onset, time)}: {change.moved}"
        if 1 / 1.15 < change.stretch < 1.15:
            return text
        return f"{text}; trading {_factor(1 / change.stretch)} than before"

    def fit(self, time: int, onset: int, monitor: str, above: bool) -> str:
        return f"durations {_RESIDUALS[monitor][above]}, since {self._moment(onset, time)}"

    def drift(self, time: int, detector: str, feature: str) -> str:
        return f"river's {detector} saw a drift in its input ({feature}) at {self._clock(time)}"

    def _moment(self, stamp: int, now: int) -> str:
        """The time of day, with the date where that is not today's."""
        then, today = (to_datetime(each).astimezone(self._zone).date() for each in (stamp, now))
        return self._clock(stamp) if then == today else f"{self._clock(stamp)} on {then}"

    def _clock(self, stamp: int) -> str:
        return f"{to_datetime(stamp).astimezone(self._zone):%H:%M:%S}"


def _factor(pace: float) -> str:
    factor, word = (pace, "faster") if pace >= 1 else (1 / pace, "slower")
    return f"{factor:.{1 if factor < 10 else 0}f}x {word}"


def _span(nanoseconds: int) -> str:
    seconds = round(nanoseconds / SECOND)
    if seconds < 120:
        return f"{seconds} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.1f} hours"
