import json

import numpy as np
import polars as pl
import pytest

from acdstream.diagnostics.classical import ljung_box
from acdstream.diagnostics.multipliers import remaining_acd, smooth_transition, time_varying
from acdstream.errors import InputError
from acdstream.estimation.fitting import fit
from acdstream.estimation.simulation import simulate

TESTS = [remaining_acd, smooth_transition, time_varying]


@pytest.fixture(scope="module")
def reference(shared_data):
    text = (shared_data / "durations" / "reference.json").read_text()
    return json.loads(text)["diagnostics_of_acd11_exponential"]


@pytest.fixture(scope="module")
def fitted(shared_data):
    return fit(np.loadtxt(shared_data / "durations" / "acdm_adjusted.csv", skiprows=1))


@pytest.fixture(scope="module")
def seconds(shared_data):
    """The stamps of those durations: each distinct second of trading after the open."""
    ticks = pl.read_csv(shared_data / "ticks" / "acdm_2009-05.csv.gz", try_parse_dates=True)
    stamps = np.unique(ticks["time"].dt.epoch("s").to_numpy())
    return stamps[(stamps % 86400 > 10 * 3600) & (stamps % 86400 <= 18 * 3600 + 25 * 60)]


@pytest.mark.parametrize("form", ["robust", "nonrobust"])
def test_statistics_match_acdm(fitted, seconds, reference, form):
    robust = form == "robust"
    outcomes = {
        "testRmACD_pStar2": remaining_acd(fitted, robust=robust),
        "testSTACD_K2": smooth_transition(fitted, robust=robust),
        "testTVACD_K2_total": time_varying(fitted, seconds, robust=robust),
        "testTVACD_K2_intraday": time_varying(fitted, seconds % 86400, robust=robust),
    }
    for name, outcome in outcomes.items():
        assert outcome.statistic == pytest.approx(reference[name][form]["chi2"], abs=0.005), name
        assert outcome.p_value == pytest.approx(reference[name][form]["pv"], abs=1e-5), name


def test_ljung_box_matches_acdm(fitted, reference):
    for row in reference["ljung_box"]:
        outcome = ljung_box(fitted.residuals, row["lag"])
        assert outcome.statistic == pytest.approx(row["stat"], abs=0.005)


@pytest.mark.parametrize(("model", "dist"), [("acd", "weibull"), ("lacd2", "exponential")])
def test_the_size_holds_beyond_the_exponential_linear_model(model, dist):
    params = (0.1, 0.15, 0.75, 0.8) if model == "acd" else (-0.15, 0.15, 0.8)
    samples = (simulate(2000, model, params=params, dist=dist, seed=seed) for seed in range(150))
    fits = [fit(x, model, dist=dist) for x in samples]
    for check in TESTS:
        assert 0.04 <= np.mean([check(each).p_value <= 0.1 for each in fits]) <= 0.18


def test_bad_input():
    short = fit(simulate(200, seed=0), warn=False)
    with pytest.raises(InputError, match="200 finite numbers"):
        time_varying(short, np.arange(5))
    with pytest.raises(InputError, match="degree must be from 1"):
        smooth_transition(short, 0)
