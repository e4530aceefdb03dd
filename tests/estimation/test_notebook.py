"""The steps that come naturally in a notebook."""

import numpy as np
import pandas as pd
import pytest

from acdstream import InputError, adjust, fit, fit_semiparametric, read_durations, simulate

DURATIONS = simulate(1000, seed=1)
SERIES = pd.Series(DURATIONS, pd.date_range("2024-03-14", periods=1000, freq="s"))


@pytest.fixture(scope="module")
def ticks():
    """Four Tokyo days from 09:00 to 15:00, slower towards the close."""
    days = []
    for seed, day in enumerate(pd.date_range("2024-03-11 09:00", periods=4, tz="Asia/Tokyo")):
        seconds = 21_600 * (np.cumsum(gaps := simulate(2500, seed=seed)) / gaps.sum()) ** 1.3
        days.append(pd.Series(day + pd.to_timedelta(seconds, "s")))
    prices = 100 + np.cumsum(np.random.default_rng(1).choice([-0.05, 0.05], 10_000))
    return pd.DataFrame({"timestamp": pd.concat(days, ignore_index=True), "price": prices})


@pytest.fixture(scope="module")
def spells(ticks):
    return read_durations(ticks, calendar="XTKS")


def test_durations_and_adjustments_are_fitted_as_they_are(spells):
    adjustment = adjust(spells)
    assert fit(spells, warn=False).params == fit(spells.seconds, warn=False).params
    assert fit(adjustment).params == fit(adjustment.values).params
    assert fit_semiparametric(adjustment).params == fit_semiparametric(adjustment.values).params
    assert fit(adjustment).to_frame().index.equals(spells.to_frame().index)


def test_durations_are_sliced_and_turned_into_frames(spells):
    np.testing.assert_array_equal(spells[10:20].seconds, spells.seconds[10:20])
    assert spells[-1].time == spells.time[-1]
    frame = spells.to_frame()
    assert len(spells[frame["seconds"] > 10]) == (spells.seconds > 10).sum()
    np.testing.assert_array_equal(frame.index.as_unit("ns").asi8, spells.time)
    assert str(frame["day"].iloc[0].date()) == "2024-03-11"
    assert spells.to_polars()["seconds"].to_list() == frame["seconds"].to_list()
    adjustment = adjust(spells)
    np.testing.assert_array_equal(adjustment[5:9].to_frame()["adjusted"], adjustment.values[5:9])


def test_a_threshold_implies_its_kind_of_event(ticks):
    short, full = {"price_change": 0.1}, {"kind": "price", "price_change": 0.1}
    found = [read_durations(ticks, calendar="XTKS", events=each).time for each in (short, full)]
    np.testing.assert_array_equal(*found)
    assert 1000 < len(found[0]) < 3000


def test_an_adjustment_applies_to_later_days(spells):
    last = spells.day == spells.day[-1]
    adjustment, later = adjust(spells[~last]), spells[last]
    applied = adjustment.apply(later)
    morning = later.segment == 0
    expected = later.seconds[morning] / adjustment.curves[None, 0](later.phase[morning])
    np.testing.assert_array_equal(applied.values[morning], expected)
    result = fit(adjustment)
    assert result.score(later) == result.score(applied) == result.score(applied.values)
    with pytest.raises(InputError, match="no curve for thu"):
        adjust(spells[~last], by_weekday=True).apply(later)
    with pytest.raises(InputError, match="fitted to seconds"):
        fit(spells[~last], warn=False).score(applied)


def test_the_diurnal_plot_is_on_the_markets_clock(spells):
    traces = adjust(spells).plot().data
    ends = [str(np.datetime64(trace.x[k], "s") + 150)[11:15] for trace in traces for k in (0, -1)]
    assert ends == ["09:0", "11:3", "12:3", "15:0"]


def test_results_keep_a_pandas_index():
    result = fit(SERIES[:800])
    assert result.index.equals(SERIES.index[:800])
    pd.testing.assert_series_equal(result.to_frame()["duration"], SERIES[:800], check_names=False)
    assert result.append(SERIES[800:]).to_frame().index.equals(SERIES.index)
    assert result.calibration(SERIES[800:]).to_frame().index.equals(SERIES.index[800:])
    assert result.psi[-1] == fit(DURATIONS[:800]).psi[-1]


def test_regressors_on_another_index_are_refused():
    z = pd.Series(np.sin(np.arange(1000)), SERIES.index, name="z")
    assert fit(SERIES, "lacd2", exog=z).params == fit(DURATIONS, "lacd2", exog=z).params
    for wrong in z[::-1], z.shift(1, freq="s").to_frame(), {"z": z.reset_index(drop=True)}:
        with pytest.raises(InputError, match="differs from the durations': row 1 "):
            fit(SERIES, "lacd2", exog=wrong)
