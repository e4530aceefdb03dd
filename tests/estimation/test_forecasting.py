import math

import numpy as np
import pytest

from acdstream.errors import InputError
from acdstream.estimation.fitting import fit
from acdstream.estimation.simulation import simulate
from tests.estimation.plain_models import PARAMS


def test_a_linear_forecast_decays_to_the_long_run_mean():
    result = fit(simulate(2000, "acd", (1, 1), PARAMS["acd"], seed=1))
    ahead, persistence = result.forecast(30), result.persistence
    long_run = result.params["omega"] / (1 - persistence)
    assert ahead.exact
    expected = long_run + (ahead.mean[0] - long_run) * persistence ** np.arange(30)
    np.testing.assert_allclose(ahead.mean, expected)


def test_a_logarithmic_forecast_allows_for_the_residual_in_between():
    result = fit(simulate(2000, "lacd2", (1, 1), PARAMS["lacd2"], seed=1), "lacd2")
    ahead = result.forecast(2, innovations="fitted", paths=200_000, coverage=0.8)
    omega, alpha, beta = result.params.values()
    assert not ahead.exact
    expected = math.exp(omega) * ahead.mean[0] ** beta / (1 - alpha)
    assert ahead.mean[1] == pytest.approx(expected, rel=0.002)
    ends = np.array([ahead.low[0], ahead.high[0]]) / ahead.mean[0]
    np.testing.assert_allclose(ends, -np.log([0.9, 0.1]), rtol=0.02)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"horizon": 0}, "horizon"),
        ({"horizon": 10**6}, "shorten"),
        ({"coverage": 90}, "probability"),
        ({"innovations": "normal"}, "fitted or residuals"),
    ],
)
def test_bad_requests_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        fit(simulate(500, seed=1)).forecast(**arguments)
