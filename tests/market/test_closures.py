import numpy as np
import pytest

from acdstream.market.calendars import TradingCalendar
from acdstream.market.closures import Closure, find_closures, without_closures
from acdstream.market.durations import durations
from acdstream.market.stamps import DAY, HOUR
from acdstream.market.ticks import TickBatch
from acdstream.settings.events import EventSettings
from acdstream.settings.market import MarketSettings


def poisson(count, days, seed=0):
    return np.sort(np.random.default_rng(seed).integers(19_000 * DAY, (19_000 + days) * DAY, count))


@pytest.mark.parametrize(
    ("hours", "closed"),
    [(range(9, 17), 1), ([22, 23, 0, 1, 2, 3], 1), ([1, 2, 3, 5, 6], 2), (range(23), 1)],
)
def test_nights_and_lunch_are_found_and_no_duration_spans_them(hours, closed):
    time = poisson(20_000, 5)
    time = time[np.isin(time % DAY // HOUR, hours)]
    closures = find_closures(time)
    everything = durations(
        TickBatch.of(time, "A"), TradingCalendar(MarketSettings()), EventSettings()
    )
    spells = without_closures(everything, closures)
    assert len(closures) == closed
    assert spells.seconds.max() < 600
    assert len(everything) - len(spells) <= 5 * closed


@pytest.mark.parametrize(
    ("count", "days"), [(0, 1), (1, 1), (10, 3), (60, 2), (300, 10), (5000, 1)]
)
def test_a_market_that_never_closes_has_none(count, days):
    assert not any(find_closures(poisson(count, days, seed)) for seed in range(30))


def test_thin_crypto_pairs_have_none(shared_data):
    from acdstream.connectors.files.reader import read_ticks
    from acdstream.settings.loading import Settings

    for path in sorted((shared_data / "pumps").glob("*.csv.gz"))[::16]:
        assert find_closures(read_ticks([path], Settings()).time) == []


def test_overlap_counts_each_night():
    assert Closure(22 * HOUR, 26 * HOUR).overlap(DAY + HOUR, 2 * DAY + 23 * HOUR) == 6 * HOUR
