import numpy as np
import pytest

from acdstream.engine.records import FEED
from acdstream.engine.stream import Stream
from acdstream.market.stamps import MINUTE
from acdstream.market.ticks import TickBatch
from tests.tapes import Collector, at, between, days, mixed, paced, replay, settings


def halted(stamps, start, stop):
    return paced(stamps, start, stop, 0)


def test_the_timer_raises_the_same_alert_as_the_next_tick():
    stamps = halted(days(5), at(4, 12), at(4, 13))
    (replayed,) = between(replay(stamps).alerts, at(4, 12), at(4, 15))
    assert (replayed.kind, replayed.onset) == ("silence", stamps[stamps < at(4, 12)][-1])
    assert replayed.end == stamps[stamps > at(4, 12)][0]
    assert np.median(replayed.evidence.expected) == pytest.approx(8.3, rel=0.25)

    stream, collector = Stream(settings()), Collector()
    stream.feed(TickBatch.of(stamps[stamps < at(4, 12)], "A"))
    stream.advance(replayed.time)
    assert not between(collector.collect(stream), at(4, 12), at(4, 15))
    stream.advance(replayed.time + 1)
    (live,) = between(collector.collect(stream), at(4, 12), at(4, 15))
    assert (live.id, live.message, live.end) == (replayed.id, replayed.message, None)
    assert stream.status()[0].state == "silent"


def test_a_symbol_that_fails_to_open_is_reported_after_its_grace():
    stamps = halted(days(5), at(4, 9), at(4, 10))
    (alert,) = between(replay(stamps).alerts, at(3, 15), at(4, 11))
    assert at(4, 9, 5) <= alert.time < at(4, 9, 10)
    assert "has not opened" in alert.message


def test_nights_breaks_holidays_and_early_closes_are_no_silence():
    stamps = days(8)
    for day in range(8):
        stamps = halted(stamps, at(day, 11), at(day, 12))
    stamps = halted(halted(stamps, at(4, 0), at(5, 0)), at(6, 13), at(7, 0))
    overrides = {"2025-03-07": "closed", "2025-03-09": "09:00-11:00,12:00-13:00"}
    run = replay(stamps, calendar="Mon-Sun 09:00-11:00,12:00-15:00 UTC", calendar_days=overrides)
    assert not [alert for alert in run.alerts if alert.kind in ("silence", "lull")]
    assert len(run.days) == 7


def test_a_backlog_after_the_clock_moved_on_is_taken_and_ends_the_silence():
    stamps, stream, collector = days(5), Stream(settings()), Collector()
    stream.feed(TickBatch.of(stamps[stamps < at(4, 12)], "A"))
    stream.advance(at(4, 13))
    collector.collect(stream)
    stream.feed(TickBatch.of(stamps[stamps >= at(4, 12)], "A"))
    (alert,) = between(collector.finish(stream), at(4, 12), at(4, 13))
    assert alert.end == alert.time
    assert stream.status()[0].events == len(stamps)


@pytest.mark.parametrize(
    ("start", "stop"), [(at(4, 12), at(4, 13)), (at(4, 9), at(4, 10)), (at(3, 12), at(5, 12))]
)
def test_a_dead_feed_is_one_alarm(start, stop):
    ticks = mixed(**{f"S{i}": halted(days(6, 1500 * (i + 1), i), start, stop) for i in range(6)})
    alerts = replay(ticks).alerts
    (alarm,) = [a for a in between(alerts, start, stop + MINUTE) if a.kind in ("silence", "lull")]
    assert (alarm.symbol, alarm.monitor) == (FEED, "feed")
    assert (alarm.onset, alarm.end) == (
        ticks.time[ticks.time < start][-1],
        ticks.time[ticks.time > start][0],
    )


def test_a_halt_among_thin_symbols_is_not_put_down_to_the_feed():
    thin = {f"S{i}": days(5, 60, i) for i in range(3)}
    ticks = mixed(BUSY=halted(days(5, 50_000), at(4, 12), at(4, 12, 5)), **thin)
    assert [a.symbol for a in between(replay(ticks).alerts, at(4, 12), at(4, 12, 5))] == ["BUSY"]
