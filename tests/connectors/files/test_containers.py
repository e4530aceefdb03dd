"""Formats other than delimited text, archives, folders and standard input."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import tarfile
import zipfile

import pandas as pd
import polars as pl
import pytest
import xlsxwriter
import zstandard

from acdstream.connectors.files.reader import BadRowsWarning, read_ticks, ticks_from_frame
from acdstream.errors import InputError
from tests.connectors.reading import (
    CLEAN,
    HEADER,
    LINES,
    TICKS,
    read,
    read_sources,
    rows_of,
    settings_with,
    tick,
    written,
)

NAMES = ["timestamp", "symbol", "price", "size"]
FRAME = pl.DataFrame(TICKS, schema=NAMES, orient="row")
TYPED = FRAME.with_columns(pl.col("timestamp").cast(pl.Datetime("ns", "UTC")))
RECORDS = FRAME.to_dicts()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(name, content):
    buffer, entry = io.BytesIO(), tarfile.TarInfo(name)
    entry.size = len(content)
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def workbook(sheets):
    buffer = io.BytesIO()
    options = {"default_date_format": "yyyy-mm-dd hh:mm:ss.000"}
    with xlsxwriter.Workbook(buffer, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows, 1):
                sheet.write_row(number, 1, row)
    return buffer.getvalue()


BYTES = CLEAN.encode()
PACKED = {
    "gzip": gzip.compress(BYTES[:40]) + gzip.compress(BYTES[40:]),
    "zstd": zstandard.compress(BYTES[:40]) + zstandard.compress(BYTES[40:]),
    "bzip2": bz2.compress(BYTES),
    "xz": lzma.compress(BYTES),
    "tar": tarred("day/a.csv", BYTES),
    "zip": zipped({"b.csv": HEADER + LINES[0], "a.csv": "\n".join(LINES[1:]), "README.txt": "x"}),
    "parquet": saved(TYPED.with_columns(pl.col("symbol").cast(pl.Categorical)).write_parquet),
    "parquet of numbers": gzip.compress(saved(FRAME.write_parquet)),
    "arrow": saved(TYPED.write_ipc),
    "arrow stream": saved(TYPED.write_ipc_stream),
}
JSON_LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)
JSON = {
    "lines": JSON_LINES,
    "lines in utf-16": ("// ticks\r\n\r\n" + JSON_LINES).encode("utf-16"),
    "array": json.dumps(RECORDS),
    "indented array": json.dumps(RECORDS, indent=2),
    "array of lines": "[\n" + ",\n".join(map(json.dumps, RECORDS)) + "\n]",
    "indented documents": "\n".join(json.dumps(record, indent=1) for record in RECORDS),
    "envelope": json.dumps({"time": 1, "results": RECORDS}, indent=2),
    "nested": "\n".join(json.dumps({"offset": 1, "trade": record}) for record in RECORDS),
    "unknown envelope": json.dumps({"time": 1710423009, "fills": RECORDS}),
    "text in an envelope": "\n".join(
        json.dumps({"ts": 1, "payload": json.dumps(each)}) for each in RECORDS
    ),
    "by columns": pd.DataFrame(RECORDS).to_json(),
    "split": pd.DataFrame(RECORDS).to_json(orient="split"),
    "one long line": json.dumps(RECORDS) + " " * 5_000_000,
}


@pytest.mark.parametrize("name", [*PACKED, *JSON])
def test_the_bytes_tell_the_format(tmp_path, name):
    assert read(tmp_path, (PACKED | JSON)[name], "ticks.dat") == TICKS


@pytest.mark.parametrize("name", PACKED)
def test_a_file_cut_short_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=r"ticks.csv.*cut short"):
        read(tmp_path, PACKED[name][: len(PACKED[name]) * 3 // 4])


def test_a_page_that_aborts_polars_gives_a_message(tmp_path):
    content = bytearray(saved(TYPED.write_parquet))
    content[content.index(b"\x2c\x15\x06") + 2] = 109  # The page now has -55 values.
    with pytest.raises(InputError, match="Parquet data is damaged"):
        read(tmp_path, bytes(content))
    assert read(tmp_path, PACKED["parquet"]) == TICKS


def test_json_lines_report_their_bad_lines(tmp_path):
    content = JSON_LINES * 40 + "\n{oops\n" + "[" * 5000 + "\n" + JSON_LINES
    rows, reader = read_sources([written(tmp_path, content)])
    assert len(rows) == 123
    (first, broken), (second, deep) = reader.report.files[0].bad_rows
    assert (first, second) == (122, 123)
    assert "not valid JSON" in broken and "max_nesting" in deep


def test_a_workbook_with_notes_titles_and_separate_times(tmp_path):
    rows = [
        ["March trades"],
        ["Date", "Time", "Ticker", "Price", "Qty"],
        [datetime.date(2024, 3, 1), datetime.time(9, 30, 1, 250_000), "000001", 2.4612e-10, 5],
        [],
        [datetime.date(2024, 3, 4), datetime.time(9, 30, 2), 600519, 1.234, 7],
    ]
    content = workbook({"Notes": [["Made in", 2024]], "Data": rows})
    assert read(tmp_path, content, "a.xlsx") == [
        tick("2024-03-01T09:30:01.25Z", "000001", 2.4612e-10, 5),
        tick("2024-03-04T09:30:02Z", "600519", 1.234, 7),
    ]


def test_several_sheets_of_trades_are_asked_about(tmp_path):
    sheet = [["time", "price"], [1709303400.123456, 10]]
    content = workbook({"A": sheet, "B": sheet})
    with pytest.raises(InputError, match=r"'A', 'B'.*--sheet"):
        read(tmp_path, content, "a.xlsx")
    assert read(tmp_path, content, "a.xlsx", sheet="all") == [
        tick("2024-03-01T14:30:00.123456Z", symbol, 10) for symbol in "AB"
    ]


def test_limits_on_what_a_file_unpacks_to(tmp_path):
    with pytest.raises(InputError, match="max_expansion"):
        read(tmp_path, zstandard.compress(BYTES + b"\n" * 80 * 2**20))
    with pytest.raises(InputError, match="packed more than"):
        read(tmp_path, gzip.compress(gzip.compress(gzip.compress(gzip.compress(BYTES)))))
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "time")
        sheet.write(1_000_000, 16_000, "stray")
    with pytest.raises(InputError, match="stray cells"):
        read(tmp_path, buffer.getvalue())


def test_folders_and_patterns(tmp_path):
    written(tmp_path, HEADER + LINES[2], "x [1]/a.csv")
    written(tmp_path, gzip.compress((HEADER + LINES[2]).encode()), "x [1]/a.csv.gz")
    written(tmp_path, gzip.compress("\n".join(LINES[:2]).encode()), "x [1]/deep/b.CSV.GZ")
    written(tmp_path, "time,bid,ask\n1709303400,1,2\n", "x [1]/quotes.csv")
    for name in ("README.txt", ".hidden.csv", "a.zip.CHECKSUM", "plot.png"):
        written(tmp_path, "no data", f"x [1]/{name}")
    folder = tmp_path / "x [1]"
    rows, reader = read_sources([folder, folder / "a.csv"])
    assert rows == TICKS
    assert any("only quotes" in note for note in reader.notes)
    assert read_sources([f"{tmp_path}/**/b.*"])[0] == TICKS[:2]
    with pytest.raises(InputError, match="no such file"):
        read_sources([tmp_path / "*.parquet"])


@pytest.mark.parametrize(
    ("name", "symbol"),
    [
        ("000001.csv", "000001"),
        ("BRK.B.csv", "BRK.B"),
        ("600519_20230207.csv", "600519"),
        ("trades_2024-01-02_BTC-USD (1).csv", "BTC-USD"),
        ("BTCUSD_PERP-aggTrades-2024-01.csv", "BTCUSD_PERP"),
        ("AAPL/2024/01/2024-01-02.csv", "AAPL"),
        ("symbol=MSFT/date=2024-01-02/part-0.csv", "MSFT"),
        ("trades.csv", "trades"),
    ],
)
def test_a_missing_symbol_comes_from_the_name(tmp_path, name, symbol):
    assert read(tmp_path, "time,price\n1709303400,1\n", name)[0][1] == symbol


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(PACKED["parquet"])))
    assert read_sources(["-"])[0] == TICKS


def test_frames():
    frame = pd.DataFrame(RECORDS)
    frame["timestamp"] = pd.to_datetime(frame["timestamp"], utc=True).dt.tz_convert("Asia/Tokyo")
    indexed = frame.set_index("timestamp")
    for each in (TYPED.reverse(), FRAME.lazy(), frame, indexed, indexed.rename_axis(None)):
        assert rows_of(ticks_from_frame(each, settings_with())) == TICKS


def test_a_function_that_returns_no_report_warns_of_bad_rows(tmp_path):
    with pytest.warns(BadRowsWarning, match="line 5"):
        assert len(read_ticks([written(tmp_path, CLEAN + "x,A,1,1\n")], settings_with())) == 3
