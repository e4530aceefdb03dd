"""One partition's ticks as they arrive: the intake, the engine and the feed watch together."""

import json
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import replace
from functools import partial
from itertools import chain, groupby
from operator import attrgetter
from typing import Any

from acdstream.engine.checkpoint import Checkpoints, OtherSettings, seal, unseal
from acdstream.engine.core import Engine
from acdstream.engine.feed import FeedWatches, review_feeds
from acdstream.engine.intake import Intake
from acdstream.engine.journal import is_page
from acdstream.engine.records import Alert, AlertChange, Output, StatePart, SymbolStatus
from acdstream.engine.resuming import wait_from
from acdstream.engine.status import symbol_statuses, usual_days
from acdstream.errors import StateError
from acdstream.market.stamps import DAY, NEVER
from acdstream.market.symbol_calendars import SymbolCalendars
from acdstream.market.ticks import TickBatch
from acdstream.settings.engine import EngineSettings


class Preprocessor:
    """What must see all of a stream's ticks, in front of an engine that need not."""

    def __init__(self, settings: EngineSettings, engine: Any) -> None:
        self.engine = engine
        self._intake = Intake(settings.allowed_lateness_seconds)
        self._watch = FeedWatches(SymbolCalendars(settings))
        self._output = Output()
        self._advanced = -NEVER

    @property
    def clock(self) -> int | None:
        """The stream's event time."""
        return None if self._intake.clock == -NEVER else self._intake.clock

    @property
    def latest(self) -> int | None:
        """The latest believable stamp seen: the time to `finish` at."""
        return None if self._intake.latest == -NEVER else self._intake.latest

    @property
    def settled(self) -> int:
        """After a `take`: every alert and change from before this event time has been put out."""
        held = (alert.time for each in self._watch.by_calendar.values() for alert in each.held)
        return min([self._watch.known_until, *held])

    @property
    def awaited(self) -> list[Future[Any]]:
        """Late refits that hold ticks back. Wait for them, then `resume`."""
        return list(self.engine.awaited)

    def feed(self, batch: TickBatch) -> None:
        self._output.ticks += len(batch)
        self._pass_on(self._intake.feed(batch), self._intake.clock)

    def advance(self, time: int) -> None:
        """No more ticks are coming from before `time`, the allowed lateness aside."""
        self._pass_on(self._intake.advance(time), time)

    def accept_leap(self) -> bool:
        """Nothing has come for a while, so no symbol is still on its way from before a leap."""
        return self._intake.accept_leap()

    def finish(self, time: int) -> None:
        """The input ends: let every tick through, and put out open alerts as they stand."""
        time = max(time, self._intake.latest)
        last = self._intake.finish(time)
        self._pass_on(last, -NEVER)
        self.engine.finish(time)
        self._advanced = int(last.time.max(initial=max(self._advanced, time, self._intake.front)))

    def take(self) -> Output:
        """All that has happened since the last call. Silences and lulls need a `review` first."""
        self._collect()
        output, self._output = self._output, Output()
        output.alerts = self._watch.take()
        self._intake.report(output)
        return output

    def _pass_on(self, batch: TickBatch, time: int) -> None:
        self._watch.observe(batch)
        self.engine.feed(batch)
        if time != -NEVER:
            self.engine.advance(time - self._intake.lateness)
            self._advanced = max(self._advanced, time - self._intake.lateness)

    def _collect(self) -> FeedWatches:
        self._keep(self.engine.take())
        if not self.engine.awaited:
            self._watch.known_until = max(self._watch.known_until, self._advanced)
        return self._watch

    def _keep(self, output: Output) -> None:
        self._watch.submit(output.alerts)
        output.alerts = []
        self._output.extend(output)


def review(streams: Iterable[Preprocessor]) -> None:
    """Release the silences and lulls that every stream has passed, or fold them into one alarm."""
    review_feeds([stream._collect() for stream in streams])


