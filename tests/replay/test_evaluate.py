import json

import numpy as np
import pytest

from acdstream.connectors.tick_files import write_ticks
from acdstream.market.calendars import TradingCalendar
from acdstream.market.schedule import Schedule
from acdstream.market.stamps import MINUTE, to_rfc3339
from acdstream.market.ticks import TickBatch
from acdstream.replay.evaluation.planting import ROTATIONS, plant
from acdstream.replay.evaluation.tapes import split_into_tapes
from tests.tapes import HOURS, at, days, mixed, paced, settings

METHODS = {
    "acdstream",
    "rolling count",
    "textbook CUSUM",
    "river PageHinkley",
    "river ADWIN",
    "two-hour count",
}


@pytest.fixture
def evaluate(command, tmp_path):
    bursty = paced(days(7, 2000), at(5, 12), at(5, 12, 2), 3)
    write_ticks(mixed(A=bursty, B=days(7, 2000, seed=1)), tmp_path / "t.csv")
    flags = ("--calendar", f"Mon-Sun {HOURS}", "--out", tmp_path, "--budgets", "1")
    return lambda *more: command("evaluate", tmp_path / "t.csv", *flags, *more)


def test_each_planted_incident_does_what_its_name_says():
    schedule = Schedule(TradingCalendar(settings()))
    (tape,) = split_into_tapes(mixed(A=days(10, 20_000)), schedule)
    copy, planted = plant(tape, ROTATIONS[0], schedule, np.random.default_rng(0))
    moved = copy.at
    assert np.all(np.diff(moved) >= 0)
    assert len(planted) == 8
    outside = np.ones(len(moved), bool)
    for incident, start, stop in planted:
        inside = (moved >= start) & (moved < stop - 5e9)
        outside &= (moved < start) | (moved > stop)
        pace = inside.sum() / ((tape.at >= start) & (tape.at < stop - 5e9)).sum()
        low, high = {
            "burst": (2.5, 14),
            "lull": (0.15, 0.25),
            "halt": (0, 0),
            "change": (0.99, 1.01),
        }[incident]
        assert low <= pace <= high
        if incident == "change":
            gaps = np.diff(moved[inside])
            assert np.corrcoef(gaps[1:], gaps[:-1])[0, 1] > 0.25
    assert np.isin(moved[outside], tape.at).all()


def test_planted_shifts_moves_and_surges_have_their_stated_size():
    schedule, random = Schedule(TradingCalendar(settings())), np.random.default_rng(0)
    stamps = days(11, 20_000)
    ticks = TickBatch.of(stamps, "A", 50 + np.arange(len(stamps)) % 2, 100)
    (tape,) = split_into_tapes(ticks, schedule)
    copy, planted = plant(tape, ("shift", "move", "volume"), schedule, random)
    assert np.all(np.diff(copy.at) >= 0)
    assert len(planted) == 9
    for incident, start, stop in planted:
        inside = (copy.at >= start) & (copy.at < stop)
        pace = inside.sum() / ((tape.at >= start) & (tape.at < stop)).sum()
        assert max(pace, 1 / pace) == pytest.approx(3 if incident == "shift" else 1, rel=0.1)
        if incident == "volume":
            assert (copy.ticks.size[inside] - 100).sum() == pytest.approx(2e6, rel=0.03)
        if incident == "move":
            before, after = (
                np.log(copy.ticks.price[at][-2:]).mean() for at in (copy.at < start, inside)
            )
            assert abs(after - before) == pytest.approx(np.log(51 / 50))


def test_on_incidents_only_what_passes_the_desks_budget_is_found(evaluate, tmp_path):
    found = []
    for flags in (["--incidents"], ["--incidents-per-day", 0.001]):
        printed = evaluate("--no-rules", "--no-report", *flags)[1]
        assert "only if it is in an incident" in printed
        assert "Each rule" not in printed
        rows = json.loads((tmp_path / "evaluation.json").read_text())["rows"]
        found.append(next(row["found"] for row in rows if row["incident"] == "burst"))
    assert found[0] >= 0.7 > 0.3 >= found[1]


def test_planted_incidents_are_scored_beside_rules_at_no_lower_alert_rates(evaluate, tmp_path):
    status, out, _ = evaluate()
    rows = json.loads((tmp_path / "evaluation.json").read_text())["rows"]
    ours = {row["incident"]: row for row in rows if row["method"] == "acdstream"}
    assert (status, {row["method"] for row in rows}) == (0, METHODS)
    assert list(ours) == ["burst", "lull", "halt", "change", "shift"]
    assert ours["halt"]["found"] == 1
    assert ours["burst"]["found"] >= 0.7
    assert ours["halt"]["median_delay_seconds"] < 400
    for row in rows:
        assert row["incidents"] == 10
        if row["method"] in ("rolling count", "textbook CUSUM"):
            assert row["alerts_per_day"] >= ours[row["incident"]]["alerts_per_day"]
    assert "rolling count" in out
    assert "rolling count" in (tmp_path / "report.html").read_text()


def test_known_events_are_looked_for(evaluate, tmp_path):
    lines = [
        "Symbol;Time;Kind",
        f"A;{to_rfc3339(at(5, 12) + MINUTE)};burst",
        f"B;{to_rfc3339(at(5, 12))};burst",
    ]
    (tmp_path / "known.csv").write_text("\r\n".join(lines), encoding="utf-8-sig")
    _, out, _ = evaluate("--known", tmp_path / "known.csv", "--no-rules", "--json", "--no-report")
    (row,) = json.loads(out)["rows"]
    assert (row["incident"], row["incidents"], row["found"]) == ("known burst", 2, 0.5)


def test_known_events_take_the_stated_zone_and_bad_ticks_are_reported(evaluate, tmp_path):
    in_tokyo = to_rfc3339(at(5, 12) + (9 * 60 + 1) * MINUTE)[:19]
    (tmp_path / "known.csv").write_text(f"symbol,time,kind\nA,{in_tokyo},burst")
    with (tmp_path / "t.csv").open("a") as ticks:
        ticks.write("soon,A,1,1\n")
    flags = ("--timezone", "Asia/Tokyo", "--no-rules", "--json", "--no-report")
    _, out, error = evaluate("--known", tmp_path / "known.csv", *flags)
    assert [row["found"] for row in json.loads(out)["rows"]] == [1]
    assert "skipped a bad row" in error


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("symbol,when\nA,2025-03-08", "no 'time'"),
        ("symbol,time\nA,8/3/25", "event 1: time is '8/3/25'"),
        ('[{"symbol": "Z", "time": "2025-03-08T12:00Z"}]', "none of the 1 known events"),
        ("[1", "not JSON"),
    ],
)
def test_a_bad_file_of_known_events_is_explained(evaluate, tmp_path, text, message):
    (tmp_path / "known").write_text(text)
    status, _, error = evaluate("--known", tmp_path / "known")
    assert (status, message in error) == (2, True)
