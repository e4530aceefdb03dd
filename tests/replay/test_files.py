"""Files that are judged while they are read give what they give when they are sorted first."""

import io
import os
import sys
import threading

import numpy as np
import polars as pl
import pytest

from acdstream import backtest
from acdstream.connectors.files import reader as reading
from acdstream.connectors.files import sorting
from acdstream.connectors.files.reader import TickReader
from acdstream.connectors.files.sources import text
from acdstream.connectors.tick_files import write_ticks
from acdstream.errors import InputError
from acdstream.market.stamps import DAY, HOUR
from acdstream.replay import files, workers
from acdstream.replay.backtest import replay_batches
from acdstream.replay.files import replay_files
from acdstream.replay.results import summarise
from tests.tapes import HOURS, MARKET, at, days, market, mixed, paced, settings


@pytest.fixture(autouse=True)
def small_files_are_long(monkeypatch):
    monkeypatch.setattr(reading, "RUN_TICKS", 5000)
    monkeypatch.setattr(sorting, "_MARK_EVERY", 16)
    monkeypatch.setattr(text, "_FIRST_BYTES", 50_000)
    monkeypatch.setattr(text, "_BLOCK_BYTES", 100_000)
    monkeypatch.setattr(files, "_BATCH_TICKS", 4000)
    monkeypatch.setattr(workers, "usable_cores", lambda: 2)


def written(folder, *parts):
    paths = [folder / f"{number}.csv" for number in range(len(parts))]
    for path, part in zip(paths, parts, strict=True):
        write_ticks(part, path)
    return paths


def outcome(reader, run):
    return run, summarise(run, reader.report.to_json(), reader.notes)


def sorted_first(paths, chosen=MARKET):
    reader = TickReader(paths, chosen)
    return outcome(reader, replay_batches(reader.batches(), chosen))


def as_read(paths, chosen=MARKET):
    """The outcome, the ticks judged before the reader was done, and those that were dropped."""
    reader, steps = TickReader(paths, chosen), []
    with workers.start_workers(chosen, None) as threads:
        run = replay_files(reader, chosen, threads, lambda n: steps.append((n, reader.total)))
    assert sum(size for size, _ in steps) == run.ticks == reader.total
    early = sum(size for size, total in steps if size > 0 and total is None)
    return outcome(reader, run), early, -sum(size for size, _ in steps if size < 0)


def last_row_too_early(ticks):
    return ticks[np.r_[:100, 101 : len(ticks), 100]]


@pytest.mark.parametrize("cuts", [[], [3000, 20_000]])
def test_files_in_time_order_are_judged_while_they_are_read(tmp_path, cuts):
    ticks = market()[0]
    paths = written(tmp_path, *(ticks[rows] for rows in np.split(np.arange(len(ticks)), cuts)))
    with paths[-1].open("a") as file:
        file.write("never,ALFA,1,1\n")
    found, early, dropped = as_read(paths)
    assert (found, early, dropped) == (sorted_first(paths), len(ticks), 0)
    assert (found[1]["input"]["bad"], found[1]["feed_alarms"]) == (1, 1)


@pytest.mark.parametrize(
    ("parts", "starts_again"),
    [
        (lambda ticks: [last_row_too_early(ticks)], True),
        (lambda ticks: [ticks[ticks.code > 0], ticks[ticks.code == 0]], True),
        (lambda ticks: [ticks[3000:6000], ticks[:3000], ticks[6000:]], False),
    ],
)
def test_files_out_of_order_give_the_sorted_result(tmp_path, parts, starts_again):
    paths = written(tmp_path, *parts(market()[0]))
    found, early, dropped = as_read(paths)
    assert (found, dropped, dropped > 0) == (sorted_first(paths), early, starts_again)


@pytest.mark.parametrize("kind", ["standard input", "pipe"])
def test_what_can_be_read_only_once_may_turn_out_unsorted(tmp_path, monkeypatch, kind):
    (path,) = written(tmp_path, last_row_too_early(market()[0]))
    source = tmp_path / "pipe" if kind == "pipe" else "-"
    if kind == "pipe":
        os.mkfifo(source)
        threading.Thread(target=source.write_bytes, args=[path.read_bytes()], daemon=True).start()
    else:
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    (run, _), _, dropped = as_read([source])
    assert (run, dropped > 0) == (sorted_first([path])[0], True)


def test_dates_that_prove_late_to_have_the_day_first_are_read_again(tmp_path):
    # Read as 3 March, 3 April and 3 May, these are in order too, up to the 13th.
    stamps = pl.Series(np.r_[days(3), days(1) + 316 * DAY]).cast(pl.Datetime("ns"))
    path = tmp_path / "A.csv"
    pl.DataFrame({"time": stamps.dt.to_string("%d/%m/%Y %H:%M:%S%.f")}).write_csv(path)
    found, _, dropped = as_read([path], settings())
    assert (found, dropped > 0) == (sorted_first([path], settings()), True)
    assert found[1]["last"].startswith("2026-01-13")


def test_the_hours_are_checked_on_the_whole_input_with_the_same_sample(tmp_path):
    stamps = days(8)
    paths = written(tmp_path, mixed(A=stamps + 7 * HOUR * (stamps > at(3, 0))))
    with pytest.raises(InputError, match="outside the trading hours") as expected:
        sorted_first(paths, settings())
    with pytest.raises(InputError) as found:
        as_read(paths, settings())
    assert str(found.value) == str(expected.value)


def test_a_dead_feed_goes_to_the_same_market_if_that_appears_later(tmp_path):
    chosen = settings(symbols=[{"match": "S*", "market": "small"}])
    busy = {f"S{i}": paced(days(6, 1500, i), at(4, 12), at(4, 13), 0) for i in range(4)}
    paths = written(tmp_path, mixed(**busy, LATE=days(1) + 5 * DAY))
    found = as_read(paths, chosen)[0]
    assert (found, found[1]["feed_alarms"]) == (sorted_first(paths, chosen), 1)


def test_equal_losses_are_named_in_one_order_whatever_the_batches_and_threads(tmp_path):
    stamps = {f"S{i}": np.r_[days(5, 300), at(4 - i % 5, 16) + np.arange(50)] for i in range(7)}
    paths = written(tmp_path, ticks := mixed(**stamps))
    problems = as_read(paths, settings())[0][1]["problems"]
    assert problems == summarise(replay_batches([ticks], settings()))["problems"]
    assert "S0, S1, S2, S3, S4 and 2 more" in problems[0]["message"]


def test_the_python_api_starts_no_process_unasked(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "usable_cores", lambda: 16)
    monkeypatch.setattr(workers, "_TICKS_FOR_PROCESSES", 1)
    monkeypatch.delattr(workers, "ProcessPoolExecutor")
    result = backtest(written(tmp_path, mixed(A=days(3))), calendar=f"Mon-Sun {HOURS}")
    assert result.days.height == 3
