from acdstream.connectors.kafka.clients import connect, ensure_topic
from acdstream.service import watch
from tests import live
from tests.servers import wait_for


def test_confluent_kafka_is_seldom_asked_for_the_id_that_it_leaks(brokers, tmp_path, monkeypatch):
    monkeypatch.setattr(watch, "_INTERVAL_SECONDS", 0.0)
    monkeypatch.setattr(watch, "_PROBES_PER_ID", 5)
    settings, states = live.service_settings(brokers, tmp_path), []
    with connect(settings) as cluster:
        first, describe = ensure_topic(cluster, settings.topic, 1), cluster.describe

        def recording(*arguments):
            states.append(describe(*arguments))
            return states[-1]

        monkeypatch.setattr(cluster, "describe", recording)
        thread = watch.TopicWatch(cluster, settings.topic, first)
        thread.start()
        wait_for(lambda: len(states) >= 10, "ten probes")
        thread.close()
    assert [state.id for state in states[:10]] == [None, None, None, None, first.id] * 2
