import json
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from acdstream.connectors import messages
from acdstream.connectors.messages import MessageDecoder, encode_ticks
from acdstream.market.ticks import TickBatch
from tests.connectors.reading import decode, rows_of, settings_with, tick

ISO = "2024-03-14T13:30:05.123456789Z"
TICK = {"timestamp": ISO, "symbol": "A", "price": 10.5, "size": 3}

ODD = st.sampled_from(
    [None, True, "", " ", "n/a", "1,5", "1,234", "1.234", "inf", -2, 0, [1], {}, "é\n"]
)
SOUND = [ISO, 1710423005, 1710423005.25, "1710423005250", "2024-03-14 09:30", "14 Mar 2024 09:30"]
TIMES = st.sampled_from([*SOUND, "2024-11-03 01:30:00", "2024-03-14", "09:30:05", 20240314, 5])
RECORDS = st.fixed_dictionaries(
    {
        "timestamp": TIMES | TIMES | ODD,
        "price": st.sampled_from([10.5, 7, "10.5", 1.234]) | ODD,
        "size": st.just(3) | ODD,
        "trade_id": st.sampled_from([1, 2**64 - 1, "12", "a-b", 'a"b', 7.0, 1.234]) | ODD,
    },
    optional={"symbol": st.just("A") | ODD, "type": st.sampled_from(["buy", "quote", None, 1])},
)
BARE = RECORDS | st.lists(RECORDS, max_size=3)
ENVELOPES = st.fixed_dictionaries(
    {"data": BARE},
    optional={"ts": TIMES | ODD, "symbol": st.just("B") | ODD, "channel": st.just("trades") | ODD},
)
DOCUMENTS = (
    BARE | ENVELOPES | st.fixed_dictionaries({"events": st.lists(ENVELOPES, max_size=2)})
).map(lambda each: json.dumps(each).encode())


@given(
    st.lists(
        st.tuples(
            st.integers(0, 4 * 10**18),
            st.sampled_from(["A", "000001", "NA", 'BTC/"é"']),
            st.floats(allow_infinity=False).filter(bool),
            st.floats(0, 1e300, exclude_min=True) | st.just(float("nan")),
            st.integers(0, 2**64 - 1),
        ),
        min_size=1,
    )
)
@settings(max_examples=20)
def test_encoded_ticks_come_back_exactly(rows):
    batch = TickBatch.of(*zip(*rows, strict=True))
    keys, values = encode_ticks(batch)
    assert keys == [row[1].encode() for row in rows]
    decoder = MessageDecoder(settings_with())
    for _ in range(2):
        ticks = decoder.decode(values, keys).ticks
        assert rows_of(ticks) == rows_of(batch)
        assert np.array_equal(ticks.trade_id, batch.trade_id)


def test_the_spelling_of_encoded_ticks():
    batch = TickBatch.of([5, 1710423005250000000], ["A", 'é\n"'], [10.5, np.nan], 3, [0, 2**64 - 1])
    assert [value.decode() for value in encode_ticks(batch)[1]] == [
        '{"timestamp":"1970-01-01T00:00:00.000000005Z","symbol":"A","price":10.5,"size":3.0}',
        '{"timestamp":"2024-03-14T13:30:05.250000000Z","symbol":"é\\n\\"","price":null,"size":3.0,'
        '"trade_id":18446744073709551615}',
    ]
    assert encode_ticks(TickBatch.empty()) == ([], [])


def outcome(decoder, batches):
    ticks, ids, refused, skipped = [], [], [], {}
    for batch in batches:
        decoded = decoder.decode(batch, [b"K"] * len(batch))
        ticks += rows_of(decoded.ticks)
        ids += decoded.ticks.trade_id.tolist()
        refused += [batch[each.index] for each in decoded.refused]
        skipped = decoded.skipped + type(decoded.skipped)(skipped)
    return ticks, ids, refused, skipped


@given(st.lists(DOCUMENTS, min_size=1, max_size=6))
@settings(max_examples=30)
def test_a_message_reads_the_same_in_any_batch_and_by_either_way(documents):
    values = settings_with(timezone="America/New_York")
    decoder = MessageDecoder(values)
    first = outcome(decoder, [documents])
    assert outcome(decoder, [documents]) == first
    assert outcome(decoder, [[each] for each in documents]) == first


