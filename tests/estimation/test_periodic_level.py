import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acdstream.estimation.periodic.level import FEWEST_DAYS, forecast_levels

FACTORS = np.array([0.7, 1.0, 1.0, 1.0, 1.5])
WEEKDAYS = np.arange(128) % 5


def counts(seed=0):
    return 1000 * FACTORS[WEEKDAYS] * np.random.default_rng(seed).lognormal(0, 0.1, 128)


def test_each_weekday_gets_its_level_across_holidays():
    kept = np.arange(128) % 17 != 3
    levels = forecast_levels(counts()[kept], WEEKDAYS[kept])
    np.testing.assert_allclose(levels[:5], 1000 * FACTORS, rtol=0.08)
    assert np.isnan(levels[5:]).all()


@pytest.mark.parametrize("day", [0, 60, -2, -1])
@pytest.mark.parametrize("factor", [0, 1e-3, 1e4])
def test_one_wild_day_changes_little(day, factor):
    wild = counts()
    wild[day] *= factor
    np.testing.assert_allclose(
        forecast_levels(wild, WEEKDAYS), forecast_levels(counts(), WEEKDAYS), rtol=0.08
    )


def test_a_new_level_is_followed():
    risen = counts() * np.where(np.arange(128) >= 118, 3, 1)
    np.testing.assert_allclose(forecast_levels(risen, WEEKDAYS)[:5], 3000 * FACTORS, rtol=0.2)


def test_it_beats_yesterday_and_the_mean_on_a_drifting_level():
    random = np.random.default_rng(1)
    misses = []
    for seed in range(60):
        series = counts(seed) * np.exp(np.cumsum(random.normal(0, 0.05, 128)))
        past, factor = series[:-1] / FACTORS[WEEKDAYS[:-1]], FACTORS[WEEKDAYS[-1]]
        ours = forecast_levels(series[:-1], WEEKDAYS[:-1])[WEEKDAYS[-1]]
        misses.append(
            np.log(np.array([ours, past[-1] * factor, past.mean() * factor]) / series[-1])
        )
    assert np.mean(np.square(misses), axis=0).argmin() == 0


def test_few_days_give_none_and_equal_days_give_their_count():
    assert forecast_levels([], []) is None
    assert forecast_levels(counts()[: FEWEST_DAYS - 1], WEEKDAYS[: FEWEST_DAYS - 1]) is None
    np.testing.assert_allclose(forecast_levels(np.full(128, 40), WEEKDAYS)[:5], 40)


@given(st.lists(st.tuples(st.integers(1, 10**8), st.integers(0, 6)), min_size=20, max_size=128))
def test_any_history_gives_a_positive_level_for_the_weekdays_seen(days):
    count, weekday = np.array(days).T
    levels = forecast_levels(count, weekday)
    assert (levels > 0).tolist() == np.isin(range(7), weekday).tolist()
    np.testing.assert_array_equal(levels, forecast_levels(count, weekday))
