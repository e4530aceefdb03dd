import numpy as np
import pytest

from acdstream.engine.stream import Stream
from acdstream.market.stamps import HOUR
from acdstream.market.ticks import TickBatch
from tests.tapes import at, days, paced, poisson, replay, settings


def u_shape(phase):
    return 0.5 + 3 * (phase - 0.5) ** 2 * 2


def test_the_learnt_curve_is_the_true_one_and_is_smooth():
    stamps = days(12, 21_600 * 2)
    phase = (stamps % (24 * HOUR) - 9 * HOUR) / (6 * HOUR)
    stamps = stamps[np.random.default_rng(0).uniform(0, 2, len(stamps)) < u_shape(phase)]
    curve = np.array(replay(stamps).usual_days["A"]) / 60
    truth = u_shape((np.arange(len(curve)) + 0.5) / len(curve))
    assert curve == pytest.approx(truth, rel=0.06)
    assert np.abs(np.diff(np.log(curve / truth), 2)).max() < 0.03


def test_a_days_expected_count_is_the_integral_of_the_curve():
    assert [day.expected for day in replay(days(6)).days[2:]] == pytest.approx([3000] * 4, rel=0.04)


@pytest.mark.parametrize("rate", [0, 20])
def test_one_wild_hour_hardly_bends_the_curve(rate):
    curve = replay(paced(days(10), at(8, 12), at(8, 13), rate)).usual_days["A"]
    assert curve == pytest.approx([3000 / 360] * len(curve), rel=0.3)


def test_todays_events_take_effect_only_tomorrow():
    stamps, stream = paced(days(4), at(3, 10), at(3, 14), 2), Stream(settings())
    stream.feed(TickBatch.of(stamps[stamps < at(3, 9, 30)], "A"))
    before = stream.usual_days(["A"])
    stream.feed(TickBatch.of(stamps[stamps >= at(3, 9, 30)], "A"))
    assert stream.usual_days(["A"]) == before


def test_a_weekday_gets_its_own_pattern_once_there_are_enough_weeks():
    slow = [poisson(at(d, 9), at(d, 15), 0.04 if d % 7 == 6 else 0.14) for d in range(43)]
    run = replay(np.concatenate(slow))
    ratios = [day.expected / day.events for day in run.days]
    assert ratios[6] > 3
    assert ratios[41] < 1.25
    assert ratios[40] == pytest.approx(1, abs=0.1)
