"""One consumer against a broker."""

import json
import threading
from dataclasses import replace

import numpy as np
import pytest
from kafka import KafkaConsumer, TopicPartition

from acdstream.connectors.alert_files import read_alerts
from acdstream.connectors.kafka.clients import connect
from acdstream.connectors.messages import encode_ticks
from acdstream.connectors.store.checkpoints import CheckpointWriter
from acdstream.connectors.store.outbox import backlogs
from acdstream.market.stamps import DAY, SECOND, from_rfc3339
from acdstream.market.ticks import TickBatch
from acdstream.service.consumer import consume
from acdstream.service.priming import prime
from tests import live
from tests.servers import CLIENTS, Hook, unique, wait_for


@pytest.fixture
def ticks():
    return live.market()[0]


@pytest.fixture
def expected():
    return live.market()[1]


def messages_in(settings, topic):
    with connect(settings) as cluster:
        (count,) = cluster.describe(topic).end
    found = []
    with KafkaConsumer(bootstrap_servers=settings.brokers, auto_offset_reset="earliest") as reader:
        reader.assign([TopicPartition(topic, 0)])
        while len(found) < count:
            found += [each for records in reader.poll(100).values() for each in records]
    return found


@pytest.mark.parametrize("client", CLIENTS)
def test_partitions_and_a_restart_change_no_alert(brokers, tmp_path, ticks, expected, client):
    sinks = {"jsonl": {"path": tmp_path / "alerts.jsonl"}, "kafka": {"topic": unique("alerts")}}
    settings = live.service_settings(
        brokers, tmp_path, kafka={"client": client}, sinks=sinks, group=unique("group")
    )
    cut = 3 * len(ticks) // 4
    live.publish(settings, ticks[:cut], partitions=5)
    with live.running(settings), live.open_store(settings) as store:
        wait_for(lambda: live.ticks_committed(store) > 0, "a checkpoint")
    live.publish(settings, ticks[cut:])
    live.run_until_idle(settings)

    assert live.stored_lines(settings) == expected
    assert list(map(live.json_line, read_alerts(tmp_path / "alerts.jsonl"))) == expected
    sent = {m.key: m.value.decode() + "\n" for m in messages_in(settings, sinks["kafka"]["topic"])}
    assert sorted(sent.values()) == sorted(expected)
    with KafkaConsumer(bootstrap_servers=brokers, group_id=settings.group) as tool:
        offsets = [tool.committed(TopicPartition(settings.topic, number)) for number in range(5)]
    assert sum(filter(None, offsets)) == len(ticks)
    with live.open_store(settings) as store:
        audits = [store.audit(alert.id) for alert in store.alerts() if alert.model_version]
        assert [a.model.version for a in audits] == [a.alert.model_version for a in audits] != []
        assert all(store.usual_day(symbol) for symbol in ticks.symbols)


def test_an_empty_partition_holds_no_alert_back(brokers, tmp_path, ticks, expected):
    settings = live.service_settings(brokers, tmp_path, quiet_seconds=0.5)
    live.publish(settings, ticks, partitions=8)
    silences = [line for line in expected if json.loads(line)["kind"] == "silence"]
    assert silences
    with live.running(settings):
        wait_for(lambda: set(silences) <= set(live.stored_lines(settings)), "the silence alerts")


def test_wall_time_raises_a_silence_when_nothing_arrives(brokers, tmp_path, ticks):
    silence = live.planted_halt()
    stop = from_rfc3339(silence["time"]) - SECOND
    settings = live.service_settings(brokers, tmp_path, quiet_seconds=0.5)
    last = TickBatch.of([stop - 1, stop], "OTHER")
    live.publish(settings, TickBatch.join([ticks[ticks.time < stop - 1], last]), partitions=2)
    with live.running(settings), live.open_store(settings) as store:
        assert wait_for(lambda: store.alert(silence["id"]), "the silence").end is None


@pytest.mark.parametrize("client", CLIENTS)
def test_bad_messages_are_set_aside_and_the_stream_goes_on(
    brokers, tmp_path, ticks, client, logged
):
    kafka = {"client": client, "dead_letter_topic": unique("dead")}
    settings = live.service_settings(brokers, tmp_path, kafka=kafka)
    bad = [b"{not json", None, b"\xff\xfe", b"[" * 100_000, b'{"price": 1}', b""]
    with live.producing(settings) as producer:
        for value, (key, good) in zip(bad, zip(*encode_ticks(ticks[:6]), strict=True), strict=True):
            producer.send(settings.topic, b"SPY", value)
            producer.send(settings.topic, key, good)
    with live.running(settings):
        wait_for(lambda: live.metric(settings.listen, "messages_total") == 12, "the messages")
        assert live.metric(settings.listen, "ticks_total") == 6
        assert live.metric(settings.listen, "refused_messages_total") == 6
    letters = messages_in(settings, kafka["dead_letter_topic"])
    assert [letter.value for letter in letters] == bad
    assert [int(dict(m.headers)["acdstream.offset"]) for m in letters] == [0, 2, 4, 6, 8, 10]
    assert "offset 0: set aside as" in logged("message_refused")[0]


def test_dirty_ticks_are_counted_by_reason(brokers, tmp_path, ticks):
    settings = live.service_settings(brokers, tmp_path)
    clean = replace(ticks[:3000], trade_id=np.arange(1, 3001, dtype=np.uint64))
    future = replace(clean[1500:1501], time=clean.time[1500:1501] + 3650 * DAY)
    late = replace(clean[50:51], time=clean.time[50:51] + 1)
    dirty = TickBatch.join([clean[:2000], clean[1999:2000], future, clean[2000:], late])
    live.publish(settings, dirty)
    with live.running(settings), live.open_store(settings) as store:
        wait_for(lambda: live.metric(settings.listen, "messages_total") == 3003, "the messages")
        for reason in ("repeat", "future", "late"):
            assert live.metric(settings.listen, "refused_ticks_total", reason=reason) == 1, reason
        assert store.partitions()[0].progress.latest_time == clean.time[-1]


