import json
import re

import numpy as np
import polars as pl
import pytest

from acdstream.estimation.distributions.table import DISTRIBUTIONS
from acdstream.estimation.fitting import fit
from acdstream.estimation.models import MODELS
from acdstream.estimation.simulation import simulate

DURATIONS = simulate(2000, "acd", (1, 1), [0.1, 0.2, 0.7], seed=1)
VOLUME = np.random.default_rng(1).random(2000)
DAYS = np.datetime64("2024-03-04") + np.arange(2000) // 500


@pytest.fixture
def ready(tmp_path):
    pl.DataFrame({"duration": DURATIONS}).write_csv(tmp_path / "ready.csv")
    return tmp_path / "ready.csv", "--durations"


@pytest.fixture
def table(tmp_path):
    pl.DataFrame({"date": DAYS, "x": DURATIONS, "volume": VOLUME}).write_csv(tmp_path / "table.csv")
    return tmp_path / "table.csv", "--durations", "--column", "x"


@pytest.fixture
def ticks(tmp_path):
    time = np.datetime64("2024-03-04", "us") + (DURATIONS.cumsum() * 2e8).astype("timedelta64[us]")
    frame = pl.DataFrame(
        {"timestamp": time, "price": 100 + VOLUME.round(2), "size": 99 * VOLUME + 1}
    )
    frame.write_csv(tmp_path / "ticks.csv")
    return tmp_path / "ticks.csv"


def printed(command, *arguments):
    status, out, err = command(*arguments, "--json")
    assert status == 0, err
    return json.loads(out)


def test_json_keeps_the_contract(command, ready):
    found = printed(
        command, "fit", *ready, "--model", "AMACD", "--order", "1,1,1", "--dist", "Weibull"
    )
    expected = fit(DURATIONS, "amacd", dist="weibull")
    assert list(found["params"]) == ["omega", "alpha1", "nu1", "beta1", "gamma"]
    assert (found["n"], found["converged"], found["std_errors_kind"]) == (2000, True, "hessian")
    assert found["loglik"] == pytest.approx(expected.loglik)
    assert found["std_errors"] == pytest.approx(expected.std_errors, rel=1e-3)
    robust = found["std_errors_by_kind"]["sandwich_observed_hessian"]
    assert robust == pytest.approx(expected.robust_std_errors, rel=1e-3)


def test_fixed_values_regressors_and_restarts_reach_the_fit(command, table):
    flags = "--fix", "beta1=0.7", "--regressor", "volume", "--daily-restart"
    found = printed(command, "fit", *table, *flags)
    expected = fit(DURATIONS, fixed={"beta1": 0.7}, exog={"volume": VOLUME}, restarts=DAYS)
    assert found["params"] == pytest.approx(expected.params)
    assert found["std_errors"]["beta1"] is None


def test_ticks_are_fitted_with_what_is_known_of_them(command, ticks):
    flags = "--regressor", "log-size", "--regressor", "move", "--daily-restart"
    found = printed(command, "fit", ticks, *flags)
    assert found["params"]["alpha1"] == pytest.approx(0.2, abs=0.08)
    assert abs(found["params"]["log-size"]) < 3 * found["std_errors"]["log-size"]


def test_auto_shows_progress_and_the_ranking(command, ready, tmp_path):
    status, out, err = command("fit", *ready, "--dist", "auto", "--plot", tmp_path / "fit.html")
    assert status == 0
    assert out.startswith("ACD(1,1), exponential")
    assert "Chosen among 10" in out
    assert "fitting acd(1,1) burr" in err
    assert "QQ plot" in (tmp_path / "fit.html").read_text()


def test_the_semiparametric_model_keeps_the_contract(command, ready):
    found = printed(command, "fit", *ready, "--model", "semiparametric")
    assert {"params", "std_errors", "loglik", "converged", "n"} <= set(found)
    assert found["params"]["gamma"] == pytest.approx(0.2, abs=0.08)


def test_forecast_prints_the_fits_forecast(command, ready):
    found = printed(command, "forecast", *ready, "--horizon", 3)
    np.testing.assert_allclose(found["mean"], fit(DURATIONS).forecast(3))
    assert found["low"][0] < found["mean"][0] < found["high"][0]


def test_forecast_takes_coming_regressors(command, table):
    flags = "--regressor", "volume", "--future", "volume=5,0", "--horizon", 2
    expected = fit(DURATIONS, exog=VOLUME).forecast(2, exog=[5.0, 0.0])
    np.testing.assert_allclose(printed(command, "forecast", *table, *flags)["mean"], expected)


def test_a_forecast_from_ticks_is_in_seconds_too(command, ticks):
    status, out, _ = command("forecast", ticks, "--horizon", 2)
    assert status == 0
    assert "expected seconds" in out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["fit", "--model", "garch"], "unknown model"),
        (["fit", "--order", "one"], "whole numbers"),
        (["fit", "--fix", "beta1"], "NAME=VALUE"),
        (["fit", "--fix", "beta1=high"], "beta1"),
        (["fit", "--model", "tacd", "--breakpoints", "a"], "--breakpoints"),
        (["fit", "--daily-restart"], "needs the date"),
        (["fit", "--regressor", "volume"], "no column"),
        (["fit", "--model", "semiparametric", "--stable"], "does not apply"),
        (["forecast", "--future", "z=1"], "no such --regressor"),
        (["forecast", "--coverage", "95"], "probability"),
    ],
)
def test_mistakes_exit_with_two(command, ready, flags, cause):
    status, out, err = command(*flags, *ready)
    assert (status, out) == (2, "")
    assert cause in err


def test_the_help_names_every_model_and_distribution(command):
    status, out, _ = command("fit", "--help")
    assert status == 0
    assert {*MODELS, *DISTRIBUTIONS} <= set(re.findall(r"[\w-]+", out))


def test_a_zero_duration_names_the_file(command, tmp_path):
    (tmp_path / "zero.csv").write_text("duration\n" + "1\n2\n0\n" * 20)
    status, _, err = command("fit", tmp_path / "zero.csv", "--durations")
    assert status == 2
    assert "zero.csv" in err
    assert "20 of 60 are zero" in err
