"""One consumer, put together: the store, the server, the sinks, the workers and the poll loop."""

import gc
import re
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import ExitStack, closing, suppress

from acdstream.connectors.kafka.clients import connect, describe_input, topics_of
from acdstream.connectors.messages import MessageDecoder
from acdstream.connectors.metrics import Metrics
from acdstream.connectors.sinks.kinds import make_sinks
from acdstream.connectors.store.controls import ControlStore
from acdstream.connectors.store.database import StoreUnavailable
from acdstream.engine.warmup import compile_kernels, is_compiled, warm_up
from acdstream.incidents.activity import ActivityCounter
from acdstream.incidents.markets import Markets
from acdstream.lifetime import collect_seldom
from acdstream.market.ticks import TickBatch
from acdstream.service.housekeeping import Housekeeper
from acdstream.service.incident_worker import grouping_incidents
from acdstream.service.liveness import GroupWatch
from acdstream.service.logs import log
from acdstream.service.loop import PollLoop
from acdstream.service.opening import open_store
from acdstream.service.outbox_relay import delivering
from acdstream.service.partition_manager import PartitionManager
from acdstream.service.problem_tracker import ProblemTracker
from acdstream.service.reloading import Reloader, SettingsSource
from acdstream.service.server import Health, listen, make_app, serving, show_page
from acdstream.service.watch import TopicWatch
from acdstream.service.workers import RefitPool
from acdstream.settings.loading import Settings

_LOOK_SECONDS = 0.1
_RETRY_SECONDS = 0.5


def consume(
    settings: Settings,
    stop: threading.Event,
    until_idle_seconds: float | None = None,
    source: SettingsSource | None = None,
    hangup: threading.Event | None = None,
) -> None:
    """Monitor a share of the topics until `stop` is set, or all have been idle for so long.

    It reads its settings again from `source` when `hangup` is set, or an operator asks for it.
    """
    collect_seldom()
    topics = topics_of(settings)
    make_sinks(settings)
    # This checks the calendar and the input settings, and compiles what reads messages.
    for topic in topics:
        MessageDecoder(settings.for_topic(topic))
    metrics, health = Metrics(settings.metric_symbols), Health()
    with ExitStack() as stack:
        listener = stack.enter_context(listen(settings.listen))
        cluster = stack.enter_context(connect(settings))
        watches = [TopicWatch(cluster, name, describe_input(cluster, name)) for name in topics]
        store = stack.enter_context(open_store(settings))
        problems, host = ProblemTracker(metrics), listener.getsockname()[0]
        reloader = Reloader(settings, ControlStore(store.database), problems, source, hangup)
        settings = reloader.settings
        app = make_app(store, settings, metrics, health, host)
        url = stack.enter_context(serving(app, listener))
        log("info", "listening", f"the page is at {url} and the metrics at {url}/metrics", url=url)

        # A member that stopped to compile, or to wait for its workers, would hold partitions up.
        if not is_compiled():
            compile_kernels(settings)
        pool = None
        if settings.refit_workers:
            pool = stack.enter_context(RefitPool(settings.refit_workers, settings, metrics))
        warm_up(settings)
        ActivityCounter(Markets(settings)).count(TickBatch.of(0, "compiles it"))
        gc.collect()  # Otherwise the first collection would pause the poll loop.
        while pool and wait(pool.started, _LOOK_SECONDS).not_done and not stop.is_set():
            health.beat_seconds = time.monotonic()
        manager = PartitionManager(store, settings, pool, metrics, problems)
        sending = stack.enter_context(closing(_Sending(manager, url, stop)))
        sending.start()

        group = settings.group or f"acdstream-{store.metadata()['id']}"
        log(
            "info",
            "started",
            f"reading topic{'s' * (len(topics) > 1)} {', '.join(topics)} in group {group}, "
            f"on calendar {settings.calendar}, into {store.database.name}",
            group=group,
            settings_id=manager.writer.settings_id,
        )
        consumer = stack.enter_context(cluster.consumer(topics, group))
        liveness = GroupWatch(manager, consumer, group, watches, health)
        threads: list[TopicWatch | GroupWatch | Housekeeper] = [
            *watches,
            liveness,
            Housekeeper(manager),
        ]
        for thread in threads:
            thread.start()
            stack.callback(thread.close)
        with grouping_incidents(manager, sending.wake, stop):
            while PollLoop(manager, cluster, consumer, watches, health, sending.wake).run(
                stop, until_idle_seconds, reloader.has_changed
            ):
                # The loop has committed, so the partitions load again as after a restart.
                while not stop.is_set():
                    with suppress(StoreUnavailable):
                        manager.apply(reloader.settings)
                        sending.start()
                        show_page(app, store, reloader.settings, host)
                        break
                    stop.wait(_RETRY_SECONDS)
    log("info", "stopped", "stopped")


class _Sending:
    """The relays to the sinks of the settings in force."""

    def __init__(self, manager: PartitionManager, url: str, stop: threading.Event) -> None:
        self._manager, self._url, self._stop = manager, url, stop
        self._relays = ExitStack()
        self._wake: Callable[[], None] = lambda: None
        self._is_starting = False

    def start(self) -> None:
        """Start them, in place of any earlier ones."""
        manager, settings, self._is_starting = self._manager, self._manager.settings, True
        self._relays.close()
        self._is_starting, sinks = False, make_sinks(settings)
        for sink in sinks.values():
            sink.page_url = settings.page_url or _as_others_reach(self._url)
        database, metrics, problems = manager.store.database, manager.metrics, manager.problems
        self._wake = self._relays.enter_context(
            delivering(database, sinks, settings, metrics, problems, self._is_in_a_hurry)
        )

    def wake(self) -> None:
        self._wake()

    def close(self) -> None:
        self._relays.close()

    def _is_in_a_hurry(self) -> bool:
        return self._is_starting or self._stop.is_set()


def _as_others_reach(url: str) -> str:
    """With this machine's name in place of an address that stands for every interface."""
    return re.sub(r"//(0\.0\.0\.0|\[::\]):", f"//{socket.gethostname()}:", url)
