from datetime import UTC, datetime

import polars as pl
import pytest

import acdstream
from acdstream.connectors.alert_files import read_alerts
from acdstream.market.stamps import to_rfc3339
from tests.tapes import HOURS, at, days, paced, replay

CALENDAR = f"Mon-Sun {HOURS}"
STAMPS = paced(days(4, 600), at(3, 12), at(3, 12, 3), 1)
FRAME = pl.DataFrame({"timestamp": pl.Series(STAMPS).cast(pl.Datetime("ns", "UTC")), "symbol": "A"})


def test_every_public_name_loads():
    assert all(callable(getattr(acdstream, name)) for name in acdstream.__all__)
    assert not hasattr(acdstream, "nothing")


def test_one_tick_at_a_time_gives_what_a_batch_and_a_replay_give():
    single, batched = (acdstream.Monitor(calendar=CALENDAR) for _ in range(2))
    records = [alert for stamp in STAMPS for alert in single.update(stamp, "A")] + single.finish()
    assert records == batched.update_many(FRAME) + batched.finish()
    assert list({alert.id: alert for alert in records}.values()) == replay(STAMPS).alerts != []
    assert single.status().select("symbol", "events").rows() == [("A", len(STAMPS))]
    assert [alert.kind for alert in single.advance(to_rfc3339(at(4, 12)))] == ["silence"]


def test_only_a_first_frame_is_refused_for_being_outside_trading_hours():
    monitor = acdstream.Monitor(calendar="XNYS")
    midday, evening = (pl.DataFrame({"time": [f"2025-03-03 {at}:00:01"]}) for at in (12, 18))
    with pytest.raises(acdstream.InputError, match="outside the trading hours"):
        monitor.update_many(evening)
    monitor.update_many(midday)
    monitor.update_many(evening)
    monitor.finish()
    assert monitor.refused == {"closed": 1}


@pytest.mark.parametrize(
    "time",
    [
        1_741_000_000,
        1.7e18,
        "2025-03-03 10:00",
        datetime(2025, 3, 3, tzinfo=UTC).replace(tzinfo=None),
    ],
)
def test_a_time_that_could_be_misread_is_refused(time):
    with pytest.raises(acdstream.InputError, match=r"zone|nanoseconds"):
        acdstream.Monitor().update(time)


def test_a_backtest_takes_frames_and_files_and_returns_frames(tmp_path):
    import pandas as pd

    FRAME.write_csv(tmp_path / "t.csv")
    pandas = pd.DataFrame({"timestamp": pd.to_datetime(STAMPS, utc=True), "symbol": "A"})
    results = [
        acdstream.backtest(each, calendar=CALENDAR) for each in (FRAME, pandas, tmp_path / "t.csv")
    ]
    expected = replay(STAMPS)
    for result in results:
        assert result.alerts["time"].dt.epoch("ns").to_list() == [a.time for a in expected.alerts]
        assert result.days["events"].sum() == len(STAMPS) - 1
        assert result.models["alpha1"].to_list() == [m.params["alpha1"] for m in expected.models]
    results[0].save(tmp_path / "out")
    assert read_alerts(tmp_path / "out" / "alerts.jsonl") == expected.alerts
    assert (
        acdstream.backtest(FRAME.head(5), calendar=CALENDAR).alerts.columns
        == results[0].alerts.columns
    )
