from types import SimpleNamespace

from acdstream.connectors.kafka.interface import Assignment
from acdstream.service import liveness
from acdstream.service.server import Health
from acdstream.settings.loading import load_settings
from tests.servers import wait_for


def test_the_watch_tries_again_after_any_fault_of_the_library(monkeypatch, logged):
    def failing(*_):
        raise ValueError("cannot decode a member")

    monkeypatch.setattr(liveness, "KafkaPythonCluster", failing)
    monkeypatch.setattr(liveness, "_LOOK_SECONDS", 0.01)
    monkeypatch.setattr(liveness, "_MARGIN_SECONDS", -0.95)
    manager = SimpleNamespace(settings=load_settings(kafka={"session_seconds": 1}))
    rebalancing = SimpleNamespace(assignment=Assignment())
    topic = SimpleNamespace(probe=SimpleNamespace(state=True))
    watch = liveness.GroupWatch(manager, rebalancing, "group", [topic], Health())
    watch.start()
    wait_for(lambda: len(logged("group_stalled")) > 1 or not watch.is_alive(), "a second try")
    assert watch.is_alive()
    watch.close()
