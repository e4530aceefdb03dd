"""`acdstream run` on a backlog of Avro or Protobuf messages, beside the same ticks as JSON."""

import os
from unittest.mock import patch

import numpy as np

from acdstream.connectors.messages import encode_ticks
from benchmarks.live import BACKLOG_COPIES, BACKLOG_MESSAGES, deployment, run_seconds
from benchmarks.rows import Row, at_least
from benchmarks.workload import repeated, toronto
from tests import live
from tests.schemas import MESSAGES, Registry
from tests.servers import unique

ROUNDS = 3
TARGET = 0.5


def measure() -> list[Row]:
    """With confluent-kafka, where the format's share of the time is largest."""
    ticks = repeated(toronto()[: BACKLOG_MESSAGES // BACKLOG_COPIES], BACKLOG_COPIES)
    keys, texts = encode_ticks(ticks)
    with Registry() as registry, deployment(partitions=1) as (common, folder):
        topics = {}
        for name in ("json", *MESSAGES):
            topics[name] = settings = common.model_copy(update={"topic": unique(name)})
            values = texts if name == "json" else MESSAGES[name](registry, ticks, 1)
            with live.producing(settings) as producer:
                for key, value in zip(keys, values, strict=True):
                    producer.send(settings.topic, key, value)

        def seconds(name: str) -> float:
            stated = {"MESSAGE_FORMAT": name, "REGISTRY__URL": registry.url}
            with patch.dict(os.environ, {f"ACDSTREAM_INPUT__{k}": v for k, v in stated.items()}):
                return run_seconds(topics[name], "confluent-kafka", folder)

        turns = [list(map(seconds, topics)) for _ in range(ROUNDS)]
    plain, *rates = (BACKLOG_MESSAGES / np.median(turns, axis=0)).tolist()
    return [
        at_least(
            f"`run` on {name.capitalize()}", rate, "the same on JSON", plain, "ticks/s", TARGET
        )
        for name, rate in zip(MESSAGES, rates, strict=True)
    ]
