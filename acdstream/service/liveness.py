"""Taking partitions from a dead or hung member when the broker does not."""

import threading
from collections.abc import Sequence

from acdstream.connectors.kafka.interface import Assignment, Consumer
from acdstream.connectors.kafka.kafka_python import KafkaPythonCluster
from acdstream.connectors.store.database import StoreUnavailable
from acdstream.service.logs import log
from acdstream.service.partition_manager import PartitionManager
from acdstream.service.server import Health
from acdstream.service.watch import TopicWatch

_LOOK_SECONDS = 1.0
_MARGIN_SECONDS = 2.0
"""The broker gets the first chance to expire a session."""


class GroupWatch(threading.Thread):
    """Each consumer writes a heartbeat to the store, and checks the others' heartbeats.

    A broker waits long for a member that hangs, and some never notice one that died. When a
    partition has been without a living owner for a session's time, or a rebalance has lasted as
    long, every member is removed. Those alive rejoin, and the store's epochs fence the rest.
    """

    def __init__(
        self,
        manager: PartitionManager,
        consumer: Consumer,
        group: str,
        topics: Sequence[TopicWatch],
        health: Health,
    ) -> None:
        super().__init__(name="liveness", daemon=True)
        self._manager = manager
        self._settings = manager.settings
        self._consumer = consumer
        self._group = group
        self._topics = topics
        self._health = health
        self._closing = threading.Event()

    def run(self) -> None:
        patience = shortest = self._settings.kafka.session_seconds + _MARGIN_SECONDS
        # Time is counted in checks, so that a process that was itself frozen removes nobody.
        waited: dict[object, float] = {}
        while not self._closing.wait(_LOOK_SECONDS):
            assignment = self._consumer.assignment
            waited = {sign: waited.get(sign, 0) + _LOOK_SECONDS for sign in self._signs(assignment)}
            longest = max(waited.values(), default=0)
            if longest >= patience:
                # The wait doubles, so that members that are only slow can finish loading.
                patience *= 2 if self._remove_members(assignment) else 1
                waited = {}
            elif assignment.partitions is not None and longest <= _LOOK_SECONDS:
                patience = shortest

    def close(self) -> None:
        self._closing.set()
        self.join(_LOOK_SECONDS)

    def _signs(self, assignment: Assignment) -> list[object]:
        """Values that change or go away in a healthy group. One that stays shows a stall."""
        if self._health.is_stuck or not any(each.probe.state for each in self._topics):
            return []
        if assignment.partitions is None:
            return ["rebalancing"]
        try:
            rows = self._manager.store.partitions()
            mine = {row.id for row in rows if (row.topic, row.number) in assignment.partitions}
            self._manager.writer.heartbeat(mine)
        except StoreUnavailable:
            return []
        # The partitions of a deleted topic are assigned to nobody.
        present = {each.topic for each in self._topics if each.probe.state}
        others = [row for row in rows if row.id not in mine and row.topic in present]
        return [(assignment.generation, row.id, row.updated_at) for row in others]

    def _remove_members(self, assignment: Assignment) -> bool:
        rebalancing = assignment.partitions is None
        cause = "a rebalance does not end" if rebalancing else "a partition has no living owner"
        # confluent-kafka has no such call. kafka-python is always installed, but would not know
        # the other library's properties.
        kafka = self._settings.kafka
        if kafka.client != "kafka-python":
            kafka = kafka.model_copy(update={"properties": {}})
        try:
            with KafkaPythonCluster(str(self._settings.brokers), kafka) as cluster:
                removed = cluster.remove_members(self._group, only_if_rebalancing=rebalancing)
        except Exception as error:  # This thread must outlive any fault of the library.
            log("warning", "group_stalled", f"{cause}, and the group cannot be reset: {error}")
            return False
        if removed:
            log("warning", "group_stalled", f"{cause}; the group's {removed} members must rejoin")
        return removed > 0
