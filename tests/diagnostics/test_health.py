import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.diagnostic import acorr_ljungbox

from acdstream.diagnostics.health import residual_health


@pytest.mark.parametrize("count", [50, 8192, 8195, 20_000])
def test_figures_match_plain_ones(count):
    residuals = np.random.default_rng(count).weibull(0.8, count)
    health = residual_health(residuals)
    peer = acorr_ljungbox(residuals, [10]).iloc[0]
    assert health["ljung_box"] == pytest.approx(peer.lb_stat)
    assert health["ljung_box_p_value"] == pytest.approx(peer.lb_pvalue)
    assert health["dispersion"] == pytest.approx(residuals.std() / residuals.mean())


@given(st.lists(st.floats(), max_size=40))
def test_values_are_finite_whatever_comes_in(values):
    health = residual_health(values)
    assert "count" in health
    assert all(type(value) is float and math.isfinite(value) for value in health.values())


def test_a_constant_series_has_no_correlation():
    assert set(residual_health([0.1] * 100)) == {"count", "mean"}


def test_importing_it_leaves_out_the_slow_libraries():
    code = "import sys, acdstream.diagnostics.health; sys.exit('scipy.stats' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
