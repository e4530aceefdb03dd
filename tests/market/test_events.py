from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acdstream.errors import InputError
from acdstream.market.calendars import TradingCalendar
from acdstream.market.durations import durations
from acdstream.market.stamps import SECOND, from_rfc3339, to_rfc3339
from acdstream.market.ticks import TickBatch
from acdstream.settings.events import EventSettings
from tests.tapes import at, replay, settings


def spells(seconds, price=np.nan, size=np.nan, **events):
    """The durations of ticks at seconds after the open. The engine must count as many events."""
    ticks = TickBatch.of(
        at(0, 9) + np.round(np.array(seconds) * SECOND).astype(int), "A", price, size
    )
    found = durations(ticks, TradingCalendar(settings()), EventSettings(**events))
    assert replay(ticks, events=events).events == len(found)
    return found.seconds.tolist()


def test_ties_and_prints_in_the_merge_window_are_one_event():
    assert spells([1, 1, 1.25, 1.5, 3]) == [1, 0.25, 0.25, 1.5]
    assert spells([1, 1, 1.25, 1.5, 1.75, 3], merge_seconds=0.5) == [1, 0.75, 1.25]


def test_volume_and_block_events():
    seconds, size = [1, 2, 3, 4, 5, 6], [900, 0.1, 0.7, 5, 0.3, 0.5]
    assert spells(seconds, 10, size, kind="volume", volume=0.8) == [2, 1, 2]
    assert spells(seconds, 10, size, kind="block", block_size=5) == [1, 3]
    assert spells(seconds, 10, size, kind="block", block_value=7) == [1, 2, 1]


@given(
    st.lists(st.integers(-3, 3), min_size=1, max_size=60),
    st.sampled_from(["0.01", "0.00000001", "0.25", "0.005"]),
    st.integers(200, 10**8),
)
def test_price_thresholds_are_exact_at_the_tick_size(steps, tick, base):
    prices = [(base + step) * Decimal(tick) for step in np.cumsum(steps).tolist()]
    expected, reference, last = [], prices[0], 0
    for index, price in enumerate(prices):
        if abs(price - reference) >= 2 * Decimal(tick):
            expected.append(index - last)
            reference, last = price, index
    seconds = np.arange(1, len(prices) + 1)
    assert (
        spells(seconds, list(map(float, prices)), kind="price", price_change=2 * float(tick))
        == expected
    )


def test_the_overnight_move_is_no_price_event():
    assert spells([1, 2, 86_401, 86_403], [10, 11, 20, 21], kind="price", price_change=1) == [1, 2]


def test_events_that_need_a_missing_column_say_so():
    with pytest.raises(InputError, match="price column"):
        spells([1, 2], kind="price", price_change=1)


@given(st.integers(0, 4 * 10**18))
def test_a_stamp_survives_its_spelling(stamp):
    assert from_rfc3339(to_rfc3339(stamp)) == stamp
