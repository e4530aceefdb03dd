import polars as pl
import pytest

from acdstream.connectors.files.durations import read_durations
from acdstream.errors import InputError

FRAME = pl.DataFrame(
    {
        "time": [f"2024-03-14 10:00:{second:02}" for second in (0, 1, 3, 7, 12)],
        "symbol": list("ABABA"),
    }
)


def test_one_symbol_or_a_basket_from_a_frame_or_a_file(tmp_path):
    FRAME.write_csv(tmp_path / "a.csv")
    assert read_durations(FRAME, "A").seconds.tolist() == [3, 9]
    assert read_durations(tmp_path / "a.csv", ["A", "B"]).seconds.tolist() == [1, 2, 4, 5]


@pytest.mark.parametrize(("symbol", "message"), [(None, "'A', 'B'; give one"), ("C", "no symbol")])
def test_the_symbol_must_be_clear(symbol, message):
    with pytest.raises(InputError, match=message):
        read_durations(FRAME, symbol)


def test_nights_are_no_durations_unless_the_calendar_says_so(shared_data):
    path = shared_data / "ticks/acdm_2009-05.csv.gz"
    assert read_durations(path).seconds.max() < 3600
    assert read_durations(path, calendar="24/7").seconds.max() > 3600
