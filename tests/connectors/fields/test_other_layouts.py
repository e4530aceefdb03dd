"""Made-up layouts of each kind that can be misread, as tables, as JSON lines and as messages."""

import json
import re
import shlex

import polars as pl
import pytest

from acdstream.connectors.messages import MessageDecoder
from acdstream.errors import InputError
from acdstream.market.stamps import to_rfc3339
from tests.connectors.reading import decode, read, read_sources, rows_of, settings_with, written

MS = [1710424805250 + 2311 * n + 397 * (n * n % 5) for n in range(12)]
TRADES = [
    {
        "time": to_rfc3339(ms * 10**6),
        "symbol": "AB",
        "price": 101.25 + n % 4 / 4,
        "size": 7 + n * 5 % 13,
    }
    for n, ms in enumerate(MS)
]
EXPECTED = [(ms * 10**6, "AB", t["price"], t["size"]) for ms, t in zip(MS, TRADES, strict=True)]


def lines(records):
    return "".join(json.dumps(each) + "\n" for each in records)


def table(records):
    return pl.DataFrame(records, infer_schema_length=None, strict=False).write_csv()


def as_messages(records, key=None, **values):
    """The ticks, which the general reader and then the fast path must agree on."""
    decoder = MessageDecoder(settings_with(**values))
    raw = [json.dumps(each).encode() for each in records]
    first, second = (decoder.decode(raw, [key] * len(raw)) for _ in range(2))
    assert (rows_of(first.ticks), first.skipped) == (rows_of(second.ticks), second.skipped)
    assert first.refused == second.refused == []
    return rows_of(first.ticks)


def reads_every_way(folder, records):
    assert read(folder, table(records)) == EXPECTED
    assert read(folder, lines(records), "x.jsonl") == EXPECTED
    assert as_messages(records) == EXPECTED


def mixed(of_trades, *of_others):
    """Each trade, followed by records that differ from it in these fields."""
    return [trade | of_trades | more for trade in TRADES for more in ({}, *of_others)]


def advised(error):
    """The settings that a message's last sentence gives as flags."""
    flags = re.findall(
        r"(--[a-z-]+)(?: ('[^']*'|[^\s,]*[^\s.,](?:,[^\s,]+)*))?", error.rpartition(". ")[2]
    )
    values = {flag[2:].replace("-", "_"): value for flag, value in flags}
    return {name: name == "quotes" or shlex.split(value)[0] for name, value in values.items()}


# What the trades have, and then how each kind of other row differs from them.
OTHER_ROWS = {
    "zero price": ({"code": "x"}, {"code": "y", "price": 0}),
    "zero size": ({}, {"size": 0}),
    "FIX 4.2": ({"exec_type": "2"}, {"exec_type": "0"}, {"exec_type": "5"}, {"exec_type": "H"}),
    "FIX in words": ({"execType": "Trade"}, {"execType": "New"}, {"execType": "Funding"}),
    "FIX market data": ({"MDEntryType": "2"}, {"MDEntryType": "0"}, {"MDEntryType": "7"}),
    "order status": ({"order_id": 5, "status": "FILLED"}, {"status": "NEW"}, {"status": "EXPIRED"}),
    "events": ({"event": "ORDER_EXECUTED"}, {"event": "ORDER_ADD"}, {"event": "ORDER_ACK"}),
    "sides": ({"tick_type": "TRADE"}, {"tick_type": "BID"}, {"tick_type": "BEST_ASK"}),
    "last": ({"dataType": "Last"}, {"dataType": "Bid"}, {"dataType": "Ask"}),
    "any name": ({"what": "trade"}, {"what": "quote"}, {"what": "CANCEL"}),
    "changes": ({"__op": "c"}, {"__op": "u"}, {"__op": "d"}),
    "change stream": ({"operationType": "insert"}, {"operationType": "update"}),
    "MiFID flags": ({"flags": "ALGO"}, {"flags": "CANC"}, {"flags": "AMND"}),
    "change feed": ({"_change_type": "insert"}, {"_change_type": "update_postimage"}),
    "amendments": ({"trade_id": 1, "action": "NEW"}, {"action": "UPDATE"}, {"action": "AMEND"}),
    "flag": ({"is_busted": False}, {"is_busted": True}),
    "tables": ({"table": "trade"}, {"table": "orderBook10"}, {"table": "quote"}),
    "Chinese": ({"成交类别": "成交"}, {"成交类别": "撤单"}),
    "TAQ": ({"Sale Condition": "@ TI"}, {"Sale Condition": "@  M"}, {"Sale Condition": "   Q"}),
    "listed": ({"conditions": "F,I"}, {"conditions": "@,Q"}, {"conditions": "Official Close"}),
}


