import numpy as np
import pytest

from acdstream.diagnostics.distances import KINDS
from acdstream.diagnostics.minimum_distance import minimum_distance
from acdstream.diagnostics.specification import specification_test
from acdstream.errors import InputError
from acdstream.estimation.fitting import fit
from acdstream.estimation.simulation import simulate


@pytest.fixture(scope="module")
def fits():
    params = (0.2, 0.1, 0.7, 0.8)
    samples = (simulate(3000, params=params, dist="weibull", seed=seed) for seed in range(80))
    return [fit(x, dist="weibull") for x in samples]


@pytest.mark.parametrize("kind", KINDS)
def test_estimates_centre_on_the_truth_and_spread_as_their_errors_say(fits, kind):
    found = [minimum_distance(each, kind) for each in fits]
    estimates = np.array([each.params["gamma"] for each in found])
    assert all(each.converged for each in found)
    assert estimates.mean() == pytest.approx(0.8, abs=0.02)
    errors = np.mean([each.std_errors["gamma"] for each in found])
    assert estimates.std() == pytest.approx(errors, rel=0.3)


@pytest.mark.parametrize("dist", ["burr", "gengamma", "genf", "qweibull", "frechet"])
@pytest.mark.parametrize("kind", ["d-log", "h-gamma"])
def test_it_is_no_further_than_the_mle(dist, kind):
    x = simulate(3000, params=(0.2, 0.1, 0.7, 1.4, 0.5), dist="burr", seed=0)
    fitted = fit(x, dist=dist, warn=False)
    at_mle = specification_test(fitted, kind, bootstrap=0).statistic
    assert minimum_distance(fitted, kind).statistic < at_mle


def test_fixed_shapes_stay_fixed(fits):
    fitted = fit(fits[0].durations, dist="burr", fixed={"sigma2": 0.1})
    found = minimum_distance(fitted)
    assert found.params["sigma2"] == pytest.approx(0.1)
    assert np.isnan(found.std_errors["sigma2"])
    with pytest.raises(InputError, match="no shape"):
        minimum_distance(fit(fits[0].durations))
