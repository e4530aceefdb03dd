"""Primed symbols that have not arrived on any partition yet."""

from collections.abc import Callable
from dataclasses import replace

from acdstream.connectors.store.incident_inputs import read_clocks
from acdstream.connectors.store.primed import PrimedStates, first_tick, first_ticks
from acdstream.connectors.store.store import Store
from acdstream.engine.records import Alert, AlertChange, Output
from acdstream.engine.stream import Stream
from acdstream.errors import StateError
from acdstream.market.stamps import MINUTE, NEVER, from_rfc3339
from acdstream.service.partition import Partition, UnusablePriming
from acdstream.settings.engine import EngineSettings

_LONGEST_GAP = 5 * MINUTE
"""With more open time than this between the files and the topic, silences count from the topic."""
_FEW = 500
_START = MINUTE
"""More than `_FEW` symbols are loaded only this far into the topic, when most have arrived."""


class AbsentSymbols:
    """Lists them and raises their silences, on behalf of the store's first partition.

    Nobody knows which partition such a symbol will arrive on. So a copy of its primed state is kept
    here, and moved on to the time that every partition has passed. The copy follows from the store
    alone: only the ids of its open alerts are saved, to be ended when the symbol arrives.
    """

    def __init__(self, partition: Partition, store: Store, settings: EngineSettings) -> None:
        self.partition = partition
        self._store = store
        self._primed = PrimedStates(store.database)
        self._copies = Stream(settings, primed=self._primed)
        self._absent = set(self._primed) - {""}
        self._open: dict[str, str] = partition.stream.notes.setdefault("absent", {})
        self._is_timed = False

    def check(self) -> None:
        if not (self._absent or self._open):
            return
        # The clock is read first, so a symbol that is then missing had not arrived by that time.
        reached = self._reached()
        arrived = first_ticks(self._store.database, sorted({*self._absent, *self._open}))
        self._absent -= arrived.keys()
        for symbol in self._open.keys() - self._absent:
            self._end(symbol, arrived.get(symbol) or reached)
        engine = self._copies.engine
        if gone := [symbol for symbol in engine.table.names if symbol not in self._absent]:
            engine.drop(gone)
        try:
            self._load(reached)
        except StateError as error:
            raise UnusablePriming(str(error)) from None
        if self._is_timed and reached != -NEVER:
            engine.advance(reached)
            self._put_out(engine.take())
        statuses = self._copies.status()
        self.partition.status_is_stale |= statuses != self.partition.absent_statuses
        self.partition.absent_statuses = statuses

    def end_alerts(self, chosen: Callable[[Alert], bool]) -> None:
        reached = self.partition.stream.clock or -NEVER
        self._copies.engine.end_alerts(reached, chosen)
        self._copies.engine.take()
        for symbol, alert_id in list(self._open.items()):
            if (alert := self._store.alert(alert_id)) and chosen(alert):
                self._end(symbol, reached)

    def _reached(self) -> int:
        clocks = read_clocks(self._store.database)
        carrying = [p for p in self._store.partitions() if p.progress.ticks or p.lag != 0]
        times = [clocks[each.id].settled if each.id in clocks else None for each in carrying]
        return min((time or -NEVER for time in times), default=-NEVER)

    def _load(self, reached: int) -> None:
        """Copies are timed once the topic's first tick is known, and before that only listed."""
        engine = self._copies.engine
        if self._is_timed:
            return
        began = None if reached == -NEVER else first_tick(self._store.database) or reached
        schedule = engine.table.calendars.schedules[0]
        is_early = began is None or schedule.open_between(began, max(began, reached)) < _START
        if is_early and len(self._absent) > _FEW:
            return
        if began is not None:
            engine.drop(list(engine.table.names))
            self._is_timed = True
        primed = self._store.metadata().get("primed")
        ended = from_rfc3339(primed) if primed else None
        for symbol in sorted(self._absent.difference(engine.table.rows)):
            schedule, since = engine.table.calendars.schedule_of(symbol), began or -NEVER
            if began and ended and schedule.open_between(ended, began) <= _LONGEST_GAP:
                since = -NEVER
            self._copies.expect(symbol, since)

    def _put_out(self, output: Output) -> None:
        """Pass on what is new. After a restart the copies raise their alerts a second time."""
        for alert in {each.id: each for each in output.alerts}.values():
            stored = self._store.alert(alert.id)
            if stored and stored.end is not None:
                self._end_copy(stored)
            elif alert.end is not None:
                self._open.pop(alert.symbol, None)
                self._hand_over(alert)
            elif self._open.get(alert.symbol) != alert.id:
                self._end(alert.symbol, alert.time)
                self._open[alert.symbol] = alert.id
                self._hand_over(alert)

    def _end_copy(self, ended: Alert) -> None:
        self._copies.engine.end_alerts(ended.end or 0, lambda alert: alert.id == ended.id)

    def _end(self, symbol: str, time: int) -> None:
        alert = self._store.alert(self._open.pop(symbol, ""))
        if alert and alert.end is None:
            self._hand_over(replace(alert, end=max(time, alert.time)))

    def _hand_over(self, alert: Alert) -> None:
        ends = [AlertChange(alert.end, alert.id, alert.severity, alert.end)] if alert.end else []
        self.partition.add(Output([alert], changes=ends))
