import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

from acdstream.market.stamps import MINUTE
from acdstream.report.grouping import crowd_size, group_alerts
from tests.made_up import START, an_alert


def at(minute, symbol, kind="burst", severity=1.0, onset=None):
    time = START + minute * MINUTE
    onset = time if onset is None else START + onset * MINUTE
    name = f"{symbol} {kind} {minute}"
    return an_alert(id=name, symbol=symbol, kind=kind, time=time, onset=onset, severity=severity)


def grouped(alerts, symbols=6):
    groups = group_alerts(alerts, symbols, 0.25, 390)
    return [("".join(a.symbol for a in each.alerts), each.market_wide) for each in groups]


def test_bursts_on_many_symbols_at_once_are_one_incident_led_by_the_most_severe():
    alerts = [at(0, "A"), at(2, "B", severity=2), at(5, "C"), at(30, "D", severity=3)]
    assert grouped(alerts) == [("D", False), ("BAC", True)]
    assert group_alerts(alerts, 6, 0.25, 390)[1].to_json()["id"] == "A burst 0"


@pytest.mark.parametrize(
    "alerts",
    [
        [at(0, "A"), at(3, "B"), at(6, "C")],
        [at(0, "A"), at(1, "A"), at(2, "B")],
        [at(0, "A"), at(1, "B"), at(2, "C", "silence")],
        [at(0, "A", "silence"), at(1, "B", "silence"), at(2, "*", "silence")],
    ],
)
def test_what_is_not_market_wide(alerts):
    assert not any(market_wide for _, market_wide in grouped(alerts))


def test_three_of_five_hundred_is_chance_and_both_of_two_is_not():
    assert len(grouped([at(0, symbol) for symbol in "ABC"], symbols=500)) == 3
    assert grouped([at(0, "A"), at(1, "B")], symbols=2) == [("AB", True)]


def test_lulls_get_an_hour_to_show():
    lulls = [at(15 * index, symbol, "lull") for index, symbol in enumerate("ABCD")]
    assert grouped(lulls) == [("ABCD", True)]


def test_one_symbols_alerts_join_by_time_or_by_onset():
    alerts = [at(0, "A"), at(10, "A", "fit"), at(60, "A"), at(200, "A", "dynamics", onset=1)]
    assert grouped(alerts) == [("AAA", False), ("A", False)]


@pytest.mark.parametrize(("symbols", "budget"), [(50, 0.25), (500, 0.25), (20_000, 5.0)])
def test_the_crowd_is_the_least_that_chance_gives_under_once_in_a_hundred_days(symbols, budget):
    daily, crowd = symbols * budget, crowd_size(symbols, budget, 78)
    assert daily * poisson.sf(crowd - 2, daily / 78) <= 0.01
    assert daily * poisson.sf(crowd - 3, daily / 78) > 0.01


@given(
    st.sets(
        st.tuples(st.integers(0, 90), st.sampled_from("ABCD*"), st.sampled_from(["burst", "lull"]))
    )
)
def test_every_alert_is_in_one_incident_and_incidents_are_ranked(cases):
    alerts = [at(*case, severity=case[0] % 7) for case in cases]
    groups = group_alerts(alerts, 4, 0.25, 390)
    assert sorted(a.id for each in groups for a in each.alerts) == sorted(a.id for a in alerts)
    severities = [each.alerts[0].severity for each in groups]
    assert severities == sorted(severities, reverse=True)
