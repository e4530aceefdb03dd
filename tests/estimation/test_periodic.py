from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

from acdstream.errors import InputError
from acdstream.estimation.periodic.comparison import compare_with_plain
from acdstream.estimation.periodic.conditions import conditions
from acdstream.estimation.periodic.fitting import fit_periodic
from acdstream.estimation.periodic.model import PeriodicModel
from acdstream.estimation.periodic.seasons import Seasons
from benchmarks.papers.cells import Effort
from benchmarks.papers.periodic import tables

OMEGA, ALPHA, BETA = np.array([[0.2, 0.9, 0.3], [0.5, 0.2, 0.3], [0.7, 0.5, 0.3]])
VARIANCES = np.array([0.2, 0.5, 1.5])
MODEL = PeriodicModel.of(OMEGA, ALPHA, BETA, VARIANCES)
LONG = PeriodicModel.of([0.3, 0.6], [[0.2, 0.1], [0.3, 0.2]], [[0.3, 0.2], [0.1, 0.2]], 0.5)
SHORT = PeriodicModel.of([0.3, 0.6], [0.2, 0.9])


def plain_psi(model, values, season):
    (p, q), start = model.order, values[:5].mean()
    past, psi = [start] * 2, [start] * 2
    for value, row in zip(values, model.coefficients[season], strict=True):
        psi.append(row @ [1, *past[: -p - 1 : -1], *psi[: -q - 1 : -1]])
        past.append(value)
    return np.array(psi[2:])


@pytest.mark.parametrize("model", [MODEL, LONG, SHORT])
def test_filter_and_gradient_match_plain_ones_when_seasons_are_skipped(model):
    season = np.random.default_rng(0).integers(model.period, size=60)
    values = model.simulate(season, seed=1)
    np.testing.assert_allclose(model.filter(values, season), plain_psi(model, values, season))

    def log_psi(flat):
        moved = replace(model, coefficients=flat.reshape(model.period, -1))
        return np.log(plain_psi(moved, values, season))

    numerical = optimize.approx_fprime(model.coefficients.ravel(), log_psi)
    np.testing.assert_allclose(model.log_gradient(values, season), numerical, atol=1e-5)


@pytest.mark.parametrize("model", [MODEL, LONG, SHORT])
def test_coefficients_and_seasonal_means_are_recovered(model):
    values = model.simulate(30_000, seed=2)
    fit = fit_periodic(values, model.period, model.order)
    errors = np.sqrt(np.diag(fit.covariance))
    assert fit.converged
    assert (abs(fit.model.coefficients - model.coefficients).ravel() < 3.5 * errors).all()
    np.testing.assert_allclose(fit.model.variances, model.variances, rtol=0.08)
    means = values.reshape(-1, model.period).mean(axis=0)
    np.testing.assert_allclose(conditions(model).means, means, rtol=0.05)
    np.testing.assert_allclose(fit.forecast(600)[-model.period :], fit.conditions.means)


def test_the_profile_fit_is_the_gamma_maximum_likelihood_on_the_boundary_too():
    values, season = MODEL.simulate(90, seed=3), np.arange(90) % 3
    fit = fit_periodic(values, 3, method="profile", variances=VARIANCES)

    def loss(flat):
        psi = replace(MODEL, coefficients=flat.reshape(3, 3)).filter(values, season)
        return -stats.gamma.logpdf(
            values, 1 / VARIANCES[season], scale=psi * VARIANCES[season]
        ).sum()

    peer = optimize.minimize(loss, MODEL.coefficients.ravel(), bounds=[(1e-9, None)] * 9)
    assert fit.loglik == pytest.approx(-peer.fun, abs=1e-3)
    assert len(fit.at_boundary) == (peer.x < 1e-6).sum() > 0
    assert "boundary" in fit.summary()


def test_one_season_is_acdms_acd(shared_data):
    values = np.loadtxt(shared_data / "durations" / "acdm_adjusted.csv", skiprows=1)
    fit = fit_periodic(values, 1, method="exponential")
    np.testing.assert_allclose(fit.model.coefficients[0], [0.01273, 0.05870, 0.92945], atol=3e-4)


@pytest.mark.parametrize("method", ["exponential", "two-stage"])
def test_standard_errors_match_the_spread_of_estimates(method):
    fits = [fit_periodic(MODEL.simulate(3000, seed), 3, method=method) for seed in range(150)]
    estimates = [pd.DataFrame(fit.params).to_numpy() for fit in fits]
    errors = [pd.DataFrame(fit.std_errors).to_numpy() for fit in fits]
    np.testing.assert_allclose(np.mean(errors, axis=0), np.std(estimates, axis=0), rtol=0.2)


def test_the_unit_does_not_matter():
    values = MODEL.simulate(900, seed=4)
    small, large = fit_periodic(values * 1e-8, 3), fit_periodic(values * 1e9, 3)
    np.testing.assert_allclose(small.residuals, large.residuals, rtol=1e-4)
    assert small.std_errors["2"]["beta1"] == pytest.approx(large.std_errors["2"]["beta1"], rel=1e-3)


