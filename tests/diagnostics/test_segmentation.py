import numpy as np
import pytest

from acdstream.diagnostics.segmentation import segment
from acdstream.errors import InputError
from acdstream.estimation.fitting import fit
from acdstream.estimation.simulation import simulate

REGIMES = [(1200, (0.3, 0.2, 0.5)), (800, (1.2, 0.2, 0.5)), (1500, (0.1, 0.4, 0.4))]


@pytest.fixture(scope="module")
def durations():
    return np.concatenate([simulate(n, params=theta, seed=n) for n, theta in REGIMES])


@pytest.fixture(scope="module")
def found(durations):
    return segment(fit(durations, dist="weibull", warn=False), bootstrap=39)


def test_planted_changes_are_found(found):
    assert found.changes == pytest.approx([1200, 2000], abs=30)
    assert found.aic < found.whole.aic


def test_each_segment_has_its_own_fit(durations, found):
    assert sum(each.fit.n for each in found.segments) == len(durations)
    for each in found.segments:
        alone = fit(durations[each.begin : each.end], dist="weibull")
        assert each.fit.aic == pytest.approx(alone.aic)


def test_steady_samples_are_seldom_split():
    fits = [fit(simulate(1000, params=(0.1, 0.2, 0.6), seed=seed)) for seed in range(12)]
    assert sum(bool(segment(each, bootstrap=19).changes) for each in fits) <= 2


def test_no_segment_is_shorter_than_asked(durations):
    found = segment(fit(durations, warn=False), bootstrap=0, min_length=1000)
    assert found.changes
    assert min(each.end - each.begin for each in found.segments) >= 1000


def test_the_plot_marks_the_changes_and_keeps_its_title_as_text(found):
    figure = found.plot("<b>A</b>")
    assert [shape.x0 for shape in figure.layout.shapes] == found.changes
    assert figure.layout.title.text == "&lt;b&gt;A&lt;/b&gt;"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"level": 0.001}, "at least 999"),
        ({"level": 5}, "between 0 and 1"),
        ({"min_length": 2000}, "need 4,000"),
    ],
)
def test_bad_settings(found, settings, cause):
    with pytest.raises(InputError, match=cause):
        segment(found.whole, **settings)
