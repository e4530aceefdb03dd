import json

import numpy as np
import pytest

from acdstream.estimation.simulation import simulate

BEFORE = simulate(800, params=(0.3, 0.2, 0.5), seed=0)
DURATIONS = np.r_[BEFORE, simulate(700, params=(1.5, 0.2, 0.5), seed=1)]


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "durations.csv"
    np.savetxt(path, DURATIONS, header="duration", comments="")
    return path


def test_the_table_and_the_plot(command, file, tmp_path):
    page = tmp_path / "changes.html"
    status, out, _ = command("segment", file, "--durations", "--bootstrap", 39, "--plot", page)
    assert status == 0
    assert "Found 1 change at the 5% level" in out
    assert "with the changes" in out
    assert "Mean of the segment" in page.read_text()


def test_ticks_give_the_time_of_each_change(command, tmp_path):
    start = np.datetime64("2024-01-02T00:00:00", "us")
    stamps = start + (np.cumsum(DURATIONS) * 1e6).astype("timedelta64[us]")
    path = tmp_path / "ticks.csv"
    path.write_text("timestamp\n" + "".join(f"{stamp}Z\n" for stamp in stamps))
    status, out, _ = command("segment", path, "--diurnal", "none", "--bootstrap", 39, "--json")
    _, second = json.loads(out)["segments"]
    seconds = (np.datetime64(second["time"].rstrip("Z")) - start) / np.timedelta64(1, "s")
    assert status == 0
    assert seconds == pytest.approx(BEFORE.sum(), abs=30)


def test_a_semiparametric_model_is_refused(command, file):
    status, _, error = command("segment", file, "--durations", "--model", "semiparametric")
    assert status == 2
    assert "need a parametric model" in error
