"""No bytes crash the file reader or the message decoder."""

import contextlib
import json

from hypothesis import given, settings
from hypothesis import strategies as st

from acdstream.connectors.files.columns import read_column
from acdstream.connectors.messages import MessageDecoder
from acdstream.errors import InputError
from acdstream.market.stamps import NEVER
from tests.connectors.files.test_containers import JSON, PACKED, workbook
from tests.connectors.files.test_text_files import SAME
from tests.connectors.reading import read_sources, settings_with, written
from tests.connectors.vendors.test_layouts import FILES, OTHERS, TRADES

MESSAGES = [json.dumps(each).encode() for each in [*TRADES, *(each for each, _ in OTHERS)]]
SAMPLES = [*SAME.values(), *PACKED.values(), *JSON.values(), *FILES.values()]
SAMPLES = [each.encode() if isinstance(each, str) else each for each in SAMPLES if len(each) < 9999]
SAMPLES.append(workbook({"A": [["time", "price"], [1709303400, 10]]}))
PIECES = st.binary(max_size=4) | st.sampled_from(
    b'" , ; \n \r \x00 { } [ ] : . - / null e999 99999999999999999999 \xff\xfe \\u'.split(b" ")
)
NAMES = "timestamp time date symbol price size data type e E T s t ev id ^a$ *"
KEYS = st.sampled_from(NAMES.split())
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=5)
    | st.just(1709303400),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(KEYS, inner, max_size=5),
    max_leaves=12,
).map(lambda value: json.dumps(value).encode())


@st.composite
def damaged(draw, samples):
    content = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(1, 4))):
        at, piece = draw(st.integers(0, len(content))), draw(PIECES)
        content = content[:at] + piece + content[at + draw(st.sampled_from([0, len(piece), 30])) :]
    return content


@given(damaged(SAMPLES) | damaged(SAMPLES) | VALUES | st.binary() | st.lists(PIECES).map(b"".join))
@settings(max_examples=150)
def test_a_file_gives_sorted_ticks_or_a_message(tmp_path, content):
    path = written(tmp_path, content)
    try:
        times = [row[0] for row in read_sources([path], max_bad_share=1)[0]]
        assert times == sorted(times) and 0 <= times[0] <= times[-1] < NEVER
    except InputError as error:
        assert "ticks.csv" in str(error)
    with contextlib.suppress(InputError):
        assert len(read_column(path, "1"))


@given(st.lists(damaged(MESSAGES) | VALUES | st.binary() | st.none(), min_size=1), st.binary())
@settings(max_examples=100)
def test_every_message_is_accounted_for(values, key):
    decoded = MessageDecoder(settings_with()).decode(values, [key] * len(values))
    assert len(decoded.ticks) + len(decoded.refused) + decoded.skipped.total() >= len(values)
    assert ((decoded.ticks.time >= 0) & (decoded.ticks.time < NEVER)).all()
    assert all(each.detail.encode() for each in decoded.refused)
