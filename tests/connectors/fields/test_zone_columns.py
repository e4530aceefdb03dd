"""Local times with their zone, or their offset from UTC, in another column."""

import json

import pytest

from acdstream.connectors.messages import MessageDecoder
from acdstream.errors import InputError
from acdstream.market.stamps import HOUR, from_rfc3339
from tests.connectors.reading import read, read_sources, settings_with, written

LOCAL = ["2024-03-08 09:30:00", "2024-03-11 09:30:00"]
WALL = [from_rfc3339(f"{each.replace(' ', 'T')}Z") for each in LOCAL]


def table(name, cells, time="time", stamps=LOCAL):
    rows = (f"{stamp},{cell},A,10.5\n" for stamp, cell in zip(stamps, cells, strict=True))
    return f"{time},{name},symbol,price\n" + "".join(rows)


def hours_ahead(rows):
    return [(wall - row[0]) / HOUR for wall, row in zip(WALL, rows, strict=True)]


@pytest.mark.parametrize(
    ("name", "cells", "hours"),
    [
        ("utc_offset", ["-05:00", "-04:00"], [-5, -4]),
        ("GMT Offset", ["-5", "+5.5"], [-5, 5.5]),
        ("gmtoffset", ["-3600", "19800"], [-1, 5.5]),
        ("tzOffset", ["-0330", "0"], [-3.5, 0]),
        ("tz", ["EST", "EDT"], [-5, -4]),
        ("Time Zone", ["UTC+8", "Z"], [8, 0]),
        ("timezone", ["America/New_York", "asia/tokyo"], [-5, 9]),
        ("zone", ["US/Eastern", "US/Eastern"], [-5, -4]),
        ("offset", ["+0100", "+0200"], [1, 2]),
        ("x", ["-00:30", "+05:45"], [-0.5, 5.75]),
    ],
)
def test_each_row_takes_its_own_zone(tmp_path, name, cells, hours):
    rows, reader = read_sources([written(tmp_path, table(name, cells))])
    assert hours_ahead(rows) == hours
    assert f"took each row's from {name!r}" in reader.notes[0]


def test_without_a_header(tmp_path):
    rows = read(tmp_path, table("x", ["-05:00", "-04:00"]).partition("\n")[2])
    assert (hours_ahead(rows), rows[0][1]) == ([-5, -4], "A")


def test_offsets_settle_the_repeated_hour_far_down_a_file(tmp_path):
    text = table("tz", ["EDT"] * 1500 + ["EST"], stamps=["2024-11-03 01:30:00"] * 1501)
    rows = read(tmp_path, text)
    assert rows[-1][0] - rows[0][0] == HOUR


def test_what_is_stated_elsewhere_comes_first(tmp_path):
    cells = ["-5", "-4"]
    assert hours_ahead(read(tmp_path, table("tz", cells), timezone="Asia/Tokyo")) == [9, 9]
    assert hours_ahead(read(tmp_path, table("GMT Offset", cells, "Time[G]"))) == [0, 0]
    zoned = [f"{each}Z" for each in LOCAL]
    assert hours_ahead(read(tmp_path, table("GMT Offset", cells, stamps=zoned))) == [0, 0]


def test_an_empty_cell_takes_the_calendars_zone_and_says_so(tmp_path):
    rows, reader = read_sources([written(tmp_path, table("tz", ["-5", ""]))])
    assert hours_ahead(rows) == [-5, 0]
    assert "read as UTC, from the calendar" in reader.notes[1]


@pytest.mark.parametrize("cell", ["-300", "CST", "+25:00"])
def test_a_zone_in_doubt_stops_the_file(tmp_path, cell):
    with pytest.raises(InputError, match=r"line 3: cannot tell the zone.*--timezone"):
        read(tmp_path, table("utc_offset", ["-5", cell]))


def test_other_offsets_and_zones_move_nothing(tmp_path):
    assert hours_ahead(read(tmp_path, table("zone", ["NO1", "SE3"]))) == [0, 0]
    rows, reader = read_sources([written(tmp_path, table("offset", ["-1", "-1"]))])
    assert hours_ahead(rows) == [0, 0]
    assert "name it utc_offset" in reader.notes[0]


@pytest.mark.parametrize(
    ("time", "hours"), [("Time (UTC+5:30)", [5.5] * 2), ("time_pst", [-8, -7])]
)
def test_the_zone_in_the_name_of_the_time(tmp_path, time, hours):
    assert hours_ahead(read(tmp_path, table("side", ["b", "s"], time))) == hours


def test_the_zone_in_the_name_of_the_date(tmp_path):
    text = "Date (JST),Time\n" + "\n".join(each.replace(" ", ",") for each in LOCAL)
    assert hours_ahead(read(tmp_path, text)) == [9, 9]


def test_messages_take_their_own_zone_in_every_batch():
    cells = ["-05:00", "Asia/Tokyo", "CST"]
    values = [json.dumps({"time": LOCAL[0], "timezone": cell}).encode() for cell in cells]
    decoder = MessageDecoder(settings_with())
    for _ in range(2):
        decoded = decoder.decode(values, [None] * 3)
        assert decoded.ticks.time.tolist() == [WALL[0] + 5 * HOUR, WALL[0] - 9 * HOUR]
        assert [each[:2] for each in decoded.refused] == [(2, "bad_time")]
