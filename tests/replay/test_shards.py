import pytest
from distributed import LocalCluster

from acdstream.replay.backtest import replay_batches
from acdstream.replay.workers import start_workers
from tests.tapes import MARKET, market


def batches():
    ticks = market()[0]
    return [ticks[start : start + 20_000] for start in range(0, len(ticks), 20_000)]


@pytest.mark.parametrize("limit", [3, 100])
def test_two_processes_give_what_one_gives(limit):
    settings = MARKET.model_copy(update={"max_symbols": limit})
    alone = replay_batches(batches(), settings)
    with start_workers(settings, 2) as workers:
        replay_batches(batches()[:1], MARKET, workers)  # leaves nothing behind
        shared = replay_batches(batches(), settings, workers)
    assert shared == alone
    assert [alert.evidence for alert in shared.alerts] == [alert.evidence for alert in alone.alerts]


def test_a_dask_cluster_gives_what_one_process_gives():
    quiet = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, **quiet) as cluster,
        start_workers(MARKET, 1, cluster.scheduler_address) as workers,
    ):
        shared = replay_batches(batches(), MARKET, workers)
    assert shared == replay_batches(batches(), MARKET)
    assert shared.alerts
