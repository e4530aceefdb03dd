import re

import numpy as np
import pytest

from acdstream.engine.stream import Stream
from acdstream.errors import InputError
from acdstream.estimation.live import LiveFit, LiveModel
from acdstream.estimation.models.specification import MODELS
from acdstream.estimation.simulation import simulate
from acdstream.market.ticks import TickBatch
from acdstream.replay.simulation import TradingDays
from tests.tapes import Collector, at, between, days, paced, poisson, replay, settings


def acd_stamps(*regimes, per_day=3000):
    durations = [simulate(n, params=params, seed=seed) for seed, (n, params) in enumerate(regimes)]
    return TradingDays.first(30).stamps(np.cumsum(np.concatenate(durations)) / per_day)


def test_the_live_model_finds_the_parameters_behind_a_diurnal_pattern():
    models = replay(acd_stamps((45_000, (0.2, 0.2, 0.6))), calendar="XNYS").models
    assert [model.version for model in models] == list(range(1, len(models) + 1))
    assert (models[0].reason, models[-1].n) == ("first", 8192)
    assert list(models[-1].params.values()) == pytest.approx([0.2, 0.2, 0.6], abs=0.05)
    assert models[-1].health["dispersion"] == pytest.approx(1, abs=0.05)


def test_a_change_is_dated_and_named_and_the_model_is_refitted_from_it():
    stamps = acd_stamps((30_000, (0.5, 0.1, 0.4)), (9000, (0.5, 0.4, 0.4)))
    run = replay(stamps, calendar="XNYS", monitors={"kinds": ["dynamics"]})
    alert = between(run.alerts, stamps[30_000], stamps[-1])[0]
    assert alert.monitor == "score"
    assert "alpha1" in alert.parameters and "rose" in alert.parameters
    assert re.search(r": trades cluster more, and there are \d+% fewer$", alert.message)
    assert abs(stamps.searchsorted(alert.onset) - 30_000) < 100
    refit = next(m for m in run.models if m.reason == "change" and m.time > alert.time)
    assert refit.n < 1000
    assert refit.params["alpha1"] > 0.25


def test_a_failed_fit_keeps_the_last_good_model(monkeypatch):
    stamps, stream, collector = days(6), Stream(settings()), Collector()
    stream.feed(TickBatch.of(stamps[stamps < at(4, 0)], "A"))
    collector.collect(stream)
    good, collector.models = collector.models[-1], []
    monkeypatch.setattr(
        LiveModel, "refit", lambda _, x, start: LiveFit(start * 9, np.nan, "no luck")
    )
    stream.feed(TickBatch.of(paced(stamps[stamps > at(4, 0)], at(5, 14), at(5, 14, 2), 3), "A"))
    assert between(collector.finish(stream), at(5, 14), at(5, 15))[0].model_version == good.version
    kept = {(m.failure, m.version, tuple(m.params.values())) for m in collector.models}
    assert kept == {("no luck", good.version, tuple(good.params.values()))}


def test_a_burst_stays_out_of_the_refit_window():
    stamps = paced(days(8), at(6, 12), at(6, 12, 10), 10)
    assert replay(stamps).models[-1].params["alpha1"] < 0.03


@pytest.mark.parametrize("name", [*MODELS, "semiparametric", "semiparametric-news"])
def test_every_model_can_be_the_live_filter(name):
    stamps = acd_stamps((5000, (0.2, 0.2, 0.6)), per_day=1000)
    chosen = settings(calendar="XNYS", model={"name": name, "window": 1024})
    stream, collector = Stream(chosen), Collector()
    stream.feed(TickBatch.of(stamps, "A"))
    (status,) = collector.restart(stream, chosen).status()
    assert status.model_version > 0
    assert 0.1 < status.psi < 10
    assert [m for m in collector.models if not m.failure][-1].health["mean"] == pytest.approx(
        1, abs=0.1
    )


def test_the_periodic_forecast_follows_a_trend_that_the_median_trails():
    stamps = np.concatenate([poisson(at(d, 9), at(d, 15), 0.05 * 1.05**d) for d in range(32)])
    last = {
        level: replay(stamps, model={"daily_level": level}).days[-4:]
        for level in ("median", "periodic")
    }
    error = {
        level: np.mean([abs(d.expected / d.events - 1) for d in own]) for level, own in last.items()
    }
    assert error["periodic"] < 0.6 * error["median"]


@pytest.mark.parametrize("detector", ["ADWIN", "PageHinkley", "binary.DDM"])
def test_a_river_detector_is_an_extra_monitor_that_survives_restarts(detector):
    stamps = paced(days(4), at(3, 11), at(3, 15), 0.07)
    feature = {"ADWIN": "rank", "PageHinkley": "residual"}.get(detector, "long")
    values = {
        "river": [{"detector": detector, "input": feature}],
        "monitors": {"kinds": ["silence"]},
    }
    alerts = replay(stamps, **values).alerts
    assert f"river.{detector}" in {alert.monitor for alert in between(alerts, at(3, 11), at(3, 15))}
    stream, collector = Stream(settings(**values)), Collector()
    for piece in np.array_split(stamps, 14):
        stream.feed(TickBatch.of(piece, "A"))
        stream = collector.restart(stream, settings(**values))
    assert collector.finish(stream) == alerts


@pytest.mark.parametrize(
    "entry", [{"detector": "Nope"}, {"detector": "ADWIN", "parameters": {"x": 1}}]
)
def test_a_bad_river_detector_is_named(entry):
    with pytest.raises(InputError, match=entry["detector"]):
        Stream(settings(river=[entry]))
