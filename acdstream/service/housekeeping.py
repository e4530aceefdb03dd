"""Periodic work off the poll loop: retention, checks of the whole store, and saving problems."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from statistics import median_low

from acdstream.connectors.store.database import StoreUnavailable
from acdstream.connectors.store.problems import STALE_SECONDS, stalled_partitions
from acdstream.connectors.store.records import PartitionStatus
from acdstream.connectors.store.retention import prune
from acdstream.engine.tick_problems import calendar_problems
from acdstream.lifetime import collect_garbage
from acdstream.market.symbol_calendars import SymbolCalendars
from acdstream.problems import Problem
from acdstream.service.logs import log
from acdstream.service.partition_manager import PartitionManager
from acdstream.service.retention_timer import RetentionTimer

_TIDY_SECONDS = 0.5
_CHECK_SECONDS = 10.0
_PRUNE_SECONDS = 600.0
_NAMED_SYMBOLS = 10


class Housekeeper(threading.Thread):
    def __init__(self, manager: PartitionManager) -> None:
        super().__init__(name="housekeeping", daemon=True)
        self._manager = manager
        self._store = manager.store
        self._closing = threading.Event()
        self._reported: set[str] = set()
        self._settings, self._calendars = manager.settings, SymbolCalendars(manager.settings)
        self._warnings: list[str] = []
        self._stalls_due = time.monotonic() + STALE_SECONDS
        self._check_due = 0.0
        self._pruning = RetentionTimer(_PRUNE_SECONDS)

    def run(self) -> None:
        last = False
        while not last:
            last = self._closing.wait(_TIDY_SECONDS)
            # The poll loop reports an outage of the store.
            with suppress(StoreUnavailable):
                self._store.database.tidy()
                if last or time.monotonic() >= self._check_due:
                    self._check_due = time.monotonic() + _CHECK_SECONDS
                    self._check()
                self._prune(last)
                problems = self._manager.problems
                (problems.withdraw if last else problems.save)(self._store.database)

    def close(self) -> None:
        self._closing.set()
        self.join(_CHECK_SECONDS)

    def _check(self) -> None:
        collect_garbage()
        self._report_split_symbols()
        # At the start, the partitions may still be on their way from a consumer that has died.
        if time.monotonic() >= self._stalls_due:
            self._manager.problems.report("stalls", stalled_partitions(self._store))
        if (latest := _event_time(self._store.partitions())) is None:
            return
        if self._settings is not self._manager.settings:
            self._settings = self._manager.settings
            self._calendars = SymbolCalendars(self._settings)
        problems = calendar_problems(self._calendars, latest)
        self._manager.problems.report("calendars", problems)
        warnings = [each.message for each in problems]
        if warnings != self._warnings:
            self._warnings = warnings
            for warning in warnings:
                log("warning", "calendar_ends", warning)

    def _report_split_symbols(self) -> None:
        split = self._store.split_symbols()
        self._manager.metrics.split_symbols.set(len(split))
        problems = []
        if split:
            problems.append(Problem("symbol_split", len(split), self._describe_split(split)))
        self._manager.problems.report("split symbols", problems)
        if new := {symbol: split[symbol] for symbol in sorted(split.keys() - self._reported)}:
            named = dict(islice(new.items(), _NAMED_SYMBOLS))
            log("error", "symbol_split", self._describe_split(new), symbols=named)
        self._reported = set(split)

    def _describe_split(self, split: dict[str, list[int]]) -> str:
        names = {each.id: each.name for each in self._store.partitions()}
        listed = [
            f"{symbol} is on {' and '.join(names.get(key, 'a former partition') for key in keys)}"
            for symbol, keys in islice(split.items(), _NAMED_SYMBOLS)
        ]
        more = f"; and {len(split) - len(listed)} more" if len(split) > len(listed) else ""
        return (
            f"{'; '.join(listed)}{more}. Each partition sees only some of the ticks, so alerts "
            "will be wrong. Key every message by its symbol, with one partitioner in all "
            "producers, and send each symbol to one topic."
        )

    def _prune(self, last: bool) -> None:
        partitions, retention = self._store.partitions(), self._manager.settings.retention
        latest = _event_time(partitions)
        # Left to the owner of the first partition, so that consumers do not repeat each other.
        if latest is None or partitions[0].id not in self._manager.partitions:
            return
        latest = min(latest, time.time_ns())
        if last or self._pruning.is_due(time.monotonic(), latest):
            if deleted := prune(self._store.database, retention, latest):
                counts = ", ".join(f"{count} {table}" for table, count in deleted.items())
                log("info", "pruned", f"retention deleted {counts}", **deleted)
            self._pruning.restart(time.monotonic(), latest)


def _event_time(partitions: Sequence[PartitionStatus]) -> int | None:
    """The median, so that wrong stamps on one partition cannot make everything look old."""
    times = [each.progress.event_time for each in partitions if each.progress.event_time]
    return median_low(times) if times else None
