import numpy as np
import pytest
from scipy import stats

from acdstream.diagnostics.smoothing import gamma_density, gaussian_density

RANDOM = np.random.default_rng(0)
SAMPLES = {
    "steep at zero": RANDOM.weibull(0.5, 600),
    "outliers": np.append(RANDOM.pareto(1.2, 600), 1e7),
    "ties": np.ceil(RANDOM.exponential(20, 600)) / 20,
}


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("width", [0.02, 0.3])
def test_estimates_match_the_quadratic_sums(name, width):
    x = np.sort(SAMPLES[name])
    gaussian = stats.norm.pdf(x[:, None], x, width).mean(axis=1)
    gamma = stats.gamma.pdf(x, x[:, None] / width**2 + 1, scale=width**2).mean(axis=1)
    for error in gaussian_density(x, width) / gaussian - 1, gamma_density(x, width**2) / gamma - 1:
        assert np.abs(error).max() < 0.05
        assert np.abs(error).mean() < 0.002
