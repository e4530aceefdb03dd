import numpy as np
import pytest
from statsmodels.tsa.stattools import acf

from acdstream.estimation import plots
from acdstream.estimation.fitting import fit
from acdstream.estimation.simulation import simulate


@pytest.fixture(scope="module")
def result():
    durations = simulate(100_000, "acd", (1, 1), [0.1, 0.1, 0.8, 1.4], "weibull", seed=1)
    return fit(durations, dist="weibull")


def test_the_bars_are_the_autocorrelations(result):
    np.testing.assert_allclose(plots.acf(result, 5).data[0].y, acf(result.residuals, nlags=5)[1:])


@pytest.mark.parametrize("draw", [plots.density, plots.hazard])
def test_a_true_model_has_bars_on_its_curve(result, draw):
    bars, curve = draw(result).data
    np.testing.assert_allclose(bars.y[1:], np.interp(bars.x, curve.x, curve.y)[1:], rtol=0.2)


def test_the_qq_plot_is_thinned_but_keeps_both_extremes(result):
    points = plots.qq(result).data[0]
    assert len(points.x) < 700
    assert (points.y[0], points.y[-1]) == (result.residuals.min(), result.residuals.max())
    assert np.median(np.abs(points.y / points.x - 1)) < 0.03


def test_plot_holds_all_four(result):
    figure = result.plot()
    assert len(figure.data) == 8
    assert figure.layout.xaxis2.type == "log"
