import numpy as np
import pandas as pd
import pytest

from acdstream.errors import InputError
from acdstream.estimation.periodic.activity import activity
from acdstream.estimation.periodic.upcoming import after_activity
from acdstream.market.calendars import TradingCalendar
from acdstream.market.ticks import TickBatch
from acdstream.settings.market import MarketSettings


def calendar(name):
    return TradingCalendar(MarketSettings(calendar=name))


def trades(first, last, zone="America/New_York"):
    stamps = pd.date_range(first, last, freq="37s", tz=zone, unit="ns") + pd.Timedelta("1ms")
    random = np.random.default_rng(0)
    price = 100 * np.exp(np.cumsum(random.normal(0, 1e-3, len(stamps))))
    frame = pd.DataFrame({"price": price, "size": random.integers(1, 99, len(stamps))}, stamps)
    return frame, TickBatch.of(stamps.asi8, "A", frame["price"], frame["size"])


def test_daily_series_match_pandas_across_a_change_of_the_clocks():
    frame, ticks = trades("2024-03-07", "2024-03-13")
    frame = frame[frame.index.day_of_week < 5].between_time("09:30", "16:00")
    days = frame.groupby(frame.index.date)

    def variance(day):
        prices = np.r_[day["price"].iloc[0], day["price"].resample("5min").last()]
        return np.sum(np.diff(np.log(prices)) ** 2)

    expected = {
        "volume": days["size"].sum(),
        "count": days.size(),
        "variance": days.apply(variance),
    }
    for measure, values in expected.items():
        built = activity(ticks, calendar("XNYS"), measure)
        np.testing.assert_allclose(built.values, values)
    assert [built.seasons.names[i][:3] for i in built.seasons.index] == ["Thu", "Fri", "Mon", "Tue"]


def test_a_half_day_ends_in_the_closing_season_and_the_forecast_keeps_to_known_weekdays():
    built = activity(trades("2024-07-02", "2024-07-04")[1], calendar("XNYS"), "count", 60)
    assert built.seasons.names == [f"{hour:02}:30" for hour in range(9, 16)]
    assert built.seasons.index.tolist() == [*range(7), 0, 1, 2, 6]
    upcoming = after_activity(built, calendar("XNYS"), 60, 1)
    assert upcoming == (["2024-07-09T09:30:00-04:00"], [0])


def test_intervals_count_open_time_around_a_lunch_break():
    ticks = trades("2023-02-07", "2023-02-08", "Asia/Shanghai")[1]
    built = activity(ticks, calendar("XSHG"), "count", 80)
    assert built.seasons.names == ["09:30", "10:50", "13:40"]
    np.testing.assert_allclose(built.values, 80 * 60 / 37, atol=2)


def test_partly_covered_and_empty_days_are_left_out():
    frame, ticks = trades("2024-01-01 15:00", "2024-01-06 03:00", "UTC")
    built = activity(ticks[frame.index.day != 3], calendar("24/7"), "count")
    assert built.seasons.names == ["Tuesday", "Thursday", "Friday"]
    assert built.empty_days == 1


@pytest.mark.parametrize(("measure", "message"), [("volume", "size"), ("variance", "prices")])
def test_a_missing_column_is_named(measure, message):
    ticks = TickBatch.of(trades("2024-01-01", "2024-01-02")[1].time, "A")
    with pytest.raises(InputError, match=message):
        activity(ticks, calendar("24/7"), measure)