@pytest.mark.parametrize("rows", OTHER_ROWS.values(), ids=OTHER_ROWS)
def test_rows_of_other_kinds_are_skipped(tmp_path, rows):
    reads_every_way(tmp_path, mixed(*rows))


REAL_TRADES = {
    "takers on the bid": ({"side": "BID"}, {"side": "ASK"}),
    "numbered sides": ({"type": 0}, {"type": 1}),
    "orders' types": ({"order_type": "limit", "tif": "GoodTillCancel"}, {"tif": "FillOrKill"}),
    "kinds of trades": ({"trade_type": "AT"}, {"trade_type": "T"}),
    "a broker's sides": ({"action": "BOT"}, {"action": "SLD"}),
    "settling": ({"status": "PENDING"}, {"status": "CONFIRMED"}),
    "new reports": ({"trade_id": 1, "order_id": 2, "status": "NEW"}, {}),
    "takers and makers": ({"execType": "T"}, {"execType": "M"}),
    "other conditions": ({"cond": "NORM"}, {"cond": "@FTI"}),
    "quotes beside": ({"bid": 101, "ask": 103, "last_price": 99}, {}),
    "a word as the symbol": ({"channel": "trades.PING-USD"}, {"channel": "trades.INDEX"}),
    "a notional": ({"trade_amount": 9999, "latency_ms": 12}, {}),
}


@pytest.mark.parametrize("rows", REAL_TRADES.values(), ids=REAL_TRADES)
def test_honest_trades_are_all_read(tmp_path, rows):
    first, second = rows
    records = [trade | first | (second if n % 2 else {}) for n, trade in enumerate(TRADES)]
    reads_every_way(tmp_path, records)


def test_bid_and_ask_rows_under_any_name(tmp_path):
    records = mixed({"side": "TRADE"}, {"side": "BID"}, {"side": "ASK"})
    assert read(tmp_path, table(records)) == EXPECTED
    with pytest.raises(InputError, match=r"'ASK', 'BID' are trades.*--keep side=TRADE$"):
        read(tmp_path, lines(records), "x.jsonl")


@pytest.mark.parametrize("spelt", [table, lines])
@pytest.mark.parametrize("name", ["msg_type", "type"])
def test_unknown_codes_stop_a_file_and_the_advice_reads_it(tmp_path, spelt, name):
    content = spelt(mixed({name: "T"}, {name: "X"}, {name: "D"}))
    with pytest.raises(InputError, match="cannot tell") as refusal:
        read(tmp_path, content)
    assert read(tmp_path, content, **advised(str(refusal.value))) == EXPECTED


@pytest.mark.parametrize("spelt", [table, lines])
def test_inserts_among_deletes_may_be_a_book(tmp_path, spelt):
    with pytest.raises(InputError, match=r"cannot tell.*'insert'"):
        read(tmp_path, spelt(mixed({"action": "insert"}, {"action": "delete"})))


def test_a_doubt_that_may_be_harmless_gets_a_note_and_a_message_a_refusal(tmp_path):
    path = written(tmp_path, table(mixed({"type": "lit"}, {"type": "dark"})))
    assert "--keep type=dark,lit" in read_sources([path])[1].notes[0]
    decoded = decode(*[TRADES[0] | {"msg_type": code} for code in "TA"])
    assert (len(decoded.ticks), "--keep msg_type=A" in decoded.refused[0].detail) == (1, True)


def renamed(trade, **names):
    return {names.get(name, name): value for name, value in trade.items()}


