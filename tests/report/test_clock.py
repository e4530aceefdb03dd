from datetime import date

import pytest

from acdstream.market.calendars import TradingCalendar
from acdstream.market.stamps import from_rfc3339
from acdstream.report.clock import day_positions, regular_day
from acdstream.settings.market import MarketSettings

FRIDAY = (date(2024, 3, 1) - date(1970, 1, 1)).days


def calendar(name):
    return TradingCalendar(MarketSettings(calendar=name))


def test_a_stamp_is_placed_in_its_trading_day_and_a_weekend_stays_with_friday():
    stamps = ["2024-03-01T09:30-05:00", "2024-03-01T12:45-05:00", "2024-03-02T12:00-05:00"]
    positions = day_positions(calendar("XNYS"), [from_rfc3339(stamp) for stamp in stamps])
    assert positions == pytest.approx([FRIDAY, FRIDAY + 0.5, FRIDAY + 0.9999], rel=0, abs=1e-6)
    assert day_positions(calendar("XNYS"), []) == []


@pytest.mark.parametrize(
    ("name", "spans"),
    [("XNYS", [(570, 390)]), ("XSHG", [(570, 120), (780, 120)]), ("24/7", [(0, 1440)])],
)
def test_the_regular_day_keeps_breaks_and_ignores_a_half_day(name, spans):
    assert regular_day(calendar(name), from_rfc3339("2024-11-29T17:00Z")) == spans
