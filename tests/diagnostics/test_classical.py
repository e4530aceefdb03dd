import numpy as np
import pytest
from statsmodels.tsa.stattools import bds as peer_bds

from acdstream.diagnostics.classical import bds, excess_dispersion, ljung_box
from acdstream.errors import InputError


@pytest.mark.parametrize("count", [63, 64, 125, 700])
@pytest.mark.parametrize("rounded", [False, True])
def test_bds_matches_statsmodels(count, rounded):
    residuals = np.random.default_rng(count).exponential(5, count)
    residuals = np.ceil(residuals) if rounded else residuals
    statistics, p_values = peer_bds(np.log(residuals), max_dim=5, distance=1.0)
    ours = [bds(residuals, dimension) for dimension in range(2, 6)]
    assert [outcome.statistic for outcome in ours] == pytest.approx(statistics)
    assert [outcome.p_value for outcome in ours] == pytest.approx(p_values)


def test_excess_dispersion_is_standard_normal_on_exponential_samples():
    random = np.random.default_rng(1)
    scores = [excess_dispersion(random.exponential(size=4000)).statistic for _ in range(600)]
    assert np.mean(scores) == pytest.approx(0, abs=0.15)
    assert np.std(scores) == pytest.approx(1, abs=0.1)
    assert excess_dispersion(random.weibull(0.8, 4000)).p_value < 1e-6


@pytest.mark.parametrize("check", [ljung_box, bds, excess_dispersion])
@pytest.mark.parametrize(
    ("values", "cause"),
    [([1, 2], "at least"), ([2.0] * 99, "constant"), ([*range(1, 99), np.nan], "nan at index 98")],
)
def test_bad_input_is_named(check, values, cause):
    with pytest.raises(InputError, match=cause):
        check(values)
