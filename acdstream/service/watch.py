"""Asking the brokers about a topic, off the poll loop."""

import threading
import time
from itertools import count
from typing import NamedTuple

from acdstream.connectors.kafka.interface import Cluster, TopicState

_INTERVAL_SECONDS = 0.5
_PROBES_PER_ID = 120
"""confluent-kafka never frees a topic's id. Asked for at each probe, it would leak 25 MB a day.

A recreated topic shows sooner all the same, unless it is refilled past its old end between probes.
"""


class TopicProbe(NamedTuple):
    """The outcome of one request for a topic's state."""

    asked_seconds: float
    state: TopicState | None
    failure: Exception | None = None
    failures: int = 0
    """How many requests have failed so far, so that a slow reader misses none."""


class TopicWatch(threading.Thread):
    """Client libraries retry in silence, so only an answer shows that the brokers are there."""

    def __init__(self, cluster: Cluster, topic: str, first: TopicState) -> None:
        super().__init__(name=f"watch {topic}", daemon=True)
        self._cluster = cluster
        self._closing = threading.Event()
        self.topic = topic
        self.first = first
        self.probe = TopicProbe(time.monotonic(), first)

    def run(self) -> None:
        for number in count(1):
            if self._closing.wait(_INTERVAL_SECONDS):
                break
            asked, failures = time.monotonic(), self.probe.failures
            try:
                state = self._cluster.describe(self.topic, number % _PROBES_PER_ID == 0)
                self.probe = TopicProbe(asked, state, None, failures)
            except Exception as error:
                self.probe = TopicProbe(asked, None, error, failures + 1)

    def close(self) -> None:
        self._closing.set()
        self.join(1.0)
