from tests.live import get, market, publish, running, service_settings
from tests.servers import wait_for


def test_a_consumer_serves_its_alerts_states_and_lag(brokers, tmp_path):
    settings, (ticks, _) = service_settings(brokers, tmp_path), market()
    publish(settings, ticks, partitions=2)

    def caught_up():
        overview = get(settings.listen, "/api/overview").json()
        read = sum(each["ticks"] for each in overview["partitions"] if each["lag"] == 0)
        return read == len(ticks) and overview["symbol_count"] == 4 and overview

    with running(settings):
        overview = wait_for(caught_up, "the page to show no lag")
        newest = get(settings.listen, f"/api/alerts/{overview['alerts'][-1]['id']}").json()
        assert "Acknowledge" in get(settings.listen, "/").text
    assert (overview["topic"], overview["zone"]) == (settings.topic, "America/New_York")
    assert newest["evidence"]["actual"]
