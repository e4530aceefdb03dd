import os
import signal
import time
from concurrent.futures import BrokenExecutor

import pytest

from acdstream.connectors.metrics import Metrics
from acdstream.service.workers import RefitPool
from acdstream.settings.engine import EngineSettings
from tests.servers import DEADLINE_SECONDS


def test_a_killed_worker_fails_its_futures_and_is_replaced():
    metrics = Metrics(0)
    with RefitPool(1, EngineSettings(), metrics) as pool:
        first = pool.submit(os.getpid).result(DEADLINE_SECONDS)
        lost = [pool.submit(time.sleep, 3600) for _ in range(5)]
        os.kill(first, signal.SIGKILL)
        for future in lost:
            with pytest.raises(BrokenExecutor):
                future.result(DEADLINE_SECONDS)
        assert pool.submit(os.getpid).result(DEADLINE_SECONDS) != first
        pool.submit(time.sleep, 3600)
    assert metrics.registry.get_sample_value("acdstream_refit_pool_restarts_total") == 1
