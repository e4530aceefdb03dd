"""Phrases that the messages of several monitors share. Times are on the exchange's clock."""

import functools
import math
from zoneinfo import ZoneInfo

from acdstream.market.stamps import SECOND, to_datetime
from acdstream.monitors.interface import Episode, Opening

# A move or a volume below these is left out of the message of another kind of alert.
_LEAST_MOVE, _LEAST_VOLUME = 0.001, 0.02
_FRACTIONS = {
    0.1: "a tenth of",
    0.2: "a fifth of",
    0.25: "a quarter of",
    1 / 3: "a third of",
    0.5: "half of",
}


def clock_time(stamp: int, zone: ZoneInfo) -> str:
    return _date_and_time(int(stamp), zone)[1]


def moment(stamp: int, now: int, zone: ZoneInfo) -> str:
    """The time of day, with the date where that is not today's."""
    (then, time), (today, _) = _date_and_time(int(stamp), zone), _date_and_time(int(now), zone)
    return time if then == today else f"{time} on {then}"


@functools.lru_cache(maxsize=4096)  # an open alert's message is written again as its figures grow
def _date_and_time(stamp: int, zone: ZoneInfo) -> tuple[str, str]:
    text = to_datetime(stamp).astimezone(zone).isoformat()
    return text[:10], text[11:19]


def factor(ratio: float, above: str = "faster", below: str = "slower") -> str:
    times, word = (ratio, above) if ratio >= 1 else (1 / ratio, below)
    return f"{times:.{1 if times < 10 else 0}f}x {word}"


def span(nanoseconds: int) -> str:
    seconds = round(nanoseconds / SECOND)
    if seconds < 120:
        return f"{seconds} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.1f} hours"


def price_and_volume(episode: Episode, kind: str) -> list[str]:
    """Such as "price +4.2%" and "a third of a usual day's volume", the alert's own kind first."""
    phrases, move, days = {}, math.expm1(episode.move), episode.volume
    if kind == "move" or abs(move) >= _LEAST_MOVE:
        digits = 0 if abs(move) >= 0.1 else 1 if abs(move) >= 0.005 else 2
        phrases["move"] = f"price {move:+.{digits}%}"
    if kind == "volume" or days >= _LEAST_VOLUME:
        named = [words for share, words in _FRACTIONS.items() if abs(days / share - 1) < 0.08]
        amount = named[0] if named else f"{days:.0%} of" if days < 0.995 else f"{days:.1f} times"
        phrases["volume"] = f"{amount} a usual day's volume"
    return [phrases[name] for name in sorted(phrases, key=kind.__ne__)]


def describe_price_and_volume(kind: str, alert: Opening) -> tuple[int, str]:
    """The onset and the message of a move or a volume alert."""
    episode = alert.episode
    since = moment(episode.onset, episode.time, alert.schedule.calendar.zone)
    return episode.onset, f"{', '.join(price_and_volume(episode, kind))}, since {since}"
