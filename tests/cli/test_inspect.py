import json

import pytest

from acdstream.connectors.files.reader import TickReader
from acdstream.errors import InputError
from tests.connectors.reading import HEADER, settings_with, written


def inspected(command, *arguments):
    status, out, error = command("inspect", *arguments, "--json")
    assert status == 0, error
    return json.loads(out)


def test_every_vendor_sample_gives_its_expected_values(command, shared_data):
    folder = shared_data / "formats"
    for expected in json.loads((folder / "expected.json").read_text()):
        found = inspected(command, folder / expected["file"], *expected["args"])
        for name in ("trades", "first", "last"):
            assert found[name] == expected[name], expected["file"]
        assert found["bad"] == 0


def test_the_figures(command, tmp_path):
    rows = ["14:30:00.5Z,A", "14:30:00.5Z,A", "14:30:00.5Z,B", "20:50:00Z,A", "14:40:00.25Z,A"]
    lines = [f"2024-03-01T{row},1,1" for row in rows]
    lines += ["2024-03-04T14:35:00Z,A,1,1", "2024-03-04T22:00:00Z,[red]C,1,1", "x,A,1,1"]
    path = written(tmp_path, HEADER + "\n".join(lines))
    found = inspected(command, path, "--calendar", "XNYS")
    assert (found["trades"], found["symbols"]) == (7, ["A", "B", "[red]C"])
    assert (found["ties"], found["out_of_order"], found["outside_hours"]) == (1, 1, 1)
    assert found["resolution_seconds"] == 0.01
    assert [gap["seconds"] for gap in found["gaps"]] == [22_199.75, 900, 599.75]
    assert found["files"][0]["bad_rows"][0]["line"] == 9
    status, out, _ = command("inspect", path)
    assert status == 0
    assert "[red]C (1)" in out and "line 9" in out


@pytest.mark.parametrize(
    ("name", "calendar"),
    [
        ("toronto_2007-05", "XTSE"),
        ("ibm_1990", "XNYS"),
        ("shanghai_2023-02-07", "XSHG"),
        ("acdm_2009-05", "10:00-18:30"),
        ("bitflyer_2018-01_unsorted", None),
    ],
)
def test_exchange_hours_are_noticed(command, shared_data, name, calendar):
    found = inspected(command, shared_data / "ticks" / f"{name}.csv.gz")
    assert found["suggested_settings"].get("calendar") == calendar


def test_trades_mostly_outside_the_hours_stop_all_but_inspect(command, tmp_path):
    path = written(tmp_path, "time\n" + "".join(f"2024-03-01 {h}:45:01\n" for h in range(14, 21)))
    with pytest.raises(
        InputError, match=r"71% .*outside.*14:4.*09:30 to 16:00.*Try --timezone UTC"
    ):
        list(TickReader([path], settings_with(calendar="XNYS")).batches())
    assert inspected(command, path, "--calendar", "XNYS")["outside_hours"] == 5
    found = inspected(command, path, "--calendar", "XNYS", "--timezone", "UTC")
    assert found["outside_hours"] == 0


def test_a_mistake_exits_with_status_2(command, tmp_path):
    status, _, error = command("inspect", tmp_path / "none.csv")
    assert (status, "none.csv: no such file" in error) == (2, True)
    status, _, error = command("inspect", written(tmp_path, HEADER), "--time-unit", "weeks")
    assert (status, "time_unit" in error) == (2, True)
