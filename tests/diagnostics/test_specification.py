import numpy as np
import pytest
from scipy import stats

from acdstream.diagnostics.distances import KINDS, estimates
from acdstream.diagnostics.specification import specification_test, specification_tests
from acdstream.errors import InputError
from acdstream.estimation.distributions.table import distribution
from acdstream.estimation.fitting import fit
from acdstream.estimation.simulation import simulate

BURR_ACD = (0.2, 0.1, 0.7, 2.0, 1.0)


@pytest.fixture(scope="module")
def durations():
    return simulate(2000, params=BURR_ACD, dist="burr", seed=0)


def test_the_default_is_theorem_1_on_log_residuals(durations):
    fitted = fit(durations, dist="weibull")
    e, n = fitted.residuals, fitted.n
    h = 1.06 * np.log(e).std() * n**-0.2 / np.log(n)
    kernel = stats.norm.pdf(np.log(e)[:, None], np.log(e), h).mean(axis=1)
    distance = np.mean((fitted.distribution.density(e) * e - kernel) ** 2)
    mean, variance = 0.28209 * kernel.mean(), 2 * 0.19947 * np.mean(kernel**3)
    expected = (n * h**0.5 * distance - mean / h**0.5) / variance**0.5
    assert specification_test(fitted, bootstrap=0).statistic == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("kind", KINDS)
def test_statistics_are_near_standard_normal_when_nothing_is_estimated(kind):
    law = distribution("weibull", gamma=1.2)
    found = [estimates(law.sample(5000, seed), [kind])[0] for seed in range(200)]
    scores = [each.score(each.implied(law), None) for each in found]
    assert np.mean(scores) == pytest.approx(0, abs=0.3)
    assert np.std(scores) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("holdout", [0, 0.5])
def test_all_five_reject_a_wrong_distribution(durations, holdout):
    outcomes = specification_tests(fit(durations), holdout=holdout, bootstrap=19)
    assert [each.p_value for each in outcomes] == [0.05] * 5


def test_out_of_sample_judges_the_last_part_by_a_fit_to_the_first():
    first = simulate(2000, params=(0.2, 0.1, 0.7, 1.0), dist="weibull", seed=0)
    x = np.r_[first, simulate(1000, params=(0.2, 0.1, 0.7, 1.5), dist="weibull", seed=1)]
    early = fit(first, dist="weibull")
    (estimate,) = estimates((x / early.filter(x))[2000:], ["d-log"])
    outcome = specification_test(fit(x, dist="weibull"), holdout=1 / 3, bootstrap=0)
    expected = estimate.score(estimate.implied(early.distribution), None)
    assert outcome.statistic == pytest.approx(expected, rel=1e-3)
    assert outcome.p_value < 1e-6


def test_a_statistic_is_the_same_alone_and_among_the_five(durations):
    fitted = fit(durations, dist="weibull")
    alone = [specification_test(fitted, kind, bootstrap=0) for kind in KINDS]
    assert specification_tests(fitted, bootstrap=0) == alone


def test_trimming_hides_a_flaw_in_the_trimmed_tail():
    x = simulate(5000, params=(0.2, 0.1, 0.7), seed=0)
    fitted = fit(np.where(x < 0.2, x / 20, x))
    assert specification_test(fitted, bootstrap=0).p_value < 1e-6
    assert specification_test(fitted, trim=(0.35, 0), bootstrap=0).p_value > 0.01


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"kind": "x"}, "choose one of d-log"),
        ({"trim": (0.6, 0.6)}, "leave a tenth"),
        ({"holdout": 3}, "share from 0"),
        ({"holdout": 0.01}, "needs 50 durations, found 20"),
        ({"bandwidth_scale": 0}, "bandwidth_scale"),
    ],
)
def test_bad_settings(durations, settings, cause):
    with pytest.raises(InputError, match=cause):
        specification_test(fit(durations), **settings)
