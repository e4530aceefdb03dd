import json

import numpy as np
import pandas as pd
import pytest

from acdstream.estimation.periodic.fitting import fit_periodic
from acdstream.estimation.periodic.model import PeriodicModel

MODEL = PeriodicModel.of([0.2, 0.9, 0.3, 0.4, 0.5], [0.3] * 5, [0.5] * 5, 0.3)
DATES = pd.bdate_range("2021-01-04", "2024-07-03").delete([10, 200, 201])
VALUES = MODEL.simulate(DATES.day_of_week, seed=0)


@pytest.fixture
def daily(tmp_path):
    path = tmp_path / "daily.csv"
    pd.DataFrame({"date": DATES, "volume": VALUES})[::-1].to_csv(path, index=False)
    return path


def test_a_dated_column_is_fitted_by_weekday_and_forecast_over_a_holiday(command, daily):
    status, out, _ = command(
        "periodic", daily, "--column", "volume", "--calendar", "XNYS", "--json"
    )
    result, fit = json.loads(out), fit_periodic(VALUES, DATES)
    assert status == 0
    assert result["params"]["Tuesday"] == pytest.approx(fit.params["Tuesday"])
    assert [step["time"] for step in result["forecast"][:2]] == ["2024-07-05", "2024-07-08"]
    friday = fit.model.coefficients[4] @ [1, VALUES[-1], fit.psi[-1]]
    assert result["forecast"][0]["mean"] == pytest.approx(friday)
    assert result["accuracy"]["out_of_sample"]["scored"] == len(VALUES) // 5


def test_text_plot_and_simulation(command, daily, tmp_path):
    page, simulated = tmp_path / "fit.html", tmp_path / "simulated.csv"
    _, out, _ = command(
        "periodic", daily, "--column", "volume", "--plot", page, "--simulate", simulated
    )
    assert all(word in out for word in ("Friday", "QLIKE", "the seasons' dynamics differ"))
    assert "one-step forecast" in page.read_text()
    assert pd.read_csv(simulated)["simulated"].mean() == pytest.approx(VALUES.mean(), rel=0.2)


def test_an_undated_column_takes_a_period(command, tmp_path):
    np.savetxt(tmp_path / "y.csv", MODEL.simulate(500, seed=0), header="y", comments="")
    out = command("periodic", tmp_path / "y.csv", "--period", 5, "--order", "2,0", "--json")[1]
    assert list(json.loads(out)["params"]["5"]) == ["omega", "alpha1", "alpha2", "variance"]


def test_intraday_volume_is_forecast_better_than_by_a_plain_acd(command, shared_data):
    ticks = shared_data / "ticks" / "ibm_1990.csv.gz"
    result = json.loads(
        command("periodic", ticks, "--calendar", "XNYS", "--interval", 30, "--json")[1]
    )
    scores = result["accuracy"]["out_of_sample"]
    assert (len(result["seasons"]), result["converged"]) == (13, True)
    assert scores["periodic"]["qlike"] < scores["plain"]["qlike"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--order", "x"), "order"),
        (("--method", "profile"), "needs variances"),
        (("--variances", "1;2"), "--variances"),
        (("--holdout", "900"), "too few"),
        (("--interval", "30"), "need ticks"),
    ],
)
def test_mistakes_are_named(command, daily, flags, message):
    status, _, err = command("periodic", daily, "--column", "volume", *flags)
    assert (status, message in err) == (2, True), err
