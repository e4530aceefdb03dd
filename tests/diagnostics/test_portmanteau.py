import numpy as np
import pytest

from acdstream.diagnostics.portmanteau import portmanteau
from acdstream.errors import InputError
from acdstream.estimation.distributions.table import DISTRIBUTIONS
from acdstream.estimation.fitting import fit
from acdstream.estimation.simulation import simulate


def test_a_frechet_fit_gives_theorem_2():
    fitted = fit(
        simulate(20_000, params=(0.1, 0.2, 0.6, 5), dist="frechet", seed=0), dist="frechet"
    )
    u, n, lags = fitted.residuals - 1, fitted.n, range(1, 7)
    r = np.array([u[k:] @ u[:-k] for k in lags]) / (u @ u)
    h = np.array([-u[:-k] @ fitted.gradient[k:] for k in lags]).T / n
    omega = np.eye(6) - h.T @ np.linalg.inv(fitted.information)[:3, :3] @ h / np.mean(u**2) ** 2
    outcome = portmanteau(fitted, 6)
    assert outcome.bands() == pytest.approx(1.96 * np.sqrt(omega.diagonal() / n), rel=0.005)
    assert outcome.statistic == pytest.approx(n * r @ np.linalg.solve(omega, r), rel=0.01)


@pytest.mark.parametrize(
    ("shape", "dist"),
    [(0.7, "exponential"), (2, "exponential"), (1.5, "weibull"), (1, "lognormal")],
)
def test_bands_and_size_hold_whether_or_not_the_distribution_is_right(shape, dist):
    params = (0.3, 0.2, 0.5, shape)
    samples = (simulate(2000, params=params, dist="weibull", seed=seed) for seed in range(200))
    outcomes = [portmanteau(fit(x, dist=dist, warn=False), 6) for x in samples]
    spread = np.std([each.autocorrelations for each in outcomes], axis=0)
    assert spread == pytest.approx(np.mean([each.std_errors for each in outcomes], axis=0), rel=0.2)
    assert 0.04 <= np.mean([each.p_value <= 0.1 for each in outcomes]) <= 0.17


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
def test_a_missing_lag_shows_under_every_distribution(dist):
    x = simulate(4000, order=(2, 1), params=(0.2, 0.02, 0.4, 0.3, 0.5), dist="lognormal", seed=0)
    assert portmanteau(fit(x, dist=dist, warn=False)).p_value < 1e-6


def test_too_many_lags():
    with pytest.raises(InputError, match="from 1 to 25"):
        portmanteau(fit(simulate(100, seed=0), warn=False), 60)