class Stream(Preprocessor):
    """A `Preprocessor` and its engine, with state that can be saved and restored."""

    engine: Engine

    def __init__(
        self,
        settings: EngineSettings,
        executor: Executor | None = None,
        saved: Iterable[StatePart] = (),
        primed: Mapping[str, Sequence[StatePart]] | None = None,
    ) -> None:
        engine = Engine(settings, executor)
        super().__init__(settings, engine)
        self._checkpoints = Checkpoints(engine)
        self._calendar = engine.table.calendars.schedules[0].calendar.identity
        self._structure = {
            "calendar": self._calendar[0],
            "the calendar's zone": self._calendar[1],
            "model.name": engine.table.model.name,
            "model.order": list(engine.table.model.order),
            "model.window": settings.model.window,
        }
        self._events = settings.events.model_dump(mode="json")
        self._saved = b""
        self.notes: dict[str, Any] = {}
        """What its owner wants stored with it, as JSON."""
        self.started_again: dict[str, str] = {}
        """The symbols whose stored or primed state was dropped, with the setting that changed."""
        self._primed = {} if primed is None else primed
        self._restore(saved)
        # Without a cycle, the tables are freed as soon as the stream is dropped.
        engine.on_new_symbol = partial(Stream._prime, weakref.proxy(self))

    @property
    def executor(self) -> Executor | None:
        return self.engine.refits.executor

    @executor.setter
    def executor(self, executor: Executor | None) -> None:
        self.engine.refits.executor = executor

    def resume(self) -> None:
        self.engine.resume()

    @property
    def has_journal(self) -> bool:
        return bool(self._checkpoints.journal.pages)

    def checkpoint(self, *, whole: bool = True) -> list[StatePart]:
        """The parts that changed since the last call. Store them with all output taken so far.

        Unless it is `whole`, the journal stands in for most symbols, which costs far less.
        """
        return list({part[:2]: part for part in self.changed_parts(whole=whole)}.values())

    def changed_parts(self, *, whole: bool = True) -> Iterator[StatePart]:
        """A `checkpoint` that is made as it is read, so that it never holds a copy of all state.

        Read all of it before the stream is used again. Of two parts with one name, keep the last.
        """
        if self.awaited:
            raise RuntimeError("a stream cannot be saved while it waits for a refit")
        self._collect()
        parts = self._checkpoints.changes(whole)
        pages = self._checkpoints.journal.pages
        shared = {
            "structure": self._structure,
            "events": self._events,
            "notes": self.notes,
            "intake": self._intake.save(),
            "feed": self._watch.save(),
            "journal": [pages.start, pages.stop],
        }
        body = json.dumps(shared).encode()
        is_new, self._saved = body != self._saved, body
        return chain(parts, [seal("", "stream", body)] if is_new else ())

    def status(self) -> list[SymbolStatus]:
        return symbol_statuses(self.engine)

    def usual_days(self, symbols: Iterable[str]) -> dict[str, list[float]]:
        return usual_days(self.engine.table, symbols)

    def forget(self, before: int) -> list[str]:
        """Drop the symbols with no tick since `before`, and end their open alerts."""
        table = self.engine.table
        idle = [symbol for symbol, time in self._last_ticks().items() if time < before]
        # Wrong stamps of a lone symbol must not age the others, so it must have finished a day.
        finished = table.tables.live["finished"]["day"][: len(table)].max(initial=0)
        unproven = len(table) - len(idle) == 1 and finished + 1 < before // DAY
        return [] if self.awaited or unproven else self.reset(idle, before)

    def reset(self, symbols: Iterable[str], time: int | None = None) -> list[str]:
        """Drop these symbols, so that they start again with their next tick, and return those held.

        Their open alerts end at `time`, by default now. No refit may be awaited.
        """
        held = [symbol for symbol in symbols if symbol in self.engine.table.rows]
        if held:
            chosen = set(held)
            self.end_alerts(lambda alert: alert.symbol in chosen, time)
            for symbol in held:
                self._checkpoints.delete(symbol)
            self.engine.drop(held)
            self._intake.forget(held)
        return held

    def prime_again(self, symbols: Iterable[str]) -> list[str]:
        """Replace these symbols' state with their primed state, and return those held."""
        held = self.reset(symbols)
        for symbol in held:
            self.expect(symbol, self._intake.clock)
        self._keep(Output(new_symbols=held))
        return held

    def expect(self, symbol: str, since: int) -> None:
        """Add a symbol with its primed state, and watch for its silence from `since` on."""
        self._prime(row := self.engine.add(symbol))
        wait_from(self.engine.table, row, since)
        self.engine.touched[row] = True

    def end_alerts(self, chosen: Callable[[Alert], bool], time: int | None = None) -> int:
        """End the chosen open alerts at `time`, by default now, and return how many there were."""
        time = self._intake.clock if time is None else time
        ended = self.engine.end_alerts(time, chosen) + self._watch.end_alarms(time, chosen)
        self._collect()
        return ended

    def _last_ticks(self) -> dict[str, int]:
        table = self.engine.table
        stamps = table.tables.live["admission"]["last_tick"][: len(table)]
        return dict(zip(table.names, stamps.tolist(), strict=True))

    def _pass_on(self, batch: TickBatch, time: int) -> None:
        super()._pass_on(batch, time)
        self._checkpoints.journal.add(batch, len(self.engine.table))

    def _keep(self, output: Output) -> None:
        self._checkpoints.note(output)
        super()._keep(output)

    def _restore(self, saved: Iterable[StatePart]) -> None:
        symbols = _by_symbol(saved)
        if (first := next(symbols, None)) is None:
            return
        if first[0] or "stream" not in (own := first[1]):
            raise StateError("the stored state is corrupt: part 'stream' is missing")
        shared = json.loads(own["stream"])
        for name, value in self._structure.items():
            if shared["structure"][name] != value:
                raise StateError(
                    f"the stored state was built with {name} = {shared['structure'][name]!r}, "
                    f"and the settings now say {value!r}"
                )
        self.notes = shared.get("notes", {})
        self._watch.restore(shared["feed"])
        abandoned: list[Alert] = []
        for symbol, parts in symbols:
            try:
                row = self.engine.add(symbol)
                self._checkpoints.restore(row, parts, self._calendar, stored=True)
            except OtherSettings as error:
                self._start_again(symbol, error, shared)
                abandoned += self._checkpoints.abandon(symbol, parts)
        pages = range(*shared.get("journal", (0, 0)))
        self.engine.feed(self._checkpoints.journal.restore(pages, own))
        # These ticks have been counted. Only other settings can make them raise anything.
        again = self.engine.take()
        self._intake.restore(shared["intake"], self._last_ticks())
        ended = [replace(each, end=max(each.time, self._intake.clock)) for each in abandoned]
        changes = [AlertChange(int(a.end or 0), a.id, a.severity, a.end) for a in ended]
        self._keep(Output([*ended, *again.alerts], again.models, changes=changes))
        self.engine.touched[[self.engine.table.rows[name] for name in self.started_again]] = True

    def _start_again(self, symbol: str, error: OtherSettings, shared: Mapping[str, Any]) -> None:
        """Accept a change to one symbol's settings. A change to all may be a mistake."""
        settings = self.engine.settings
        is_default = settings.for_symbol(symbol)[1] is settings.events
        if error.setting == "events" and is_default and shared.get("events") != self._events:
            raise error
        self.started_again[symbol] = error.setting

    def _prime(self, row: int) -> None:
        symbol = self.engine.table.names[row]
        if not (parts := self._primed.get(symbol)):
            return
        bodies = {part.name: unseal(part) for part in parts if part.data}
        try:
            self._checkpoints.restore(row, bodies, self._calendar, stored=False)
        except OtherSettings as error:
            shared = [unseal(part) for part in self._primed.get("", ()) if part.name == "stream"]
            self._start_again(symbol, error, json.loads(shared[0]) if shared else {})
        else:
            live = self.engine.table.tables.live[row]
            live["resuming"], live["alerts"]["open"], live["masking"]["masked"] = 1, 0, 0


def _by_symbol(saved: Iterable[StatePart]) -> Iterator[tuple[str, dict[str, bytes]]]:
    """Each symbol's bodies by name. An iterator must be in order of symbol, and is read lazily."""
    ordered = saved if isinstance(saved, Iterator) else sorted(saved, key=attrgetter("symbol"))
    for symbol, parts in groupby((part for part in ordered if part.data), attrgetter("symbol")):
        yield symbol, {part.name: unseal(part) for part in parts}


def without_journal(settings: EngineSettings, parts: Sequence[StatePart]) -> list[StatePart]:
    """A stream's stored state, such that each symbol's parts stand alone."""
    if not any(not part.symbol and is_page(part.name) for part in parts):
        return list(parts)
    latest = {part[:2]: part for part in (*parts, *Stream(settings, saved=parts).checkpoint())}
    return [part for part in latest.values() if part.data]