NAMES = "data trades after before bids b value channel type op c cond last bid id ts_ms AB x orders"
VALUES = [None, 0, 1, 2.5, True, "", "trade", "u", "A", "BID", "trades.X", ISO, [], [15], [[1, 2]]]
VALUES += [1710423005250, json.dumps(TICK), {}, TICK, [TICK], [ISO], ["M"]]


def odd_message(draw, depth=0):
    message = {name: value for name, value in TICK.items() if draw.random() < 0.3 + 0.3 * depth}
    for name in draw.sample(NAMES.split(), draw.randrange(4)):
        inner = odd_message(draw, depth + 1) if depth < 2 else 1
        message[name] = draw.choice([inner, [inner], draw.choice(VALUES), 7])
    return message


def changed(draw, value):
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return [changed(draw, value[0]) for _ in range(draw.choice([0, 1, 1, 2]))]
    if isinstance(value, dict):
        return {name: changed(draw, item) for name, item in value.items() if draw.random() < 0.95}
    return draw.choice(VALUES) if draw.random() < 0.15 else value


@pytest.mark.parametrize("seed", [*range(20), 109, 877])
def test_a_learnt_structure_changes_no_result(seed):
    draw = random.Random(seed)
    message = odd_message(draw)
    values = [
        json.dumps(each).encode()
        for each in [message, *(changed(draw, message) for _ in range(30))]
    ]
    decoder = MessageDecoder(settings_with())
    outcome(decoder, [values[:1]])
    learnt = outcome(decoder, [values])
    assert learnt == outcome(MessageDecoder(settings_with()), [values])


KRAKEN = ["10.5", "3", "1710423005.250000", "s", "l", ""]
BITFINEX = [7, 1710423005250, -3, 10.5]
CCXT = [1710423005250, "7", None, "buy", 10.5, 3, 31.5]
NAMELESS = {"timestamp": ISO, "price": 10.5, "size": 3}


@pytest.mark.parametrize(
    ("message", "symbols"),
    [
        (TICK | {"conditions": ["@"]}, "A"),
        ([TICK, TICK], "AA"),
        ({"stream": "a@trade", "data": TICK}, "A"),
        ({"ts": 1, "arg": {"symbol": "A"}, "data": [NAMELESS] * 2}, "AA"),
        (
            {
                "events": [
                    {"symbol": s, "trades": [NAMELESS] * n}
                    for s, n in zip("AB", (2, 1), strict=True)
                ]
            },
            "AAB",
        ),
    ],
)
def test_known_shapes_take_the_fast_path(monkeypatch, message, symbols):
    decoder, values = MessageDecoder(settings_with()), [json.dumps(message).encode()] * 2
    expected = [tick(ISO, symbol, 10.5, 3) for symbol in symbols] * 2
    assert rows_of(decoder.decode(values, [None] * 2).ticks) == expected
    monkeypatch.setattr("acdstream.connectors.fields.documents.reader.parse", None)
    assert rows_of(decoder.decode(values, [None] * 2).ticks) == expected


UNNAMED = [
    [0, [KRAKEN], "trade", "AB"],
    [17, "te", BITFINEX],
    [CCXT],
    CCXT,
    {"symbol": "AB", "data": [CCXT]},
    {"trades": {"AB": [NAMELESS]}, "next_page_token": None},
    {"btcusd": [KRAKEN]},
    {"AB": NAMELESS},
    {"AB": [TICK]},
]
KEYS = ["CD", "ethusd", "PRICE", "T", "price", "data", "bids", "1INCH", "A2024", "x", "", "columns"]
CELLS = [*VALUES, *KRAKEN, *BITFINEX, 7.0, "7.0", -0.0, 1e-7, "tu", "hb", "1,5", "\u00e9", "b"]


def varied(draw, value):
    if draw.random() < 0.04:
        return draw.choice(CELLS)
    if isinstance(value, list):
        items = value * draw.choice([0, 1, 1, 1, 2]) if len(value) == 1 else value
        return [varied(draw, item) for item in items if draw.random() < 0.99]
    if isinstance(value, dict):
        names = {name: name for name in value}
        if len(value) == 1:
            names = dict.fromkeys(draw.sample([*value, *KEYS], draw.choice([1, 1, 2])), *value)
        return {name: varied(draw, value[source]) for name, source in names.items()}
    return value


