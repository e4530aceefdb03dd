import csv
import gzip
import io
import json
from decimal import Decimal

import numpy as np
import pytest

FLAGS = {"price": ("--price-change", "priceDiff"), "volume": ("--volume", "cumVol")}


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.fixture
def two_symbols(tmp_path):
    path = tmp_path / "ticks.csv"
    lines = [f"2024-03-04T15:00:{i:02}Z,{['=1+1', 'B'][i % 2]},10,{i + 1}" for i in range(60)]
    path.write_text("\n".join(["timestamp,symbol,price,size", *lines]))
    return path


@pytest.mark.parametrize("case", [0, 2, 3, 4])
def test_durations_match_acdm(command, shared_data, case):
    reference = json.loads((shared_data / "durations" / "reference.json").read_text())
    expected = reference["durations_of_acdm_2009-05"][case]
    flag, key = FLAGS.get(expected["args"]["type"], ("--events", "type"))
    status, out, _ = command(
        "durations", shared_data / "ticks" / "acdm_2009-05.csv.gz",
        "--calendar", "10:00-18:25", flag, expected["args"][key],
    )  # fmt: skip
    seconds = [float(row["duration"]) for row in rows(out)]
    assert (status, len(seconds), seconds[:10]) == (0, expected["count"], expected["first10"])
    assert np.mean(seconds) == pytest.approx(expected["mean"])


def test_acdms_count_for_a_move_of_ten_cents_differs_only_by_its_rounding(command, shared_data):
    path = shared_data / "ticks" / "acdm_2009-05.csv.gz"
    with gzip.open(path, "rt") as file:
        ticks = [(*row["time"].split(), row["price"]) for row in csv.DictReader(file)]

    def count(number):
        events, today = 0, None
        for day, time, price in (tick for tick in ticks if "10:00:00" <= tick[1] <= "18:25:00"):
            if day != today or time == "10:00:00":
                today, last, reference = day, time, number(price)
            elif time > last and abs(number(price) - reference) >= number("0.1"):
                events, last, reference = events + 1, time, number(price)
        return events

    out = command("durations", path, "--calendar", "10:00-18:25", "--price-change", 0.1)[1]
    assert (count(float), count(Decimal)) == (23, len(rows(out)))


def test_the_adjustment_is_close_to_acdms(command, shared_data):
    ticks = shared_data / "ticks" / "acdm_2009-05.csv.gz"
    out = command("durations", ticks, "--calendar", "10:00-18:25")[1]
    theirs = np.loadtxt(shared_data / "durations" / "acdm_adjusted.csv", skiprows=1)
    ratio = np.array([float(row["adjusted"]) for row in rows(out)]) / theirs
    assert np.median(abs(np.log(ratio))) < 0.08


def test_nights_are_left_out_aloud_unless_a_calendar_is_named(command, shared_data):
    ticks = shared_data / "ticks" / "ibm_1990.csv.gz"
    _, out, err = command("durations", ticks, "--json")
    assert json.loads(out)["symbols"]["IBM"]["longest_seconds"] < 2 * 3600
    assert "--calendar" in err
    _, out, err = command("durations", ticks, "--json", "--calendar", "24/7")
    assert json.loads(out)["symbols"]["IBM"]["longest_seconds"] > 17 * 3600
    assert "taken as closed" not in err


def test_each_symbol_is_written_as_text(command, two_symbols, tmp_path):
    assert command("durations", two_symbols, "--out", tmp_path / "new" / "out.csv")[0] == 0
    written = rows((tmp_path / "new" / "out.csv").read_text())
    assert {(row["symbol"], row["duration"]) for row in written} == {("'=1+1", "2.0"), ("B", "2.0")}
    assert written[0]["time"] == "2024-03-04T15:00:02.000000000Z"


def test_blocks_are_pooled(command, two_symbols):
    out = command("durations", two_symbols, "--pool", "--block-size", 51, "--diurnal", "none")[1]
    assert [(row["duration"], row["adjusted"]) for row in rows(out)] == [("50.0", "")] + [
        ("1.0", "")
    ] * 9


def test_the_input_is_never_overwritten(command, two_symbols):
    before = two_symbols.read_text()
    assert command("durations", two_symbols, "--out", two_symbols)[0] == 2
    assert two_symbols.read_text() == before


def test_flags_replace_the_configured_events(command, two_symbols, tmp_path):
    config = tmp_path / "settings.toml"
    config.write_text('[events]\nkind = "volume"\nvolume = 100\n')
    for flags, kind in (
        ((), "volume"),
        (("--block-size", 5), "block"),
        (("--events", "trade"), "trade"),
    ):
        out = command("durations", two_symbols, "--config", config, "--json", *flags)[1]
        assert json.loads(out)["events"] == kind


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--symbol", "C"), "found no 'C', only =1+1, B"),
        (("--events", "price"), "price_change"),
        (("--volume", "-1"), "volume"),
        (("--volume", "5", "--price-change", "1"), "volume"),
        (("--block-size", "1000"), "found no block durations"),
        (("--calendar", "XTKS"), "outside the trading hours"),
    ],
)
def test_mistakes_are_named(command, two_symbols, flags, message):
    status, _, err = command("durations", two_symbols, *flags)
    assert (status, message in err) == (2, True), err
