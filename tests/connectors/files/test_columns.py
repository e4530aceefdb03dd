import polars as pl
import pytest

from acdstream.connectors.files.columns import read_column, read_dated_column
from acdstream.errors import InputError
from tests.connectors.reading import written


@pytest.mark.parametrize(
    "content",
    [
        "0.5\n2\n1.25\n",
        "adjDur\r\n0.5\r\n2\r\n\r\n1.25",
        "Dauer\n0,5\n2\n1,25\n",
        '"","x"\n"1",0.5\n"2",2\n"3",1.25\n',
        ",0\n0,0.5\n1,2.0\n2,1.25\n",
        "x\n0 days 00:00:00.500000\n0 days 00:00:02\n0 days 00:00:01.250000\n",
        "0\n0.5\n2.0\n1.25\n",
        "time;price;duration\n09:30:00;10,5;0,5\n09:30:02;11;2\n09:30:03;10;1,25\n",
    ],
)
def test_the_column_of_durations_is_found(tmp_path, content):
    assert read_column(written(tmp_path, content)).tolist() == [0.5, 2, 1.25]


def test_a_column_by_name_or_number(tmp_path):
    path = tmp_path / "a.parquet"
    pl.DataFrame({"a": [1.5, 7.0], "b": [3, 9]}).write_parquet(path)
    assert read_column(path, "B").tolist() == read_column(path, "2").tolist() == [3, 9]
    with pytest.raises(InputError, match="--column: found 'a', 'b'"):
        read_column(path)
    with pytest.raises(InputError, match="no column 'c'"):
        read_column(path, "c")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x\n1\n2\nNA\n4\n", "line 4: .*missing"),
        ("x\n1\n2\nabc\n4\n", "line 4: .*'abc'"),
        ('x\n1\n2\n""\n4\n', "line 4: .*missing"),
        ("x\n", "no rows"),
    ],
)
def test_no_value_is_left_out_silently(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_column(written(tmp_path, content))


def test_dates_beside_the_values(tmp_path):
    content = "Date,Volume\n31/12/1969,5\n02/01/1970,7\n"
    dates, values = read_dated_column(written(tmp_path, content))
    assert (dates.astype(str).tolist(), values.tolist()) == (["1969-12-31", "1970-01-02"], [5, 7])
    with pytest.raises(InputError, match="ambiguous"):
        read_dated_column(written(tmp_path, "Date,Volume\n02/01/1970,7\n"))


def test_typed_time_spans_are_seconds(tmp_path):
    spans = pl.Series("x", [500, 2000]).cast(pl.Duration("ms"))
    spans.to_frame().write_parquet(tmp_path / "a.parquet")
    assert read_column(tmp_path / "a.parquet").tolist() == [0.5, 2]
