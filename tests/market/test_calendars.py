import exchange_calendars
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acdstream.errors import InputError
from acdstream.market.calendars import TradingCalendar
from acdstream.market.stamps import DAY, HOUR, NEVER, from_rfc3339, to_datetime
from acdstream.settings.loading import validate_settings


def calendar(name, **more):
    return TradingCalendar(validate_settings({"calendar": name, **more}))


def midnight(day):
    return from_rfc3339(f"{day}T00:00:00Z")


def rows(market, day):
    found = market.intervals(midnight(day), midnight(day) + DAY)
    return found[found["day"] == midnight(day) // DAY]


def clocks(market, day):
    def local(stamp):
        return to_datetime(stamp).astimezone(market.zone)

    return [
        f"{local(row['start']):%a %H:%M}-{local(row['end']):%H:%M}" for row in rows(market, day)
    ]


@pytest.mark.parametrize("name", ["XNYS", "XSHG", "CMES"])
def test_open_time_equals_the_library(name):
    peer = exchange_calendars.get_calendar(name, start="2012-01-01", end="2014-12-31")
    found = calendar(name).intervals(peer.opens_nanos[0], peer.closes_nanos[-1])
    for day, opens, closes, pauses, resumes in zip(
        peer.sessions_nanos // DAY,
        peer.opens_nanos,
        peer.closes_nanos,
        peer.break_starts_nanos,
        peer.break_ends_nanos,
        strict=True,
    ):
        own = found[found["day"] == day]
        assert (own["start"][0], own["end"][-1]) == (opens, closes)
        assert (own["end"] - own["start"]).sum() == closes - opens - (resumes - pauses)
        assert (own["phase_start"][0], own["phase_end"][-1]) == (0, 1)


def test_an_early_close_ends_with_the_closing_phases():
    market = calendar("nyse")
    assert clocks(market, "2013-11-29") == ["Fri 09:30-12:30", "Fri 12:30-13:00"]
    phases = rows(market, "2013-11-29")[["phase_start", "phase_end"]].tolist()
    assert np.allclose(phases, [(0, 3 / 6.5), (6 / 6.5, 1)])


def test_a_late_open_starts_at_the_phase_of_its_clock_time():
    market = calendar("XSHG", calendar_days={"2023-02-07": "10:30-11:30,13:00-15:00"})
    phases = rows(market, "2023-02-07")[["phase_start", "phase_end"]].tolist()
    assert phases == [(0.25, 0.5), (0.5, 1.0)]


def test_a_longer_day_is_stretched_over_the_phases():
    market = calendar("09:00-17:00", calendar_days={"2024-03-05": "08:00-12:00,13:00-19:00"})
    phases = rows(market, "2024-03-05")[["phase_start", "phase_end"]].tolist()
    assert phases == [(0, 0.4), (0.4, 1)]


def test_hours_follow_the_local_clock_on_weekdays():
    market = calendar("10:00 - 18:25", timezone="europe/stockholm")
    assert rows(market, "2024-03-29")["start"] == midnight("2024-03-29") + 9 * HOUR
    assert rows(market, "2024-04-01")["start"] == midnight("2024-04-01") + 8 * HOUR
    assert clocks(market, "2024-03-30") == []
    assert clocks(calendar("Sun-Thu 10:00-15:00 Asia/Riyadh"), "2024-03-31") == ["Sun 10:00-15:00"]


def test_overnight_hours_with_several_breaks():
    market = calendar("21:00-02:30,09:00-10:15,10:30-11:30,13:30-15:00 Asia/Shanghai")
    assert clocks(market, "2024-03-05") == [
        "Mon 21:00-02:30",
        "Tue 09:00-10:15",
        "Tue 10:30-11:30",
        "Tue 13:30-15:00",
    ]


def test_an_exchange_keeps_its_holidays_and_early_closes_under_other_hours():
    market = calendar("CMES 17:00-15:15,15:30-16:15", calendar_days={"2013-09-05": "17:00-20:00"})
    assert clocks(market, "2013-09-03") == ["Mon 17:00-15:15", "Tue 15:30-16:15"]
    assert clocks(market, "2013-09-02") == ["Sun 17:00-11:30", "Mon 11:30-12:00"]
    assert clocks(market, "2013-09-05") == ["Wed 17:00-19:30", "Wed 19:30-20:00"]
    assert clocks(market, "2013-12-25") == []


def test_overrides_reach_past_the_last_date_and_move_the_warning():
    last = type(exchange_calendars.get_calendar("XSHG")).bound_max()
    year, end = last.year + 1, last.value
    plain = calendar("XSHG")
    assert plain.warnings(end - 100 * DAY) == []
    assert "ends on" in plain.warnings(end - 10 * DAY)[0]
    assert "ended on" in plain.warnings(end + 10 * DAY)[0]
    assert len(plain.intervals(end + 10 * DAY, end + 20 * DAY)) == 0
    wednesday = np.busday_offset(f"{year}-03-01", 0, "forward", weekmask="Wed")
    days = {str(wednesday): "closed", f"{year}-01-01..{year}-12-31": "regular"}
    longer = calendar("XSHG", calendar_days=days)
    assert longer.warnings(end + 10 * DAY) == []
    assert [len(rows(longer, wednesday + step)) for step in range(5)] == [0, 2, 2, 0, 0]


@given(st.integers(-400, 400), st.integers(0, 300))
def test_a_day_never_depends_on_the_span(offset, length):
    days = {"2013-11-07": "12:00-11:00", "2013-11-08": "10:00-09:00"}
    first = midnight("2013-11-01") + offset * DAY
    part = calendar("CMES", calendar_days=days).intervals(first, first + length * DAY)
    whole = calendar("CMES", calendar_days=days).intervals(first - 99 * DAY, first + 400 * DAY)
    assert np.array_equal(part, whole[np.isin(whole["day"], part["day"])])
    assert (whole["start"][1:] >= whole["end"][:-1]).all()
    assert (whole["phase_end"] > whole["phase_start"]).all()


@pytest.mark.parametrize("name", ["24/7", "XNYS", "XSHG", "17:00-17:00"])
@pytest.mark.parametrize("stamp", [-NEVER, 0, NEVER, 2**63 - 1])
def test_no_span_raises(name, stamp):
    found = calendar(name).intervals(stamp - 9 * DAY, stamp)
    assert (found["start"] < found["end"]).all()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"calendar": "XNYZ"}, "Did you mean .*XNYS"),
        ({"calendar": "9-17"}, "no calendar"),
        ({"calendar": "09:30-25:00"}, "24:00"),
        ({"calendar": "13:00-15:00,09:30-14:00"}, "in order"),
        ({"timezone": "New York"}, "America/New_York"),
        ({"timezone": "../etc"}, "no time zone"),
        ({"calendar_days": {"24.12.2026": "closed"}}, "2026-12-24"),
        ({"calendar_days": {"2026-12-24": "shut"}}, "closed"),
    ],
)
def test_bad_settings_say_what_to_write(values, message):
    with pytest.raises(InputError, match=message):
        TradingCalendar(validate_settings(values))
