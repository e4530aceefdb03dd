"""Which fields say whether a record is a trade, and what their values mean."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from acdstream.connectors.fields.detection.names import NAMES, key, vocabulary, words

TRADE, QUOTE, ORDER, SNAPSHOT, OTHER = "trade", "quote", "order", "snapshot", "other"
OFFICIAL = "official price"
UNKNOWN = "unknown"
"""The reader does not know the value. The record counts as a trade, and the user is told."""
READ = (TRADE, UNKNOWN)

TRADE_WORDS = vocabulary(
    "trade trades tick ticks match matches fill fills filled execution executions executed print "
    "prints deal deals sale last transaction transactions 成交"
)
_NEW_ORDER = vocabulary("new accepted pending working submitted received placed")
# The first line with a word of the value wins, so that "trade cancel" is no trade.
_WORDS = [
    (kind, vocabulary(found))
    for kind, found in (
        ("cancel", "cancel cancels cancelled canceled cancellation cxl bust busted break broken"),
        ("cancel", "canc void voided reversal reversed deleted 撤单 撤销"),
        ("correction", "correction corrections corrected correct amend amended amendment"),
        ("correction", "amnd modified revised updated"),
        ("heartbeat", "heartbeat heartbeats hb ping pong keepalive"),
        ("bar", "bar bars candle candles kline ohlc ohlcv am"),
        ("book", "book books books5 orderbook depth l2 l3 l2update level2 level3 levels"),
        ("book", "add modify delete remove"),
        (QUOTE, "quote quotes q bbo nbbo bid ask offer ticker tickers spread"),
        ("status", "status subscribe subscribed subscription subscriptions error info halt"),
        (OFFICIAL, "official"),
        (OTHER, "index mark mid vwap funding settle settlement imbalance summary statistics"),
        (ORDER, "ack acked acknowledged reject rejected expired replace replaced 委托"),
        (UNKNOWN, "update"),
        (TRADE, " ".join(TRADE_WORDS)),
        ("new", " ".join(_NEW_ORDER)),
        (TRADE, "t buy sell b s bought sold bot sld short cover market limit"),
        (TRADE, "auction regular block lot cross"),
        (ORDER, "order orders"),
    )
]


def _codes(kind: str, values: str) -> dict[str, str]:
    return dict.fromkeys(values.split(), kind)


_CHANGES = _codes("update", "update update_preimage update_postimage")
# The codes of the fields so named. TAQ's corrections 0 to 2 are trades that stood.
_CODES = {
    r"(is)?(cancell?ed|deleted|busted)|cancel(flag|ind|indicator)": _codes(
        "cancel", "true 1 y yes"
    ),
    r"(tr|is|trade)?corr(ect(ed|ion)(ind|indicator|flag)?)?": _codes("cancel", "7 8 9 10 11")
    | _codes("correction", "12 true y yes"),
    r"(trs|sales?|trade)?cond(ition)?(code)?s?": _codes(OFFICIAL, "m q tm tq official")
    | dict.fromkeys(("@  9", "@9"), OFFICIAL),
}
_STANDARDS = {
    r"exec(ution)?type": _codes(ORDER, "0 3 5 6 7 8 9 a b c d e i j k l")
    | _codes(TRADE, "f 1 2")
    | {"4": "cancel", "h": "cancel", "g": "correction"},
    r"mdentrytype": {"2": TRADE, "0": QUOTE, "1": QUOTE} | _codes(OTHER, "3 4 5 6 7 8 9 a b c"),
    r"ord(er)?status": _codes(TRADE, "1 2") | _codes(ORDER, "0 3 5 6 7 8 9 a b c d e open"),
    r"成交代码|成交类别|functioncode": _codes(TRADE, "0 f") | _codes("cancel", "c 4"),
    r"op(eration)?(type)?|changetype": _codes(TRADE, "c r i insert create")
    | _codes("update", "u d delete")
    | _CHANGES,
    r"action|(md)?updateaction|(trade)?status": _CHANGES,
    r"msgtype": _codes(TRADE, "8 ae") | {"0": "heartbeat"},
}
_ANYWHERE = _codes("cancel", "cancel cancelled canceled canc busted")
_ANYWHERE |= _codes("correction", "correction amended amnd") | _codes(QUOTE, "quote bbo nbbo")
_ANYWHERE |= _codes(UNKNOWN, "bid ask offer") | {"trade": TRADE}
_ANYWHERE = {case(k): v for k, v in _ANYWHERE.items() for case in (str, str.upper, str.title)}
_OF_RECORDS = re.compile(r"(msg|message|event|rec|record|row|tick|update|entry)type|event|action")


@dataclass(frozen=True)
class KindRule:
    """What the values of one field make a record."""

    codes: Mapping[str, str]
    """The kind of each plain value or item of a list. "*" stands for any other value."""
    method: str = "codes"
    """How other values are read: codes (not at all), exact (nor in any other spelling), words,
    or channel (by words, where a word for trades wins, as the rest may be a symbol)."""
    ignored: Collection[str] = ()
    """Kinds whose words count as unknown."""
    unknown: str = TRADE

    def __call__(self, value: object) -> str:
        text = plain(value)
        if kind := self.codes.get(str(value) if self.method == "exact" else text):
            return kind
        if "*" in self.codes or self.method == "exact" or not text:
            return self.codes.get("*", TRADE)
        if self.method == "codes":
            items = re.split(r"[\W_]+", text[:200].casefold())
            return next(filter(None, map(self.codes.get, items)), TRADE)
        found = set(words(str(value)))
        if self.method == "channel" and found & (TRADE_WORDS - {"last", "tick", "ticks"}):
            found &= {"cancel", "cancels", "correction", "corrections", "status"}
        kinds = (kind for kind, known in _WORDS if found & known and kind not in self.ignored)
        kind = next(kinds, UNKNOWN)
        return self.unknown if kind == UNKNOWN else ORDER if kind == "new" else kind

    @property
    def may_be_unknown(self) -> bool:
        return self.unknown == UNKNOWN or self.method == "exact"

    def of_each(self, values: Iterable[object]) -> dict[Any, str]:
        """The kind of each distinct value, or for an exact rule of those that it lists."""
        found = self.codes.keys() & values if self.method == "exact" else set(values)
        return {value: self(value) for value in found}


ANY_FIELD = KindRule(_ANYWHERE, "exact")
"""For a field whose name says nothing."""


def plain(value: object) -> str:
    """A value as it is compared: 00, 0.0 and 0 are the same, and so are T and t."""
    text = "" if value is None else str(value).strip().casefold()
    number = re.fullmatch(r"(-?)0*(\d+?)(?:\.0*)?", text[:40])
    return number[1] + number[2] if number else text


def flag_rule(name: str) -> KindRule | None:
    """The rule of a field that flags cancels, corrections or official prices."""
    codes = _codes_of(name, _CODES)
    return KindRule(codes) if codes else None


def named_rule(name: str, ignored: set[str], is_outer: bool) -> KindRule | None:
    """The rule of a field such as type or channel. An outer field describes a whole message."""
    if key(name) in NAMES["channel"]:
        return KindRule({}, "channel", {*ignored, "new", UNKNOWN})
    codes = _codes_of(name, _STANDARDS)
    if not (codes or key(name) in NAMES["kind"]):
        return None
    if is_outer and codes is _CHANGES:
        codes = {}  # Streams call a frame of new trades an update.
    harmless = is_outer or key(name) in ("tradetype", "trdtype")
    return KindRule(codes, "words", ignored, TRADE if harmless else UNKNOWN)


def rule_by_values(name: str, rule: KindRule | None, values: set[str]) -> KindRule | None:
    """The rule of a table's column, whose first values show what its unknown ones are."""
    if {"t"} < values <= {"t", "q", "b", "a"} and (rule or name.isdigit()):
        return KindRule({"t": TRADE, "*": QUOTE})
    has_trades = bool(values & (TRADE_WORDS - {"trade"} if key(name) == "status" else TRADE_WORDS))
    if rule is None:
        others = {v for v in values if any(v in known for k, known in _WORDS if k != TRADE)}
        if (has_trades and others) or (name.isdigit() and "trade" in values):
            return KindRule({}, "words", unknown=OTHER)
        return ANY_FIELD if values & _ANYWHERE.keys() else None
    if rule.unknown == UNKNOWN and has_trades:
        return KindRule(rule.codes, "words", unknown=OTHER)
    return rule


def is_decisive(name: str) -> bool:
    """Whether a field's name shows that it tells kinds of records apart, not kinds of trades."""
    return bool(_OF_RECORDS.fullmatch(key(name.rpartition(".")[2])))


def _codes_of(name: str, table: dict[str, dict[str, str]]) -> dict[str, str]:
    return next((codes for pattern, codes in table.items() if re.fullmatch(pattern, key(name))), {})
