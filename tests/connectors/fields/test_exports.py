"""The same trades, as other programs write them."""

import numpy as np
import pandas as pd
import pytest

from acdstream.errors import InputError
from acdstream.market.stamps import DAY, SECOND
from tests.connectors.reading import decode, read, rows_of

_RANDOM = np.random.default_rng(0)
STAMPS = 1_710_424_800 * SECOND + _RANDOM.integers(200, 20_000, 40).cumsum() * 10**6
TIMES = pd.DatetimeIndex(STAMPS)
TRADES = pd.DataFrame(
    {"price": 100 + _RANDOM.integers(0, 8, 40) / 4, "size": _RANDOM.integers(1, 9, 40) * 100}
)
EXPECTED = [(int(t), "ticks", *row) for t, row in zip(STAMPS, TRADES.to_numpy(), strict=True)]
_CLOCK = {"hour": TIMES.hour, "minute": TIMES.minute, "second": STAMPS % (60 * SECOND) / SECOND}

TIME_COLUMNS = {
    "serial days": {"time": (STAMPS / DAY + 25_569).round(10)},
    "day fractions": {"date": STAMPS // DAY + 25_569, "time": (STAMPS % DAY / DAY).round(10)},
    ".NET": {"time": STAMPS // 100 + 621_355_968 * 10**9},
    "pandas spans": {"date": TIMES.date, "time": TIMES - TIMES.normalize()},
    "kdb spans": {"date": TIMES.strftime("%Y.%m.%d"), "time": TIMES.strftime("0D%H:%M:%S.%f")},
    "Oracle": {"trade_ts": TIMES.strftime("%d-%b-%y %I.%M.%S.%f %p").str.upper()},
    "clock parts": {"date": TIMES.date, **_CLOCK},
    "all parts": {"year": TIMES.year, "month": TIMES.month, "day": TIMES.day, **_CLOCK},
    "parts beside the time": {"timestamp": TIMES, "hour": 1, "minute": 2, "second": 3},
    "seconds and nanos": {"seconds": STAMPS // SECOND, "nanos": STAMPS % SECOND},
    "seconds apart": {"time": TIMES.strftime("%F %H:%M"), "second": _CLOCK["second"]},
    "time_ms": {"time": TIMES.floor("s"), "time_ms": TIMES.microsecond // 1000},
    "ts_nsec": {"ts_sec": STAMPS // SECOND, "ts_nsec": STAMPS % SECOND},
    "tv_usec": {"tv_sec": STAMPS // SECOND, "tv_usec": TIMES.microsecond},
    "PM apart": {"time": TIMES.strftime("%F %I:%M:%S.%f"), "half": "PM"},
    "epoch date": {"date": STAMPS // DAY * 86_400, "time": TIMES.time},
    "UTC+8": {"Time (UTC+8)": TIMES + pd.Timedelta(hours=8)},
    "JST": {"time_jst": TIMES + pd.Timedelta(hours=9)},
    "ms of day": {"date": TIMES.date, "ms_of_day": STAMPS % DAY // 10**6},
    "seconds of day": {"date": TIMES.date, "seconds": STAMPS % DAY / SECOND},
}


@pytest.mark.parametrize("columns", TIME_COLUMNS.values(), ids=TIME_COLUMNS)
def test_time_columns(tmp_path, columns):
    assert read(tmp_path, TRADES.assign(**columns).to_csv(index=False)) == EXPECTED


def test_whole_seconds_of_1990_are_not_dotnet_ticks(tmp_path):
    stamps = [(638_460_000 + 7 * step) * SECOND for step in range(30)]
    rows = read(tmp_path, pd.DataFrame({"time": stamps}).to_csv(index=False))
    assert [row[0] for row in rows] == stamps


@pytest.mark.parametrize("decimals", [0, 3, 6, 9])
def test_seconds_after_midnight_are_not_serial_days(tmp_path, decimals):
    seconds = (45_000 + np.random.default_rng(1).random(40).cumsum()).round(decimals)
    with pytest.raises(InputError, match="--date"):
        read(tmp_path, TRADES.assign(time=seconds).to_csv(index=False))


@pytest.mark.parametrize("orient", ["index", "columns", "split"])
def test_pandas_json_with_the_time_as_a_column_or_the_index(tmp_path, orient):
    for frame in (TRADES.assign(time=TIMES), TRADES.set_index(TIMES)):
        assert read(tmp_path, frame.to_json(orient=orient, date_format="iso")) == EXPECTED


def test_a_message_keyed_by_symbol_gives_each_trade():
    message = {name: {"time": 1_710_424_800, "price": 5} for name in ("AAPL", "MSFT")}
    assert [row[1] for row in rows_of(decode(message).ticks)] == ["AAPL", "MSFT"]


def test_numpy_text(tmp_path):
    lines = (f"{row[0] / SECOND:.12e} {row[2]:.18e} {row[3]:.18e}\n" for row in EXPECTED)
    assert read(tmp_path, "".join(lines)) == EXPECTED


def test_a_value_is_the_price_only_if_it_moves_like_one(tmp_path):
    frame = TRADES.assign(time=TIMES).rename(columns={"price": "value"})
    assert read(tmp_path, frame.to_csv(index=False)) == EXPECTED
    frame["value"] *= frame["size"]
    assert {row[2] for row in read(tmp_path, frame.to_csv(index=False))} == {None}


@pytest.mark.parametrize(
    ("spelling", "order"),
    [("%y%m%d", "ymd"), ("%d%m%Y", "dmy"), ("%m%d%y", "mdy"), ("%Y%m%d", "dmy")],
)
def test_dates_of_digits_alone_follow_the_stated_order(tmp_path, spelling, order):
    frame = TRADES.assign(date=TIMES.strftime(spelling), time=TIMES.time)
    assert read(tmp_path, frame.to_csv(index=False), date_order=order) == EXPECTED


def test_pm_beside_a_24_hour_clock_is_a_ticker(tmp_path):
    frame = pd.DataFrame({"time": TIMES, "symbol": "PM", **TRADES})
    rows = read(tmp_path, frame.to_csv(index=False, header=False))
    assert rows == [(time, "PM", *rest) for time, _, *rest in EXPECTED]


def test_the_last_quantity_comes_before_the_days_volume(tmp_path):
    frame = TRADES.assign(time=TIMES, volume=TRADES["size"].cumsum())
    assert read(tmp_path, frame.rename(columns={"size": "ltq"}).to_csv(index=False)) == EXPECTED


def test_a_protobuf_stamp_in_json():
    messages = [{"timestamp": {"seconds": 1_710_424_800, "nanos": 5}}] * 2
    assert decode(*messages, key=b"A").ticks.time.tolist() == [1_710_424_800 * SECOND + 5] * 2
