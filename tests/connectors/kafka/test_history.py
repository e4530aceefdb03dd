import numpy as np
import pytest

from acdstream.connectors.kafka.history import topic_batches
from acdstream.errors import InputError
from acdstream.market.stamps import SECOND
from acdstream.market.ticks import TickBatch
from tests import live
from tests.made_up import START
from tests.servers import CLIENTS, brokers_fixture  # noqa: F401


def rows(ticks):
    return [
        (int(time), ticks.symbols[code]) for time, code in zip(ticks.time, ticks.code, strict=True)
    ]


@pytest.mark.parametrize("client", CLIENTS)
def test_a_range_comes_back_in_time_order(brokers, tmp_path, client, caplog):
    settings = live.service_settings(brokers, tmp_path, kafka={"client": client})
    random = np.random.default_rng(1)
    ticks = TickBatch.of(
        START + random.permutation(600) * SECOND, random.choice([*"ABCDEFG"], 600).tolist()
    )
    live.publish(settings, ticks, partitions=4)
    with live.producing(settings) as producer:
        producer.send(settings.topic, b"A", None)

    def read(first, last):
        return rows(TickBatch.join(list(topic_batches(settings, first, last))))

    assert read(None, None) == rows(ticks.sorted())
    assert read(START + 100 * SECOND, START + 199 * SECOND) == rows(ticks.sorted()[100:200])
    assert "1 tombstone" in caplog.text
    with pytest.raises(InputError, match="holds no tick in that range"):
        read(None, START - 1)
