import numpy as np

from acdstream.market.basket import by_symbol, pooled_durations
from acdstream.market.calendars import TradingCalendar
from acdstream.market.stamps import SECOND, from_rfc3339
from acdstream.market.ticks import TickBatch
from acdstream.settings.events import EventSettings
from acdstream.settings.market import MarketSettings

OPEN = from_rfc3339("2024-03-04T14:30:00Z")
NEW_YORK = TradingCalendar(MarketSettings(calendar="XNYS"))


def ticks(*rows):
    seconds, symbols, prices, sizes = zip(*rows, strict=True)
    return TickBatch.of(OPEN + np.array(seconds) * SECOND, symbols, prices, sizes)


def test_a_block_in_any_symbol_ends_the_spell_and_small_trades_never_add_up_to_one():
    basket = ticks(
        (2, "A", 10, 100), (5, "B", 500, 2), (5, "A", 10, 100),
        (7, "A", 10, 60), (7, "B", 500, 1), (12, "B", 500, 3),
    )  # fmt: skip
    spells = pooled_durations(basket, NEW_YORK, EventSettings(kind="block", block_value=1000))
    assert spells.seconds.tolist() == [2, 3, 7]


def test_price_moves_are_each_symbols_own():
    basket = ticks(
        (1, "A", 10, 1), (2, "B", 500, 1), (3, "A", 10, 1), (4, "B", 501, 1), (9, "A", 11, 1)
    )
    spells = pooled_durations(basket, NEW_YORK, EventSettings(kind="price", price_change=1))
    assert ((spells.time - OPEN) // SECOND).tolist() == [4, 9]
    assert spells.seconds[-1] == 5


def test_by_symbol_keeps_each_symbols_order():
    parts = by_symbol(ticks((1, "B", 1, 1), (1, "A", 2, 1), (1, "B", 3, 1)))
    assert {name: own.price.tolist() for name, own in parts.items()} == {"A": [2], "B": [1, 3]}
    assert by_symbol(TickBatch.empty()) == {}
