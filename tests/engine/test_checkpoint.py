import base64
import gc
import gzip
import json
import struct
import weakref
from collections.abc import Iterator
from pathlib import Path

import pytest

from acdstream.engine.records import StatePart
from acdstream.engine.stream import Stream
from acdstream.errors import StateError
from acdstream.market.ticks import TickBatch
from acdstream.monitors.table import CHANNELS, KIND_NAMES
from tests.tapes import HOURS, Collector, at, between, days, mixed, paced, poisson, settings


@pytest.fixture(scope="module")
def parts():
    stream = Stream(settings())
    stream.feed(mixed(A=days(4), B=days(4, seed=1)))
    Collector().collect(stream)
    return stream.checkpoint()


@pytest.mark.parametrize("name", ["state_1.json.gz", "state_3.json.gz"])
def test_stored_state_opens_whole_and_goes_on(name):
    """The file is a checkpoint of simulated ticks, taken in a burst and with a refit under way."""
    stored = json.loads(gzip.decompress(Path(__file__).with_name(name).read_bytes()))
    saved = [
        StatePart(symbol, name, base64.b64decode(data)) for symbol, name, data in stored["parts"]
    ]
    stream, collector = Stream(settings(model={"window": 1024}), saved=saved), Collector()
    (status,) = stream.status()
    assert [status.state, status.events, status.model_version, status.last_time] == stored["status"]
    assert status.psi == pytest.approx(stored["psi"])
    assert stream.usual_days(["A"])["A"] == pytest.approx(stored["usual_day"])
    stream.feed(TickBatch.of(poisson(status.last_time, at(3, 15), 0.05), "A"))
    ended = collector.finish(stream)[0]
    assert (ended.id, ended.end is not None) == (stored["open_alert"], True)
    assert collector.models[0].version == status.model_version + 1


@pytest.mark.parametrize("name", ["state_1.json.gz", "state_3.json.gz"])
def test_old_state_is_armed_for_the_old_kinds_while_the_new_ones_warm_up(name):
    stored = json.loads(gzip.decompress(Path(__file__).with_name(name).read_bytes()))
    saved = [StatePart(s, part, base64.b64decode(data)) for s, part, data in stored["parts"]]
    stream = Stream(settings(model={"window": 1024}), saved=saved)

    def armed():
        inverse = stream.engine.table.tables.daily["thresholds"]["armed_inverse"][0]
        return {channel.kind for channel, on in zip(CHANNELS, inverse, strict=True) if on}

    assert armed() == {"burst", "lull", "silence", "dynamics", "fit"}
    later = days(6, per_day=1100, seed=2)
    stream.feed(TickBatch.of(later[later > stream.latest], "A"))
    assert armed() == set(KIND_NAMES)


def test_a_checkpoint_holds_only_what_changed(parts):
    stream = Stream(settings(), saved=parts)
    stream.feed(TickBatch.of(stream.latest + 1, "A"))
    stream.checkpoint()
    stream.feed(TickBatch.of(stream.latest + 1, "A"))
    changed = stream.checkpoint()
    assert {(p.symbol, p.name.split(".")[0]) for p in changed} == {
        ("", "stream"),
        ("A", "live"),
        ("A", "window"),
    }
    assert sum(len(part.data) for part in changed) < 13_000
    assert stream.checkpoint() == []


def test_every_damaged_or_missing_part_is_named(parts):
    for index, part in enumerate(parts):
        flipped = part._replace(data=part.data[:-1] + bytes([part.data[-1] ^ 1]))
        for stand_in in ([flipped], [part._replace(data=part.data[:3])], []):
            if stand_in or part.name != "alerts":
                with pytest.raises(StateError, match="corrupt"):
                    Stream(settings(), saved=[*parts[:index], *stand_in, *parts[index + 1 :]])


def test_a_newer_format_is_refused(parts):
    newer = parts[0]._replace(data=struct.pack("<H", 99) + parts[0].data[2:])
    with pytest.raises(StateError, match=r"format 99.*upgrade"):
        Stream(settings(), saved=[newer, *parts[1:]])


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"calendar": "24/7"}, "calendar"),
        ({"model": {"name": "logacd"}}, "model.name"),
        ({"model": {"window": 2048}}, "model.window"),
        ({"events": {"merge_seconds": 1}}, "events"),
    ],
)
def test_state_built_with_other_structural_settings_is_refused(parts, change, named):
    with pytest.raises(StateError, match=named):
        Stream(settings(**change), saved=parts)


def test_a_new_budget_and_new_hours_for_today_apply_at_once():
    stamps, stream = days(5), Stream(settings())
    stream.feed(TickBatch.of(stamps[stamps < at(4, 10)], "A"))
    changed = settings(alerts_per_day=50, calendar_days={"2025-03-07": "09:00-13:00"})
    stream = Collector().restart(stream, changed)
    stream.feed(TickBatch.of(stamps[stamps >= at(4, 10)], "A"))
    output = stream.take()
    assert output.refused == {"closed": (stamps > at(4, 13)).sum()}
    assert len(output.alerts) > 3


def test_a_primed_symbol_is_armed_at_once_and_the_wait_is_no_silence(parts):
    primed = {"A": [part for part in parts if part.symbol == "A"]}
    stream, collector = Stream(settings(calendar=f"Mon-Sun {HOURS}"), primed=primed), Collector()
    today = paced(poisson(at(9, 11), at(9, 13), 0.14), at(9, 12), at(9, 12, 2), 3)
    stream.feed(TickBatch.of(today, "A"))
    stream = collector.restart(stream, settings())
    assert [alert.kind for alert in collector.finish(stream)] == ["burst"]


def test_forgetting_an_idle_symbol_ends_its_alert_and_deletes_its_parts():
    stream, collector = Stream(settings()), Collector()
    stream.feed(mixed(GONE=days(4), KEPT=days(6, seed=1)))
    stream = collector.restart(stream, settings())
    assert stream.forget(at(5, 0)) == ["GONE"]
    stream.feed(TickBatch.of(stream.clock + 1, "KEPT"))
    stream = collector.restart(stream, settings())
    assert [status.symbol for status in stream.status()] == ["KEPT"]
    assert [
        a.end for a in between(collector.alerts, at(3, 14), at(4, 10)) if a.symbol == "GONE"
    ] == [at(5, 0)]


def test_state_is_saved_and_loaded_a_symbol_at_a_time(parts):
    read, in_order = [], sorted(parts)

    def reading():
        for part in in_order:
            read.append(part.symbol)
            yield part

    with pytest.raises(StateError, match=r"model\.window"):
        Stream(settings(model={"window": 1024}), saved=reading())
    assert "B" not in read

    streams = [Stream(settings(), saved=saved) for saved in (reading(), parts[::-1])]
    for stream in streams:
        stream.feed(mixed(A=days(6)[-500:], B=days(6, seed=1)[-500:]))
        Collector().collect(stream)
    lazy = streams[0].changed_parts()
    assert isinstance(lazy, Iterator)
    assert list(lazy) == streams[1].checkpoint()


def test_a_dropped_stream_frees_its_tables_without_a_garbage_collection(parts):
    gc.disable()
    try:
        stream = Stream(settings(), saved=parts, primed={"C": parts})
        stream.feed(mixed(A=days(6)[-500:]))
        stream.checkpoint()
        window = weakref.ref(stream.engine.table.tables.window)
        del stream
        assert window() is None
    finally:
        gc.enable()
