"""A checkpoint that keeps ticks in place of state restores to the same stream."""

import base64
import gzip
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as effort
from hypothesis import strategies as st

from acdstream.engine.journal import TICKS_PER_STATE, is_page
from acdstream.engine.records import StatePart
from acdstream.engine.stream import Stream, without_journal
from acdstream.errors import StateError
from acdstream.market.ticks import TickBatch
from tests.tapes import Collector, at, days, mixed, paced, replay, settings

SETTINGS = settings(alerts_per_day=3)


class Saver(Collector):
    def save(self, stream):
        self.collect(stream)
        parts = stream.checkpoint(whole=False)
        self.store = {k: p for k, p in (self.store | {p[:2]: p for p in parts}).items() if p.data}
        return parts

    def restored(self, chosen=SETTINGS):
        return Stream(chosen, saved=self.store.values())

    @property
    def pages(self):
        return [part for part in self.store.values() if is_page(part.name)]


@pytest.fixture(scope="module")
def ticks():
    """Twelve simulated symbols with prices and ids, a burst, a halt, and some ticks twice."""
    stamps = {f"S{seed}": days(4, per_day=500, seed=seed) for seed in range(12)}
    stamps["S0"] = paced(stamps["S0"], at(3, 11), at(3, 11, 3), 1.5)
    stamps["S1"] = paced(stamps["S1"], at(3, 12), at(3, 14), 0)
    batch = mixed(**stamps)
    number = np.arange(len(batch))
    batch = replace(batch, price=50 + number % 7 / 100, trade_id=number.astype(np.uint64) + 1)
    return batch[np.sort(np.r_[number, number[::97]])]


def saved_until(ticks, time, step=150):
    stream, saver = Stream(SETTINGS), Saver()
    early = ticks[ticks.time < time]
    for start in range(0, len(early), step):
        stream.feed(early[start : start + step])
        saver.save(stream)
    assert saver.pages
    return stream, saver


@effort(max_examples=6)
@given(st.integers(0, 2**16))
def test_crashes_after_any_checkpoints_lose_and_repeat_nothing(ticks, seed):
    random, stream, saver = np.random.default_rng(seed), Stream(SETTINGS), Saver()
    start = restored_pages = 0
    while start < len(ticks):
        size = int(random.choice([1, 30, 400, 3000], p=[0.2, 0.4, 0.38, 0.02]))
        stream.feed(ticks[start : start + size])
        saver.save(stream)
        start += size
        if random.random() < 0.2:
            before, stream = sorted(map(repr, stream.status())), saver.restored()
            assert sorted(map(repr, stream.status())) == before
            assert stream.take() == Stream(SETTINGS).take()
            restored_pages += len(saver.pages)
    whole = replay(ticks, alerts_per_day=3)
    assert restored_pages
    assert {"burst", "silence"} <= {alert.kind for alert in whole.alerts}
    assert saver.finish(stream) == whole.alerts
    assert sorted(saver.models, key=lambda model: (model.symbol, model.time)) == whole.models


def test_the_cost_follows_the_ticks_and_the_journal_stays_short(ticks):
    stream, saver = saved_until(ticks, at(1, 12))
    later = ticks[ticks.time >= at(1, 12)]
    for start in range(0, 7 * TICKS_PER_STATE, TICKS_PER_STATE):
        stream.feed(later[start : start + TICKS_PER_STATE])
        refits = len(saver.models)
        states = [part for part in saver.save(stream) if part.name == "live"]
        assert 1 <= len(states) <= 1 + len(saver.models) - refits
        assert len(saver.pages) <= len(ticks.symbols)


def test_a_whole_checkpoint_leaves_no_journal(ticks):
    stream, saver = saved_until(ticks, at(1, 12))
    folded = without_journal(SETTINGS, list(saver.store.values()))
    assert not any(is_page(part.name) for part in folded)
    expected = sorted(map(repr, stream.status()))
    assert sorted(map(repr, Stream(SETTINGS, saved=folded).status())) == expected
    assert stream.has_journal
    assert not saver.restart(stream, SETTINGS).has_journal
    assert not any(part.data for part in saver.pages)


def test_a_missing_or_damaged_page_is_named(ticks):
    _, saver = saved_until(ticks, at(0, 12))
    page = saver.pages[0]
    others = [part for part in saver.store.values() if part is not page]
    for stand_in in ([], [page._replace(data=page.data[:-1])]):
        with pytest.raises(StateError, match=f"corrupt.*{page.name}"):
            Stream(SETTINGS, saved=[*others, *stand_in])


def test_a_forgotten_symbol_does_not_come_back_from_the_journal(ticks):
    stream, saver = saved_until(ticks, at(0, 12))
    stream.feed(TickBatch.of(at(0, 12), "S0"))
    stream.feed(TickBatch.of(at(0, 12, 0, 1), "S1"))
    assert len(stream.forget(at(0, 12))) == 10
    saver.save(stream)
    assert {status.symbol for status in saver.restored().status()} == {"S0", "S1"}


def test_what_the_journal_raises_under_a_new_budget_is_put_out(ticks):
    _, saver = saved_until(ticks, at(2, 14))
    known = set(saver.records)
    stream = saver.restored(settings(alerts_per_day=50))
    raised = {alert.id for alert in saver.collect(stream)} - known
    assert raised
    saver.save(stream)
    assert not saver.restored(settings(alerts_per_day=50)).take().alerts


def test_state_stored_in_format_2_opens_whole():
    """The file is a checkpoint of simulated ticks, most of whose symbols are in the journal."""
    stored = json.loads(gzip.decompress(Path(__file__).with_name("state_2.json.gz").read_bytes()))
    saved = [
        StatePart(symbol, name, base64.b64decode(data)) for symbol, name, data in stored["parts"]
    ]
    stream = Stream(settings(model={"window": 1024}), saved=saved)
    assert stream.has_journal
    found = {each.symbol: [each.events, each.last_time] for each in stream.status()}
    assert found == stored["symbols"]
