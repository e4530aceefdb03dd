"""The open alerts, kept in step with the kernels' episodes."""

import hashlib
import math
import operator
from collections import namedtuple
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from acdstream.compiled import with_attributes
from acdstream.engine.evidence import gather_evidence
from acdstream.engine.lifecycle import EPISODE
from acdstream.engine.records import SEVERITY_STEPS, Alert, AlertChange, Evidence
from acdstream.engine.symbols import SymbolTable
from acdstream.engine.window import SymbolWindow
from acdstream.market.stamps import DAY, NEVER
from acdstream.monitors.interface import BURST, MOVE, SILENCE, VOLUME, Episode, Opening, Symbol
from acdstream.monitors.table import CHANNELS, KIND_NAMES, OWNERS

_QUOTING, _QUOTED = (BURST, MOVE, VOLUME), ("pace", "move", "volume")
"""The kinds whose message quotes figures that grow while they are open, and those figures."""
_FIELDS_OF = operator.attrgetter(*Alert.__match_args__)
_EPISODE_COPY: Any = cast(Any, namedtuple)("Episode", EPISODE.names)
"""A copy of an episode in Python's numbers, which are far quicker to work with than numpy's."""


def alert_id(symbol: str, kind: str, monitor: str, time: int) -> str:
    text = f"{symbol}\n{kind}\n{monitor}\n{time}"
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:20]