def test_conditions_match_the_closed_forms_of_order_one():
    found, before = conditions(MODEL), np.roll(VARIANCES, 1)

    def product(function):
        parts = zip(ALPHA, BETA, before, strict=True)
        return [
            integrate.quad(
                lambda e, a=a, b=b, v=v: function(a * e + b) * stats.gamma.pdf(e, 1 / v, scale=v),
                0,
                np.inf,
            )[0]
            for a, b, v in parts
        ]

    assert found.persistence == pytest.approx(np.prod(ALPHA + BETA))
    assert found.beta_radius == pytest.approx(np.prod(BETA))
    assert found.moment_radii[2] == pytest.approx(np.prod((ALPHA + BETA) ** 2 + ALPHA**2 * before))
    assert found.moment_radii[4] == pytest.approx(np.prod(product(lambda a: a**4)))
    assert found.lyapunov == pytest.approx(sum(product(np.log)), abs=0.003)


def test_a_model_can_be_stationary_without_a_mean():
    heavy, explosive = (conditions(PeriodicModel.of(1, alpha)) for alpha in (1.7, 1.9))
    assert (heavy.stationary, heavy.finite_moments, heavy.means) == (True, 0, None)
    assert not explosive.stationary  # The border is exp(Euler's constant), 1.781.


def test_the_tests_hold_their_size_and_have_power():
    plain = PeriodicModel.of([0.1] * 3, [0.3] * 3, [0.6] * 3, 0.5)
    checks = [fit_periodic(plain.simulate(900, seed), 3).diagnose() for seed in range(200)]
    sizes = np.mean([[check.p_value < 0.05 for check in each] for each in checks], axis=0)
    assert ((sizes > 0.015) & (sizes < 0.09)).all()
    assert all(
        c.p_value < 0.001 for c in fit_periodic(MODEL.simulate(3000, 0), 3, (1, 0)).diagnose()
    )


def test_out_of_sample_losses_use_only_the_past():
    values = MODEL.simulate(1500, seed=5)
    scores = compare_with_plain(fit_periodic(values, 3), holdout=300)
    psi = plain_psi(fit_periodic(values[:1200], 3).model, values, np.arange(1500) % 3)[1200:]
    held = values[1200:]
    assert scores.periodic.msfe == pytest.approx(np.mean((held - psi) ** 2))
    assert scores.periodic.mafe == pytest.approx(np.mean(abs(held - psi)))
    assert scores.periodic.qlike == pytest.approx(np.mean(np.log(psi) + held / psi))
    assert scores.periodic.qlike < scores.plain.qlike


def test_seasons_follow_the_dates_across_a_holiday():
    dates = pd.bdate_range("2024-01-03", periods=6, tz="Asia/Tokyo").delete(3)
    seasons = Seasons.of(dates, 5)
    assert [seasons.names[i][:3] for i in seasons.index] == ["Wed", "Thu", "Fri", "Tue", "Wed"]
    assert Seasons.of(pd.date_range("2020", periods=24, freq="ME"), 24).names[-1] == "December"
    assert (
        Seasons.of(pd.date_range("2020", periods=8, freq="QS"), 8).index.tolist()
        == [0, 1, 2, 3] * 2
    )
    assert Seasons.of(["2024-01-04", "2024-01-05"], 2).names == ["Thursday", "Friday"]
    assert Seasons.of(["open", "close", "open"], 3).names == ["open", "close"]


def test_the_plot_shows_labels_as_text():
    fit = fit_periodic(MODEL.simulate(300, seed=0), ["<b>a", "b", "c"] * 100)
    np.testing.assert_allclose(fit.plot().data[1].y, fit.psi)
    assert fit.plot().data[2].x[0] == "&lt;b&gt;a"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"values": np.r_[1.0, 0.0, np.arange(1, 99)]}, "2 is zero"),
        ({"values": np.r_[1.0, -1.0, np.arange(1, 99)]}, "2 is negative"),
        ({"values": np.r_[1.0, np.nan, np.arange(1, 99)]}, "2 is NaN"),
        ({"values": np.ones(100)}, "constant"),
        ({"values": np.arange(1, 20)}, "too few"),
        ({"seasons": 0}, "period"),
        ({"seasons": [0, 1]}, "2 seasons for 100"),
        ({"seasons": np.zeros(100, "datetime64[D]")}, "dates must rise"),
        ({"seasons": np.arange(0, 700, 7).astype("datetime64[D]")}, "7 days apart"),
        ({"order": (0, 1)}, "order"),
        ({"method": "profile"}, "needs variances"),
        ({"variances": [1, 2]}, "3 numbers"),
        ({"start": LONG}, "start"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        fit_periodic(**{"values": MODEL.simulate(100, seed=0), "seasons": 3} | change)


def test_a_slice_of_the_papers_tables():
    verdicts = [cell.verdict for table in tables(Effort(quick=True)) for cell in table.cells]
    assert len(verdicts) == 140
    assert verdicts.count("DIFFERS") <= 1