# From a trade and its time in milliseconds, to its record.
FIELDS = {
    "fill and limit": lambda t, _: (
        {"price": 9, "qty": 99} | renamed(t, price="fill_price", size="fill_qty")
    ),
    "last and limit": lambda t, _: (
        {"price": 9, "order_qty": 99} | renamed(t, price="last_price", size="last_qty")
    ),
    "average": lambda t, _: {"order_id": 1, "price": 9} | renamed(t, price="average_price"),
    "captured": lambda t, ms: {"timestamp": ms + 4000} | renamed(t, time="trade_time"),
    "exchange's": lambda t, ms: {"ts": ms + 4000} | renamed(t, time="exchange_ts"),
    "seconds and ms": lambda t, ms: t | {"time": ms // 1000, "time_ms": ms},
    "timestampms": lambda t, ms: (
        renamed(t | {"time": ms // 1000}, time="timestamp") | {"timestampms": ms}
    ),
    "text and ns": lambda t, ms: t | {"time": t["time"][:19] + "Z", "time_ns": ms * 10**6},
    "a fraction": lambda t, ms: (
        renamed(t | {"time": ms // 1000}, time="UpdateTime") | {"UpdateMillisec": ms % 1000}
    ),
}


@pytest.mark.parametrize("record", FIELDS.values(), ids=FIELDS)
def test_the_trades_own_fields_are_chosen(tmp_path, record):
    reads_every_way(tmp_path, list(map(record, TRADES, MS)))


def test_a_report_without_a_fill_is_no_trade(tmp_path):
    fills = [{"order_id": 1, "price": 9} | renamed(t, price="exec_price") for t in TRADES]
    reads_every_way(tmp_path, [r for f in fills for r in (f | {"exec_price": None}, f)])


def without(trade, *names):
    return {name: value for name, value in trade.items() if name not in names}


def columns(trades):
    return {name: [trade[name] for trade in trades] for name in ("time", "price", "size")}


SENT = {"ts": MS[0] + 999_999, "id": 5}
BOOK = {"bids": [{"price": 1, "size": 1}], "asks": [[2, 1]]}
# From two trades to their messages.
FRAMES = {
    "deep": lambda two: [SENT | {"a1": {"a2": {"list": two}}}],
    "JSON-RPC": lambda two: [{"method": "subscription", "params": {"result": t}} for t in two],
    "an object": lambda two: [SENT | {"deal": t} for t in two],
    "batches": lambda two: [SENT | {"batches": [{"n": 1, "inner": [t]} for t in two]}],
    "beside a book": lambda two: [SENT | BOOK | {"trades": two}],
    "beside orders": lambda two: [SENT | {"orders": two, "executions": two}],
    "beside a last price": lambda two: [SENT | {"last": 9, "volume": 99, "recent": two}],
    "an order's fills": lambda two: [SENT | {"price": 9, "status": "FILLED", "fills": two}],
    "keyed by id": lambda two: [SENT | {"trades": {f"id-{n}": t for n, t in enumerate(two)}}],
    "keyed by symbol": lambda two: [{"AB": [without(t, "symbol") for t in two]}],
    "columns": lambda two: [{"symbol": "AB", **columns(two)}],
    "in text": lambda two: [SENT | {"partition": 0, "value": json.dumps(two)}],
    "event and body": lambda two: [["trade", two], ["book", two]],
    "then an empty frame": lambda two: [SENT | {"data": two}, SENT | {"data": []}],
    "both typed": lambda two: [
        {"type": k, "data": [t | {"type": "buy"} for t in two]} for k in ("trade", "l2update")
    ],
    "frames of updates": lambda two: [{"action": "update", "type": "update", "data": two}],
    "a header": lambda two: [
        {"header": {"type": k}, "body": t} for t in two for k in ("trade", "quote")
    ],
    "a fill and its order": lambda two: [t | {"order": {"avg_price": 9, "limit": 9}} for t in two],
    "a notional": lambda two: [renamed(t, price="px") | {"value": {"amount": 9}} for t in two],
    "old rows": lambda two: [
        SENT | {"data": t} | old for t in two for old in ({}, {"old": {"size": 1}})
    ],
    "an order and its fill": lambda two: [
        {"order": {"price": 9, "time": 1}, "fill": t} for t in two
    ],
}


@pytest.mark.parametrize("frames", FRAMES.values(), ids=FRAMES)
def test_trades_are_found_wherever_they_lie(tmp_path, frames):
    messages = [each for at in range(0, 12, 2) for each in frames(TRADES[at : at + 2])]
    assert read(tmp_path, lines(messages), "x.jsonl") == EXPECTED
    assert as_messages(messages) == EXPECTED
    assert not decode(*messages).ticks.trade_id.any()


@pytest.mark.parametrize("name", ["deep", "an object", "then an empty frame"])
def test_trades_nested_in_parquet(tmp_path, name):
    rows = [each for at in range(0, 12, 2) for each in FRAMES[name](TRADES[at : at + 2])]
    pl.DataFrame(rows).write_parquet(path := tmp_path / "x.parquet")
    assert read_sources([path])[0] == EXPECTED


def test_arrays_without_names_are_not_one_tick_at_the_envelopes_time():
    message = SENT | {"symbol": "AB", "prints": [[row[0], *row[2:]] for row in EXPECTED]}
    assert "--time-column" in decode(message).refused[0].detail
    assert as_messages([message], time_column=1, price_column=2, size_column=3) == EXPECTED


def test_official_prices_of_streams():
    polygon = {"ev": "T", "sym": "AB", "p": 1, "s": 1, "t": MS[0]}
    alpaca = {"T": "t", "S": "AB", "p": 1, "s": 1, "t": TRADES[0]["time"]}
    frames = [[polygon, polygon | {"c": [12, 37]}, polygon | {"c": [12, 15]}]]
    frames += [[alpaca | {"c": ["@"]}, alpaca | {"c": ["@", "Q"]}]]
    assert (len(as_messages(frames)), decode(*frames).skipped) == (3, {"official price": 2})


@pytest.mark.parametrize("flag", ["time", "date", "symbol", "price", "size", "id"])
def test_a_flag_that_names_no_field_is_an_error(tmp_path, flag):
    values, cause = {f"{flag}_column": "typo.price"}, f"--{flag}-column: found no column"
    for content in (table(TRADES), lines([{"type": "heartbeat"}, *TRADES])):
        with pytest.raises(InputError, match=cause):
            read(tmp_path, content, **values)
    decoded = decode({"type": "heartbeat"}, TRADES[0], **values)
    assert [(each.index, cause in each.detail) for each in decoded.refused] == [(1, True)]


def test_flags_may_give_the_whole_way_to_a_field(tmp_path):
    records = mixed({"k": "x", "cost": 1}, {"k": "y"})
    content = lines({"params": {"data": [each]}} for each in records)
    assert read(tmp_path, content, keep="params.data.k=x", price_column="data.price") == EXPECTED
    with pytest.raises(InputError, match="--keep: found no column 'typo'"):
        read(tmp_path, content, keep="typo=x")


@pytest.mark.parametrize(
    ("field", "channel", "symbol"),
    [
        ("stream", "{}@aggTrade", "ltcusdt"),
        ("topic", "/market/match:{}", "LTC-USDT"),
        ("channel", "lightning_executions_{}", "LTC_JPY"),
        ("ch", "spot@public.deals.v3.api@{}", "LTCUSDT"),
        ("subject", "md.us.trades.{}", "BRK.B"),
        ("channel", "trades.{}.100ms", "7203.T"),
    ],
)
def test_a_symbol_that_is_only_in_the_channel(tmp_path, field, channel, symbol):
    names = [symbol, symbol.replace(symbol[0], "9", 1)] * 6
    trades = [without(each, "symbol") for each in TRADES]
    frames = [{field: channel.format(n), "data": [t]} for n, t in zip(names, trades, strict=True)]
    assert [row[1] for row in read(tmp_path, lines(frames), "x.jsonl")] == names
    assert [row[1] for row in as_messages(frames)] == names
    assert {row[1] for row in as_messages(frames, key=b"K")} == {"K"}


def test_numbered_channels_take_the_symbols_of_their_subscriptions(tmp_path):
    frames = [{"event": "subscribed", "chanId": n, "symbol": f"tA{n}USD"} for n in (1, 2)]
    frames += [[n, kind, [9, MS[n], -3, 10.5]] for n in (1, 2) for kind in ("te", "tu")]
    rows = read(tmp_path, lines([*frames, [1, "hb"]]), "x.jsonl", max_bad_share=0)
    assert rows == [(MS[n] * 10**6, f"tA{n}USD", 10.5, 3) for n in (1, 2)]


def states(step=500, **fields):
    """Forty rows on a clock. The running total stands still in two of three."""
    return [
        {"time": MS[0] + step * n, "symbol": "AB"}
        | {name: value(n // 3) if callable(value) else value for name, value in fields.items()}
        for n in range(40)
    ]


def total(n):
    return 9000 + n * n


NO_TRADES = {
    "running volume": (states(price=10, volume=total), "snapshots on a clock"),
    "total by name": (states(3000, last=10, cum_volume=total), "snapshots"),
    "with the last size": (states(ltp=10, ltq=5, volume=total), "snapshots"),
    "with quotes": (states(last=10, bid=9, ask=11, volume=total), "snapshots"),
    "quotes": (states(BidPx1=9, AskPx1=11), "quotes"),
    "quotes and the last price": (states(last=10, bid=9, ask=11), "quotes"),
    "only sides": (mixed({"type": "BID"}, {"type": "ASK"}), "quotes"),
    "orders": (states(limit_price=10, qty=1), "orders"),
    "an index": (states(price=10, size=0), "zero size"),
    "levels": (mixed({"side": "buy", "level": 1}), "book"),
    "bars": (states(60_000, open=9, high=11, low=9, close=10, volume=3), "bars"),
}


@pytest.mark.parametrize("spelt", [table, lines])
@pytest.mark.parametrize("name", NO_TRADES)
def test_files_without_trades_are_refused_with_advice_that_works(tmp_path, name, spelt):
    records, cause = NO_TRADES[name]
    with pytest.raises(InputError, match=cause) as refusal:
        read(tmp_path, spelt(records))
    assert len(read(tmp_path, spelt(records), **advised(str(refusal.value)))) == len(records)


def test_a_table_of_mid_prices_holds_quotes(tmp_path):
    with pytest.raises(InputError, match=r"only quotes\. Give --quotes"):
        read(tmp_path, table(states(price=10, bid=9, ask=11)))
    assert len(read(tmp_path, table(states(price=11, bid=9, ask=11)))) == 40


def test_a_bid_and_an_ask_at_each_time_are_quotes(tmp_path):
    with pytest.raises(InputError, match="only quotes"):
        read(tmp_path, table(mixed({"side": "BID"}, {"side": "ASK"})))


def test_points_in_names_are_not_objects(tmp_path):
    records = mixed(
        {"Event.Type": "trade", "Sale Cond.": ""}, {"Event.Type": "add"}, {"Sale Cond.": "M"}
    )
    assert read(tmp_path, table([renamed(r, price="Last.Price") for r in records])) == EXPECTED


def test_sizes_that_happen_to_rise_and_true_totals_are_trades(tmp_path):
    rising = [trade | {"size": 100 + n, "time": MS[0] + 1000 * n} for n, trade in enumerate(TRADES)]
    assert len(read(tmp_path, table(rising))) == 12
    totals = pl.DataFrame(TRADES).with_columns(
        total_volume=pl.col("size").cum_sum(), time=pl.int_range(12) + MS[0]
    )
    assert len(read(tmp_path, totals.write_csv())) == 12


@pytest.mark.parametrize("more", [{"high": 200, "low": 0, "NumberOfTrades": 1}, {}])
def test_single_trades_in_the_columns_of_bars(tmp_path, more):
    flat = [t | dict.fromkeys(("open", "high", "low"), t["price"]) | more for t in TRADES]
    assert (
        read(tmp_path, table([renamed(t, price="close", size="volume") for t in flat])) == EXPECTED
    )


@pytest.mark.parametrize(
    ("name", "symbol"),
    [
        *(
            (f"AB{dates}.csv", "AB")
            for dates in [
                "_20240314-20240315",
                "_2024-03-14_to_2024-03-15",
                "_Ticks_14.03.2024-15.03.2024",
                "_240314_240315",
                "_2024-03-14T14-00-00Z",
                "_20240314140000",
                "_1710424800_1710428400",
                "-14Mar2024",
                " March 2024",
                "_2024Q1",
                "_202403",
                "_2024",
                "20240314",
                "/year=2024/month=3/data_0",
                "/2024/3/14",
            ]
        ),
        ("stock_code=A%2FB/part-0.csv", "A/B"),
        *((f"{name}.csv", name) for name in ("BTC-29MAR24", "BTCUSD_240329", "rb2405", "2024.T")),
        *((f"{name}_2024-03-14.csv", name) for name in ("600000", "SZ_200012", "HK_2018", "MAR")),
    ],
)
def test_dates_leave_a_files_name_and_contracts_stay(tmp_path, name, symbol):
    assert read(tmp_path, f"time\n{MS[0]}\n", name)[0][1] == symbol


@pytest.mark.parametrize(
    "name",
    [
        "year=2024/month=03/day=14/AB.csv",
        "yyyy=2024/mm=3/symbol=AB/dd=14/hour=14/0.csv",
        "dt=2024-03-14/venue=X/symbol=AB/0.csv",
        "2024/03/14/AB.csv",
        "AB/2024/03/14.csv",
        "20240314/AB/part-1.csv",
        "AB_202403141400_202403141500.csv",
    ],
)
def test_the_date_in_a_files_path(tmp_path, name):
    assert read(tmp_path, "time\n14:00:05.25\n", name)[0][:2] == EXPECTED[0][:2]


@pytest.mark.parametrize(
    "line", ["8=FIX.4.2|9=5|35=8|", "10:00:01 IN 8=FIXT.1.1\x019=5\x0135=8\x01"]
)
def test_a_fix_log_is_named(tmp_path, line):
    with pytest.raises(InputError, match="this is a FIX log"):
        read(tmp_path, f"{line}\n" * 5)
    assert read(tmp_path, table([trade | {"raw": line} for trade in TRADES])) == EXPECTED