class OpenAlerts:
    def __init__(self, table: SymbolTable) -> None:
        self.by_symbol: dict[str, dict[str, Alert]] = {}
        """The alert of each open episode, by kind. One with an `end` has been ended early."""
        self.timed: list[AlertChange] = []
        """Each later state of an alert, with its event time, since this was last emptied."""
        self._drafts: dict[str, Callable[[], Evidence | None]] = {}
        self._table = table
        self._inactive_due = -NEVER
        """No open silence makes its symbol inactive before this time."""

    def changes(self, row: int, every: bool = False) -> list[Alert]:
        """A symbol's alerts that opened, rose in level or ended; with `every`, all open ones."""
        symbol, tables = self._table.names[row], self._table.tables
        known = self.by_symbol.pop(symbol, {})
        alerts, changed = tables.live["alerts"][row], []
        for kind, is_open in enumerate(alerts["open"].tolist()):
            name, before = KIND_NAMES[kind], known.get(KIND_NAMES[kind])
            if before is None and not is_open:
                continue
            episode = _EPISODE_COPY._make(alerts["episodes"].item(kind))
            # A long silence gets the same end whether the timer or the symbol's return finds it.
            returned = before and before.end is None and kind == SILENCE and not is_open
            if before and returned and episode.end > (inactive := self._inactive_from(before)):
                changed.append(before := self._ended(row, before, inactive))
            if before and before.end is not None:
                if is_open:
                    self.by_symbol.setdefault(symbol, {})[name] = before
                continue
            figures = _figures(episode, bool(is_open))
            if before is None:
                alert = self._opened(row, kind, episode, figures)
            else:
                if kind in _QUOTING and any(figures[n] != getattr(before, n) for n in _QUOTED):
                    figures["message"] = self._describe(row, episode, before.expected)[1]
                alert = _updated(before, **figures)
            if kind == SILENCE and is_open:
                self._inactive_due = min(self._inactive_due, self._inactive_from(alert))
            if is_open:
                self.by_symbol.setdefault(symbol, {})[name] = alert
            if before and (every or not is_open or _step(alert) > _step(before)):
                time = max(tables.live["clock"]["time"][row], episode.expired, alert.time)
                state = alert.severity, alert.end, alert.message
                self.timed.append(AlertChange(int(time), alert.id, *state))
            if every or before is None or not is_open or alert.level != before.level:
                gap_until = alert.time if kind == SILENCE and is_open else None
                self._drafts[alert.id] = gather_evidence(
                    tables, row, self._table.schedule_of(row), kind, alert.onset, gap_until
                )
                changed.append(alert)
        return changed

    def still_open(self) -> list[Alert]:
        return [a for known in self.by_symbol.values() for a in known.values() if a.end is None]

    def end(self, alert: Alert, time: int) -> Alert:
        """End an open alert early. Nothing more is put out of its episode."""
        ended = self._ended(self._table.rows[alert.symbol], alert, time)
        self.by_symbol[alert.symbol][alert.kind] = ended
        return ended

    def end_inactive(self, now: int) -> list[Alert]:
        """End the silences that have lasted for `inactive_after_days`."""
        if now <= self._inactive_due:
            return []
        due = {a: self._inactive_from(a) for a in self.still_open() if a.kind == "silence"}
        self._inactive_due = min((time for time in due.values() if time >= now), default=NEVER)
        return [self.end(alert, time) for alert, time in due.items() if time < now]

    def add_evidence(self, records: list[Alert]) -> None:
        """Give the last record of each alert its evidence. The ones before it are outdated."""
        for index in reversed(range(len(records))):
            if draw := self._drafts.pop(records[index].id, None):
                records[index] = _updated(records[index], evidence=draw())

    def _inactive_from(self, silence: Alert) -> int:
        """The close of the last trading day for which a silence stays open."""
        days = self._table.settings.for_symbol(silence.symbol)[2].inactive_after_days
        schedule = self._table.calendars.schedule_of(silence.symbol)
        schedule.cover(silence.time, silence.time + 8 * days * DAY)
        later = schedule.intervals[schedule.starts.searchsorted(silence.time, side="right") - 1 :]
        closes = later["end"][:-1][np.diff(later["day"]) > 0]
        return int(closes[days]) if days < len(closes) else NEVER

    def _ended(self, row: int, alert: Alert, time: int) -> Alert:
        kind, table = KIND_NAMES.index(alert.kind), self._table
        gap_until = alert.time if kind == SILENCE else None
        self._drafts[alert.id] = gather_evidence(
            table.tables, row, table.schedule_of(row), kind, alert.onset, gap_until
        )
        self.timed.append(AlertChange(time, alert.id, alert.severity, time))
        return _updated(alert, end=time)

    def _opened(self, row: int, kind: int, episode: Episode, figures: dict[str, Any]) -> Alert:
        table, channel = self._table, CHANNELS[episode.channel]
        symbol, zone = table.names[row], table.schedule_of(row).calendar.zone
        monitor = channel.monitor or channel.name
        expected = table.expected.name_at(symbol, zone, episode.time)
        onset, message, parameters = self._describe(row, episode, expected)
        return Alert(
            id=alert_id(symbol, KIND_NAMES[kind], monitor, episode.time),
            symbol=symbol,
            kind=KIND_NAMES[kind],
            monitor=monitor,
            time=episode.time,
            onset=onset,
            statistic=round(episode.statistic, 4),
            threshold=round(episode.threshold, 4),
            model_version=int(table.tables.live["refit"]["version"][row]),
            message=message,
            parameters=parameters,
            expected=expected,
            **figures,
        )

    def _describe(
        self, row: int, episode: Episode, expected: str | None
    ) -> tuple[int, str, str | None]:
        table, tables = self._table, self._table.tables
        live, schedule = tables.live[row], table.schedule_of(row)
        owner, place = OWNERS[episode.channel]
        records = map(with_attributes, (live, tables.daily[row], tables.tuning[row]))
        whole = Symbol._make((*records, schedule.intervals, table.shared.scratch))
        state = with_attributes(live["monitors"][owner.name])
        opening = Opening(place, episode, state, whole, schedule, SymbolWindow(table, row))
        onset, text, *parameters = owner.describe(opening)
        label = f" (expected: {expected})" if expected else ""
        return int(onset), f"{table.names[row]}: {text}{label}", next(iter(parameters), None)


def _updated(alert: Alert, **changes: Any) -> Alert:
    """As `dataclasses.replace`, in half the time."""
    values: Any = map(changes.get, Alert.__match_args__, _FIELDS_OF(alert))
    return Alert(*values)


def _rounded(value: float, digits: int) -> float | None:
    return None if math.isnan(value) else round(value, digits)


def _step(alert: Alert) -> int:
    return int(alert.severity * SEVERITY_STEPS)


def _figures(episode: Episode, is_open: bool) -> dict[str, Any]:
    """The fields of an alert that follow its episode."""
    return {
        "end": None if is_open else episode.end,
        "severity": int(episode.severity * 1000) / 1000,
        "peak": round(episode.peak * episode.threshold, 4),
        "pace": _rounded(episode.pace, 3),
        "move": _rounded(math.expm1(episode.move), 6),
        "volume": _rounded(episode.volume, 4),
    }