def test_a_dead_sink_stalls_nothing_and_gets_all_later(brokers, tmp_path, ticks, expected):
    with Hook() as hook:
        hook.status = 500
        settings = live.service_settings(brokers, tmp_path, sinks={"webhook": {"url": hook.url}})
        live.publish(settings, ticks)
        live.run_until_idle(settings)
        assert live.stored_lines(settings) == expected
        assert hook.refused > 0
        with live.running(settings), live.open_store(settings) as store:
            wait_for(lambda: live.metric(settings.listen, "sink_failures_total"), "a failure")
            assert live.metric(settings.listen, "sink_backlog_records") >= len(expected)
            hook.status = 200
            wait_for(lambda: not backlogs(store.database), "the deliveries")
    last = {body["id"]: body for body in hook.bodies}
    assert all(line.items() <= last[line["id"]].items() for line in map(json.loads, expected))


def test_a_fenced_consumer_reloads_and_counts_nothing_twice(
    brokers, tmp_path, ticks, expected, logged
):
    kafka = {"client": "confluent-kafka", "session_seconds": 6}
    settings = live.service_settings(brokers, tmp_path, kafka=kafka)
    half = len(ticks) // 2
    live.publish(settings, ticks[:half])
    with live.running(settings), live.open_store(settings) as store:
        wait_for(lambda: live.ticks_committed(store) == half, "the first half")
        CheckpointWriter(store.database, settings).claim(0)
        live.publish(settings, ticks[half:])
        wait_for(lambda: live.metric(settings.listen, "messages_total") >= len(ticks), "the rest")
        assert live.metric(settings.listen, "messages_total") == len(ticks)
    assert logged("fenced")
    live.run_until_idle(settings)
    assert live.stored_lines(settings) == expected


def test_a_primed_consumer_alerts_on_its_first_day(brokers, tmp_path, ticks, logged):
    settings = live.service_settings(brokers, tmp_path)
    halt = live.planted_halt()
    days = ticks.time // DAY - from_rfc3339(halt["time"]) // DAY
    with live.open_store(settings) as store:
        prime(store, settings, [ticks[days < 0]])
        prime(store, settings, iter(pytest.fail, None))
        assert store.alerts() == []
        live.publish(settings, ticks[days == 0], partitions=2)
        live.run_until_idle(settings)
        (found,) = store.alerts(symbol=halt["symbol"], kind="silence", min_severity=2.5)
        assert (found.onset, found.end) == (from_rfc3339(halt["onset"]), from_rfc3339(halt["end"]))
        assert store.models(found.symbol)[0].time < ticks.time[days == 0][0]
    assert "already primed" in logged("primed")[1]


def test_a_symbol_on_two_partitions_is_reported_with_the_fix(brokers, tmp_path, ticks, logged):
    settings = live.service_settings(brokers, tmp_path)
    _, values = encode_ticks(ticks[ticks.code == 0][:40])
    with live.producing(settings, partitions=2) as producer:
        for index, value in enumerate(values):
            producer.send(settings.topic, str(index).encode(), value)
    live.run_until_idle(settings)
    (message,) = logged("symbol_split")
    assert (
        f"{ticks.symbols[0]} is on partition 0 of topic {settings.topic!r} and partition 1"
        in message
    )
    assert "Key every message by its symbol" in message


def test_idle_symbols_and_old_alerts_are_dropped(brokers, tmp_path, ticks, logged):
    retention = {"idle_symbol_days": 3, "alert_days": 1}
    settings = live.service_settings(brokers, tmp_path, retention=retention)
    live.publish(settings, ticks[(ticks.code != 0) | (ticks.time < ticks.time[0] + DAY)])
    live.run_until_idle(settings)
    with live.open_store(settings) as store:
        assert {status.symbol for status in store.statuses()} == set(ticks.symbols[1:])
        assert all(
            (alert.end or ticks.time[-1]) >= ticks.time[-1] - DAY for alert in store.alerts()
        )
        assert ticks.symbols[0] not in {
            p.symbol for p in CheckpointWriter(store.database, settings).saved(0)
        }
    assert logged("pruned")


def test_retention_keeps_pace_with_a_backlog(brokers, tmp_path, ticks, logged):
    retention = {"idle_symbol_days": 3, "model_days": 1}
    settings = live.service_settings(brokers, tmp_path, retention=retention)
    first, second = np.searchsorted(ticks.time, ticks.time[0] + np.array([DAY, 7 * DAY]))
    live.publish(settings, ticks[:first])
    with live.running(settings), live.open_store(settings) as store:
        wait_for(lambda: live.ticks_committed(store) == first, "the first day")
        later = ticks[first:second]
        live.publish(settings, later[later.code != 0])
        wait_for(lambda: logged("pruned") and logged("symbols_forgotten"), "retention", 50)


def test_until_idle_ends_beside_a_consumer_that_stays(brokers, tmp_path, ticks):
    settings = live.service_settings(brokers, tmp_path)
    live.publish(settings, ticks[:2000], partitions=2)
    with live.running(settings), live.open_store(settings) as store:
        live.run_until_idle(settings.model_copy(update={"listen": "127.0.0.1:0"}))
        assert live.ticks_committed(store) == 2000


def test_an_empty_topic_ends_quietly(brokers, tmp_path):
    settings = live.service_settings(brokers, tmp_path)
    live.publish(settings, TickBatch.empty(), partitions=2)
    consume(settings, threading.Event(), 0)
    assert live.stored_lines(settings) == []
