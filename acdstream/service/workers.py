"""Refits in other processes, which may die at any time."""

import multiprocessing
import os
import signal
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from typing import Any

from acdstream.connectors.metrics import Metrics
from acdstream.engine.warmup import compile_kernels
from acdstream.service.lifetime import when_parent_ends
from acdstream.service.logs import log
from acdstream.settings.engine import EngineSettings

_NICENESS = 10


class RefitPool(Executor):
    """A process pool that is replaced when a worker dies. Streams submit lost refits again."""

    def __init__(self, workers: int, settings: EngineSettings, metrics: Metrics) -> None:
        self._workers = workers
        self._settings = settings
        self._metrics = metrics
        self._pool = self._start()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        try:
            return self._pool.submit(fn, *args, **kwargs)
        except BrokenExecutor:
            log("warning", "refit_worker_died", "a refit worker died; starting new ones")
            self._metrics.worker_restarts.inc()
            self._pool.shutdown(wait=False)
            self._pool = self._start()
            return self.submit(fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Never lets a refit finish: the checkpoint holds what is needed to run it again."""
        for process in self._processes:
            process.kill()
        self._pool.shutdown(wait)

    def _start(self) -> ProcessPoolExecutor:
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(self._workers, context, _prepare, (self._settings,))
        others = set(multiprocessing.active_children())
        # A pool starts a worker only when given a task.
        self.started = [pool.submit(int) for _ in range(self._workers)]
        self._processes = set(multiprocessing.active_children()) - others
        return pool


def _prepare(settings: EngineSettings) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    when_parent_ends(lambda: os._exit(1))
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    compile_kernels(settings)
