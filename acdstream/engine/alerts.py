"""The open alerts, kept in step with the kernels' episodes."""

import hashlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from acdstream.engine.evidence import gather_evidence
from acdstream.engine.records import Alert, Evidence
from acdstream.engine.refits import Refits
from acdstream.engine.symbols import SymbolTable
from acdstream.engine.wording import Wording
from acdstream.market.schedule import Schedule
from acdstream.monitors.channels import (
    FASTER,
    GAP,
    KIND_NAMES,
    LEVEL,
    LOCATION,
    MONITOR_NAMES,
    SCORE,
    SILENCE,
    SLOWER,
)


def alert_id(symbol: str, kind: str, monitor: str, time: int) -> str:
    text = f"{symbol}\n{kind}\n{monitor}\n{time}"
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:20]


class OpenAlerts:
    def __init__(self, table: SymbolTable, schedule: Schedule, refits: Refits) -> None:
        self.by_symbol: dict[str, dict[str, Alert]] = {}
        self.wording = Wording(schedule.calendar.zone)
        self._drafts: dict[str, Callable[[], Evidence | None]] = {}
        self._table, self._schedule, self._refits = table, schedule, refits

    def changes(self, row: int, every: bool = False) -> list[Alert]:
        """A symbol's alerts that opened, rose in level or ended; with `every`, all open ones."""
        symbol, tables = self._table.names[row], self._table.tables
        known = self.by_symbol.pop(symbol, {})
        open_kinds, changed = int(tables.live["open_kinds"][row]), []
        for kind, name in enumerate(KIND_NAMES):
            before, is_open = known.pop(name, None), open_kinds >> kind & 1
            if before is None and not is_open:
                continue
            episode = tables.episodes[row, kind]
            alert = _brought_up_to_date(before or self._opened(row, kind), episode, bool(is_open))
            if is_open:
                self.by_symbol.setdefault(symbol, {})[name] = alert
            if every or before is None or not is_open or alert.level != before.level:
                gap_until = alert.time if kind == SILENCE and is_open else None
                self._drafts[alert.id] = gather_evidence(
                    tables, row, self._schedule, kind, alert.onset, gap_until
                )
                changed.append(alert)
        return changed

    def add_evidence(self, records: list[Alert]) -> None:
        """Give the last record of each alert its evidence. The ones before it are outdated."""
        for index in reversed(range(len(records))):
            if draw := self._drafts.pop(records[index].id, None):
                records[index] = replace(records[index], evidence=draw())

    def _opened(self, row: int, kind: int) -> Alert:
        symbol, tables = self._table.names[row], self._table.tables
        episode = tables.episodes[row, kind]
        time, monitor = int(episode["time"]), MONITOR_NAMES[episode["channel"]]
        onset, text = self._describe(row, episode)
        return Alert(
            id=alert_id(symbol, KIND_NAMES[kind], monitor, time),
            symbol=symbol,
            kind=KIND_NAMES[kind],
            monitor=monitor,
            time=time,
            onset=onset,
            end=None,
            statistic=round(float(episode["statistic"]), 4),
            threshold=round(float(episode["threshold"]), 4),
            severity=0.0,
            model_version=int(tables.live["refit"]["version"][row]),
            message=f"{symbol}: {text}",
            peak=0.0,
        )

    def _describe(self, row: int, episode: np.void) -> tuple[int, str]:
        channel, time, onset = (int(episode[name]) for name in ("channel", "time", "onset"))
        pace, live, words = float(episode["pace"]), self._table.tables.live[row], self.wording
        if channel in (FASTER, SLOWER):
            return onset, words.pace(time, onset, pace, float(episode["level"]), channel == FASTER)
        if channel == LEVEL:
            return onset, words.level(time, onset, pace)
        if channel == SCORE:
            onset, change = self._refits.explain(row)
            return onset, words.change(time, onset, change)
        if channel == GAP:
            event = self._table.settings.for_symbol(self._table.names[row])[1].kind
            waited = self._schedule.open_between(onset, time)
            return onset, words.silence(time, onset, event, waited, waited == time - onset)
        above = bool(live["sums"]["residuals"]["sum"][channel - LOCATION] > 0)
        return onset, words.fit(time, onset, MONITOR_NAMES[channel], above)


def _brought_up_to_date(alert: Alert, episode: np.void, is_open: bool) -> Alert:
    sized = episode["channel"] in (FASTER, SLOWER, LEVEL)
    return replace(
        alert,
        end=None if is_open else int(episode["end"]),
        severity=int(episode["severity"] * 1000) / 1000,
        peak=round(float(episode["peak"] * episode["threshold"]), 4),
        pace=round(float(episode["pace"]), 3) if sized else None,
    )