@pytest.mark.parametrize("message", UNNAMED)
def test_rows_and_records_keyed_by_symbol_take_the_fast_path_and_read_the_same(
    monkeypatch, message
):
    draw, first = random.Random(0), [json.dumps(message).encode()]
    values = [json.dumps(varied(draw, message)).encode() for _ in range(300)]
    decoder = MessageDecoder(settings_with())
    expected = outcome(decoder, [first])
    with monkeypatch.context() as patch:
        patch.setattr("acdstream.connectors.fields.documents.reader.parse", None)
        assert outcome(decoder, [first]) == expected
    assert len(expected[0]) == 1
    general = outcome(MessageDecoder(settings_with()), [values])
    assert outcome(decoder, [values]) == general
    assert outcome(decoder, [values]) == general


def test_a_layout_that_tells_digits_apart_is_chosen_for_each_row():
    layouts = [
        {"name": name, "row": rf"{digit},.*", "columns": ["kind", "timestamp", *columns]}
        for name, digit, columns in (("a", 1, ["price", "size"]), ("b", 2, ["size", "price"]))
    ]
    decoder = MessageDecoder(settings_with(layouts=layouts))
    values = [json.dumps(row).encode() for row in ([1, ISO, 10.5, 3.25], [2, ISO, 3.25, 10.5])]
    outcome(decoder, [values[:1]])
    assert outcome(decoder, [values])[0] == [tick(ISO, "K", 10.5, 3.25)] * 2


def test_an_id_with_three_decimals_is_the_same_by_either_way():
    decoder, values = MessageDecoder(settings_with()), [json.dumps(TICK | {"id": 1.234}).encode()]
    first, second = (decoder.decode(values, [None]).ticks.trade_id[0] for _ in range(2))
    assert first == second != 0


def test_a_missing_symbol_comes_from_the_settings_or_the_key():
    message = {"timestamp": ISO}
    assert rows_of(decode(message, key=b"SPY").ticks) == [tick(ISO, "SPY")]
    assert rows_of(decode(message, key=b"7", default_symbol="B").ticks) == [tick(ISO, "B")]
    assert rows_of(decode(message).ticks) == [tick(ISO, "ticks")]


REFUSED = [
    (None, "tombstone"),
    (b"", "malformed"),
    (b"\x00\x00\x00\x00\x07avro", "wrong_format"),
    (b'{"timestamp": "\\ud800"}', "malformed"),
    (b" " * 2**20 + json.dumps(TICK).encode(), "too_large"),
    (b"[" * 100_000, "too_deep"),
    (b"[" * 17 + json.dumps(TICK).encode() + b"]" * 17, "too_deep"),
    (b"7", "not_a_tick"),
    ({"symbol": "A", "price": 1}, "not_a_tick"),
    (TICK | {"timestamp": "01/02/2024 10:00:00"}, "bad_time"),
    (TICK | {"timestamp": "2200-01-01T00:00:00Z"}, "bad_time"),
    (TICK | {"timestamp": 10**30}, "bad_time"),
    (TICK | {"price": "cheap"}, "bad_number"),
    (TICK | {"size": [1]}, "bad_number"),
    (TICK | {"symbol": "A" * 200}, "bad_symbol"),
]


def test_each_bad_message_is_refused_and_the_rest_go_on():
    decoded = decode(*[each for message, _ in REFUSED for each in (TICK, message)])
    assert rows_of(decoded.ticks) == [tick(ISO, "A", 10.5, 3)] * len(REFUSED)
    assert [each[:2] for each in decoded.refused] == [
        (2 * at + 1, reason) for at, (_, reason) in enumerate(REFUSED)
    ]


def test_an_array_keeps_its_sound_ticks():
    decoded = decode([TICK, {"timestamp": "x"}, TICK, {"timestamp": "y"}])
    assert (len(decoded.ticks), len(decoded.refused)) == (2, 1)


def test_the_symbol_table_is_bounded(monkeypatch):
    monkeypatch.setattr(messages, "_MAX_SPELLINGS", 50)
    decoder = MessageDecoder(settings_with())
    for start in range(0, 400, 20):
        names = [f"S{number}" for number in range(start, start + 20)]
        values = [json.dumps(TICK | {"symbol": name}).encode() for name in names]
        ticks = decoder.decode(values, [None] * 20).ticks
        assert [row[1] for row in rows_of(ticks)] == names
        assert len(ticks.symbols) <= 70
