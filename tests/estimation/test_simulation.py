import numpy as np
import pytest

from acdstream.errors import InputError
from acdstream.estimation.fitting import fit
from acdstream.estimation.simulation import simulate


def test_the_moments_are_those_of_engle_and_russell():
    omega, alpha, beta = 0.3, 0.1, 0.8
    durations = simulate(400_000, "acd", (1, 1), [omega, alpha, beta], seed=1)
    mean = omega / (1 - alpha - beta)
    rest = 1 - beta**2 - 2 * alpha * beta
    assert durations.mean() == pytest.approx(mean, rel=0.01)
    assert durations.var() == pytest.approx(mean**2 * rest / (rest - 2 * alpha**2), rel=0.03)


def test_the_first_duration_is_already_stationary_in_any_unit():
    firsts = [simulate(1, params=[1e4, 0.02, 0.975], seed=seed)[0] for seed in range(400)]
    assert np.mean(firsts) == pytest.approx(2e6, rel=0.2)


def test_a_fit_simulates_its_own_sample_from_its_residuals():
    durations = simulate(900, seed=2)
    result = fit(durations, "exacd", restarts=[300], warn=False)
    np.testing.assert_allclose(result.simulate(innovations=result.residuals), durations, rtol=1e-8)
    np.testing.assert_array_equal(result.simulate(50, seed=1), result.simulate(50, seed=1))
    assert len(result.simulate(innovations="residuals")) == 900


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"n": 0}, "whole number"),
        ({"params": [0.1, 0.9, 0.9]}, "explodes"),
        ({"params": [-0.1, 0.1, 0.8]}, "falls to zero"),
        ({"params": {"omega": 0.1}}, "lacks alpha1, beta1"),
        ({"dist": "weibull"}, "lacks gamma"),
    ],
)
def test_bad_requests_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        simulate(**{"n": 1000, "seed": 1, **arguments})
