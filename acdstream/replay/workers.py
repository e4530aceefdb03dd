"""Actors that run in parallel: on a thread, in other processes or on a Dask cluster.

This module loads quickly, so that workers can start up while the command itself still does.
"""

import functools
import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from acdstream.connectors.files.sources.paths import PACKED, find_files
from acdstream.errors import AcdstreamError, InputError
from acdstream.lifetime import serve_parent
from acdstream.replay.cores import usable_cores

if TYPE_CHECKING:
    from acdstream.settings.engine import EngineSettings

Call = Callable[..., Future[Any]]
"""Calls a method of an actor by name, after all earlier calls."""

_MOST_THREADS = 2  # an engine holds the interpreter's lock for over a third of its time
_MOST_PROCESSES = 4  # one reader feeds no more
_TICKS_FOR_PROCESSES = 20_000_000  # fewer are done about as soon as a process has started
_BYTES_A_TICK, _PACKED_BYTES_A_TICK = 50, 5


class Worker(NamedTuple):
    thread: Executor
    """Where to call `start` and the actor. It keeps the calls in order."""
    start: Callable[[Callable[[], Any]], Call]
    """Builds an actor on the thread, process or Dask worker, replacing the one before."""
    is_remote: bool = False


@contextmanager
def start_workers(
    settings: "EngineSettings",
    processes: int | None,
    scheduler: str | None = None,
    files: Sequence[str] = (),
) -> Iterator[list[Worker]]:
    """None for a single process. Of several processes, this one is the first.

    If `processes` is None, the usable cores decide. Threads start at no cost, so other processes
    are started only for long `files`, and where there are more cores than threads can use.
    """
    threads = 1
    if processes is None and not scheduler:
        cores, processes = usable_cores(), 1
        if cores > _MOST_THREADS + 1 and _likely_ticks(files) >= _TICKS_FOR_PROCESSES:
            processes = min(cores - 1, _MOST_PROCESSES)
        else:
            threads = min(cores, _MOST_THREADS)
    with ExitStack() as stack:
        if scheduler:
            yield _dask_workers(scheduler, stack)
        elif processes is None or max(processes, threads) <= 1:
            yield []
        else:
            try:
                yield _local_workers(settings, threads, processes - 1, stack)
            except BrokenExecutor:
                raise AcdstreamError(
                    "a worker process died: run again, with fewer --processes"
                ) from None


def _likely_ticks(sources: Sequence[str]) -> int:
    """A rough guess from the files' sizes. Those that cannot be found are the reader's to name."""
    with suppress(InputError, OSError):
        return sum(
            path.stat().st_size
            // (_PACKED_BYTES_A_TICK if path.suffix in {*PACKED, ".parquet"} else _BYTES_A_TICK)
            for path in find_files(sources)[0]
        )
    return 0


def _local_workers(
    settings: "EngineSettings", threads: int, processes: int, stack: ExitStack
) -> list[Worker]:
    workers = [Worker(_new_thread(stack), _in_thread) for _ in range(threads)]
    for _ in range(processes):
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), serve_parent)
        stack.callback(pool.shutdown, cancel_futures=True)
        pool.submit(_warm_up, settings)
        workers.append(Worker(_new_thread(stack), functools.partial(_in_process, pool)))
    return workers


def _new_thread(stack: ExitStack) -> Executor:
    thread = ThreadPoolExecutor(1, "acdstream-shard")
    stack.callback(thread.shutdown, cancel_futures=True)
    return thread


def _in_thread(build: Callable[[], Any]) -> Call:
    actor = build()
    return lambda method, *arguments: _done(getattr(actor, method)(*arguments))


def _done(result: Any) -> Future[Any]:
    future = Future[Any]()
    future.set_result(result)
    return future


def _in_process(pool: Executor, build: Callable[[], Any]) -> Call:
    pool.submit(_create_actor, build).result()
    return lambda method, *arguments: pool.submit(_call_actor, method, *arguments)


_actor: Any


def _create_actor(build: Callable[[], Any]) -> None:
    global _actor
    _actor = build()


def _call_actor(method: str, *arguments: Any) -> Any:
    return getattr(_actor, method)(*arguments)


def _warm_up(settings: "EngineSettings") -> None:
    from acdstream.engine.warmup import is_compiled, warm_up

    if is_compiled():
        warm_up(settings)


def _dask_workers(scheduler: str, stack: ExitStack) -> list[Worker]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install acdstream with the extra [dask]"
        ) from None
    try:
        client = stack.enter_context(Client(scheduler, timeout=15, set_as_default=False))
    except (OSError, ValueError) as error:
        raise AcdstreamError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    if not (addresses := sorted(client.nthreads())):
        raise AcdstreamError(f"the Dask scheduler at {scheduler} has no workers")
    starts = (functools.partial(_as_actor, client, address) for address in addresses)
    return [Worker(_new_thread(stack), start, is_remote=True) for start in starts]


def _as_actor(client: Any, address: str, build: Callable[[], Any]) -> Call:
    """Dask keeps no order among an actor's calls, so each is waited for."""
    with client.as_current():
        actor = client.submit(build, actor=True, workers=[address], pure=False).result()
    return lambda method, *arguments: _done(getattr(actor, method)(*arguments).result())
