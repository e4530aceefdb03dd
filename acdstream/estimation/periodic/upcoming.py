"""The times and seasons that follow a series, with holidays passed over."""

from typing import NamedTuple

import numpy as np

from acdstream.estimation.periodic.activity import Activity, periods
from acdstream.estimation.periodic.seasons import QUARTERS, Seasons
from acdstream.market.calendars import TradingCalendar
from acdstream.market.stamps import DAY, WEEKDAYS, to_datetime, weekday_of

_LONGEST_HOLIDAY_DAYS = 30


class Upcoming(NamedTuple):
    """There are fewer than were asked for where the calendar ends."""

    times: list[str]
    seasons: list[int]


def in_turn(seasons: Seasons, steps: int) -> Upcoming:
    return Upcoming([f"+{step + 1}" for step in range(steps)], seasons.following(steps).tolist())


def after_date(
    seasons: Seasons, last: np.datetime64, calendar: TradingCalendar, steps: int
) -> Upcoming:
    """The next trading days on weekdays that the series has, or the next months or quarters."""
    if seasons.names[0] not in WEEKDAYS:
        stride = 3 if seasons.names[0] in QUARTERS else 1
        months = last.astype("datetime64[M]") + stride * np.arange(1, steps + 1)
        return Upcoming([str(month) for month in months], seasons.following(steps).tolist())
    today = int(last.astype("datetime64[D]").astype(np.int64))
    span = 7 * steps // len(seasons.names) * 2 + _LONGEST_HOLIDAY_DAYS
    days = np.unique(calendar.intervals(today * DAY, (today + span) * DAY)["day"])
    names = np.array(WEEKDAYS)[weekday_of(days)]
    rows = np.flatnonzero((days > today) & np.isin(names, seasons.names))[:steps]
    dates = [str(day) for day in days[rows].astype("datetime64[D]")]
    return Upcoming(dates, [seasons.names.index(name) for name in names[rows]])


def after_activity(
    series: Activity, calendar: TradingCalendar, interval_minutes: int | None, steps: int
) -> Upcoming:
    """The next days or intervals, of the weekdays and times of day that the series has."""
    last = series.periods[-1]
    if interval_minutes is None:
        return after_date(series.seasons, np.datetime64(int(last["day"]), "D"), calendar, steps)
    slots, weekdays = np.unique(series.periods["slot"]), weekday_of(series.periods["day"])
    span = (7 * steps // len(slots) + _LONGEST_HOLIDAY_DAYS) * DAY
    table = periods(calendar, int(last["start"]), int(last["start"]) + span, interval_minutes)
    known = np.isin(table["slot"], slots) & np.isin(weekday_of(table["day"]), weekdays)
    table = table[known & (table["start"] > last["start"])][:steps]
    starts = [to_datetime(start).astimezone(calendar.zone).isoformat() for start in table["start"]]
    return Upcoming(starts, np.searchsorted(slots, table["slot"]).tolist())
