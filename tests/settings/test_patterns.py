import pytest

from acdstream.settings.patterns import matches


@pytest.mark.parametrize(
    ("symbol", "patterns", "expected"),
    [
        ("BTC-USD", ["ETH*", "*-USD"], True),
        ("AB", ["A?"], True),
        ("ab", ["AB"], False),
        ("BRK[B]", ["BRK[B]"], True),
        ("AB", [], False),
    ],
)
def test_a_symbol_is_named_exactly_or_by_a_pattern(symbol, patterns, expected):
    assert matches(symbol, patterns) == expected
