"""Asking the broker about the topic, off the poll loop."""

import threading
import time
from typing import NamedTuple

from acdstream.connectors.kafka.interface import Cluster, TopicState

_INTERVAL_SECONDS = 0.5


class Answer(NamedTuple):
    asked_seconds: float
    topic: TopicState | None
    failure: str | None = None
    outages: int = 0
    """How many questions have failed so far, so that a slow reader misses none."""


class TopicWatch(threading.Thread):
    """Client libraries retry in silence, so only an answer shows that the broker is there."""

    def __init__(self, cluster: Cluster, topic: str, first: TopicState) -> None:
        super().__init__(name="watch", daemon=True)
        self._cluster = cluster
        self._topic = topic
        self._closing = threading.Event()
        self.first = first
        self.answer = Answer(time.monotonic(), first)

    def run(self) -> None:
        while not self._closing.wait(_INTERVAL_SECONDS):
            asked, outages = time.monotonic(), self.answer.outages
            try:
                self.answer = Answer(asked, self._cluster.describe(self._topic), None, outages)
            except Exception as error:
                self.answer = Answer(asked, None, str(error) or repr(error), outages + 1)

    def close(self) -> None:
        self._closing.set()
        self.join(1.0)
