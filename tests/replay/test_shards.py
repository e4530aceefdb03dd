import os
from dataclasses import replace

import numpy as np
import pytest
from distributed import LocalCluster

from acdstream.connectors.files.reader import TickReader, read_ticks
from acdstream.connectors.tick_files import write_ticks
from acdstream.replay import shards
from acdstream.replay.backtest import replay_batches
from acdstream.replay.files import replay_files
from acdstream.replay.shared_files import SharedFiles
from acdstream.replay.workers import start_workers
from tests.tapes import MARKET, market


def batches(ticks=None):
    ticks = ticks or market()[0]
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


@pytest.fixture(scope="module")
def cluster():
    quiet = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, **quiet) as cluster,
        start_workers(MARKET, 1, cluster.scheduler_address) as workers,
    ):
        yield workers


@pytest.fixture
def sent(monkeypatch):
    """The size of each share of ticks that this process sends."""
    sizes, share_of = [], shards._Step.share_of

    def noted(step, batch):
        sizes.append(len(share := share_of(step, batch)))
        return share

    monkeypatch.setattr(shards._Step, "share_of", noted)
    return sizes


def test_a_dask_cluster_gives_what_one_process_gives(cluster):
    shared = replay_batches(batches(), MARKET, cluster)
    assert shared == replay_batches(batches(), MARKET)
    assert shared.alerts


@pytest.mark.parametrize(("step", "lateness"), [(1, 0), (-1, 30)])
def test_dask_workers_read_the_files_themselves(cluster, sent, tmp_path, step, lateness):
    settings = MARKET.model_copy(update={"allowed_lateness_seconds": lateness, "max_symbols": 3})
    write_ticks(market()[0][::step], path := tmp_path / "ticks.csv")
    shared = replay_files(TickReader([path], settings), settings, cluster)
    assert (shared, sent) == (replay_files(TickReader([path], settings), settings), [])


@pytest.mark.parametrize("there", ["nothing", "other ticks", "fewer ticks", "no ticks"])
def test_dask_workers_are_sent_what_they_cannot_read(cluster, sent, tmp_path, there):
    write_ticks(market()[0], ours := tmp_path / "ours.csv")
    ticks, path = read_ticks([ours], MARKET), tmp_path / "theirs.csv"
    if there == "no ticks":
        path.write_text("no ticks")
    elif there != "nothing":
        other = replace(ticks, size=ticks.size + (np.arange(len(ticks)) == 30_000))
        write_ticks(other if there == "other ticks" else ticks[:30_000], path)
    source = SharedFiles({str(path): path.stat().st_size if path.exists() else 1}, MARKET, True)
    shared = replay_batches(batches(ticks), MARKET, cluster, source=source)
    assert shared == replay_batches(batches(ticks), MARKET)
    assert sum(sent) == len(ticks) - 20_000 * (there in ("other ticks", "fewer ticks"))


def test_a_pipe_is_not_offered_to_workers(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    assert SharedFiles.of({pipe: tmp_path / "copy"}, MARKET, early=True) is None
