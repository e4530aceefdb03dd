"""Refits: asked for at a time that the data determines, and landed a fixed event time later."""

import functools
import math
from collections.abc import Iterable
from concurrent.futures import BrokenExecutor, Executor, Future
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acdstream.arrays import Records
from acdstream.compiled import kernel
from acdstream.diagnostics.health import residual_health
from acdstream.engine.masking import MODEL_CHANNELS
from acdstream.engine.records import ModelRecord
from acdstream.engine.symbols import SymbolTable, as_bytes
from acdstream.engine.window import SymbolWindow
from acdstream.estimation.live import LiveModel
from acdstream.filters.diurnal_profile import set_curves, weekday_of
from acdstream.layouts import with_defaults
from acdstream.market.stamps import NEVER
from acdstream.monitors.dispatch import MODEL_STATES
from acdstream.monitors.reference import Filter, measure_reference, warm_state
from acdstream.monitors.scores import classical_boundary, explain_change

_DURATIONS_AFTER_CHANGE = 600
_WARM_UP = 1000  # durations that the filter is run over again with new parameters
_FEWEST_FOR_CLASSICAL = 1000
_NO_PAST = np.zeros(0, np.float32), np.zeros(0, np.int8)
_FRESH_STATES = with_defaults(MODEL_STATES)


class RefitJob(NamedTuple):
    """All that a worker needs, and all that is saved of a refit under way."""

    reason: str
    day: int
    durations: NDArray[np.float32]
    start: NDArray[np.float64]
    past_levels: NDArray[np.float32]
    """Empty unless the day's level is to be forecast."""
    past_weekdays: NDArray[np.int8]


class RefitResult(NamedTuple):
    params: NDArray[np.float64]
    loglik: float
    failure: str | None
    reference: bytes
    health: dict[str, float]
    level: float
    """The forecast of the day's level, or 0."""


_live_model = functools.cache(LiveModel)


def run_refit(name: str, order: tuple[int, ...], job: RefitJob) -> RefitResult:
    """A worker's task."""
    model, durations = _live_model(name, order), job.durations.astype(np.float64)
    level = _forecast_level(job) if len(job.past_levels) else 0.0
    params, loglik, failure = model.refit(durations, job.start)
    if failure:
        return RefitResult(job.start, math.nan, failure, b"", {}, level)
    fitted = Filter(model.form, params, len(model.names), model.state_size)
    reference, residuals = measure_reference(fitted, durations)
    return RefitResult(params, loglik, None, reference.tobytes(), residual_health(residuals), level)


def _forecast_level(job: RefitJob) -> float:
    from acdstream.estimation.periodic.level import forecast_levels

    levels = forecast_levels(job.past_levels, job.past_weekdays)
    return 0.0 if levels is None else float(np.nan_to_num(levels[weekday_of(job.day)]))


class Refits:
    """The refits under way, by symbol. Without an executor each runs when it lands."""

    def __init__(self, table: SymbolTable, executor: Executor | None) -> None:
        self.executor = executor
        self.jobs: dict[str, RefitJob] = {}
        self._table = table
        self._futures: dict[str, Future[RefitResult]] = {}
        self._run = functools.partial(run_refit, table.model.name, tuple(table.model.order))

    def request(self, row: int) -> None:
        table = self._table
        live = table.tables.live[row]
        refit, durations = live["refit"], SymbolWindow(table, row).durations(kind=np.float32)
        reason = "change" if refit["changing"] else "schedule" if refit["version"] else "first"
        # A young window is refitted each time it doubles, a full one once a day. The classical
        # boundary holds for as many durations as were fitted.
        again = (
            len(durations) < table.settings.model.window or table.tables.tuning["classical"][row]
        )
        refit["due_count"] = refit["count"] + len(durations) if again else NEVER
        refit["asked_count"], refit["due_time"] = refit["count"], NEVER
        day, start = int(live["clock"]["day"]), table.tables.params[row].copy()
        self.submit(table.names[row], RefitJob(reason, day, durations, start, *self._past(row)))

    def _past(self, row: int) -> tuple[NDArray[np.float32], NDArray[np.int8]]:
        """The last days' levels and weekdays, if the level is to be forecast."""
        if self._table.settings.model.daily_level != "periodic":
            return _NO_PAST
        profile = self._table.tables.daily[row]["profile"]
        past = np.flatnonzero(profile["past_levels"])[::-1]
        return profile["past_levels"][past], profile["past_weekdays"][past]

    def submit(self, symbol: str, job: RefitJob) -> None:
        self.jobs[symbol] = job
        if self.executor is not None:
            try:
                self._futures[symbol] = self.executor.submit(self._run, job)
            except BrokenExecutor as error:
                self._futures[symbol] = Future()
                self._futures[symbol].set_exception(error)

    def awaited(self, symbol: str) -> Future[RefitResult] | None:
        """The future that keeps a refit from landing, if any. A lost one is submitted again."""
        future = self._futures.get(symbol)
        if future is None or not future.done():
            return future
        if future.cancelled() or isinstance(future.exception(), BrokenExecutor):
            del self._futures[symbol]
            self.submit(symbol, self.jobs[symbol])
            return self._futures.get(symbol)
        return None

    def take_over(self, futures: Iterable[Future[RefitResult]], most: int) -> bool:
        """Take back refits that no worker has begun, to run them here. Returns whether any were."""
        taken = set(islice(filter(Future.cancel, futures), most))
        self._futures = {name: each for name, each in self._futures.items() if each not in taken}
        return bool(taken)

    def drop(self, symbol: str) -> None:
        self.jobs.pop(symbol, None)
        if future := self._futures.pop(symbol, None):
            future.cancel()

    def land(self, row: int) -> ModelRecord:
        """Put a finished refit in force. A failed one leaves the last good model."""
        table, symbol = self._table, self._table.names[row]
        job, future = self.jobs.pop(symbol), self._futures.pop(symbol, None)
        try:
            result = future.result() if future else self._run(job)
        except (ArithmeticError, ValueError) as error:
            result = RefitResult(
                job.start, math.nan, f"{type(error).__name__}: {error}", b"", {}, 0
            )
        live = table.tables.live[row]
        refit = live["refit"]
        time, refit["landing"] = int(refit["landing"]), NEVER
        if result.level and live["clock"]["day"] == job.day:
            _set_level(table.tables.daily, row, job.day, result.level)
        if result.failure:
            refit["due_count"] = min(refit["due_count"], refit["count"] + len(job.durations))
        else:
            self._install(row, job, result)
        return ModelRecord(
            symbol=symbol,
            version=int(refit["version"]),
            time=time,
            model=table.model.name,
            params=dict(zip(table.model.names, table.tables.params[row].tolist(), strict=False)),
            n=len(job.durations),
            loglik=None if result.failure else result.loglik,
            reason=job.reason,
            failure=result.failure,
            health=result.health,
        )

    def _install(self, row: int, job: RefitJob, result: RefitResult) -> None:
        table = self._table
        tables, live = table.tables, table.tables.live[row]
        reference = tables.daily["reference"][row : row + 1]
        rank_before = reference["scores"]["rank"][0]
        as_bytes(reference)[:] = np.frombuffer(result.reference, np.uint8)
        tables.params[row] = result.params
        recent = SymbolWindow(table, row).durations(_WARM_UP)
        tables.filter[row] = warm_state(table.filter_of(tables.params[row]), recent)
        live["refit"]["version"] += 1
        classical, rank = tables.tuning["classical"][row], int(reference["scores"]["rank"][0])
        if classical and len(job.durations) >= _FEWEST_FOR_CLASSICAL:
            level = table.settings.for_symbol(table.names[row])[2].score_level
            reference["scores"]["boundary"] = classical_boundary(level, max(rank, 1))
        if job.reason == "change":
            live["refit"]["changing"] = 0
        if job.reason != "schedule" or classical:
            _restart_monitors(tables.live[row : row + 1])
        if classical or rank != rank_before:  # thresholds depend on nothing else of a model
            table.recalibrate(row)

    def start_afresh(self, row: int) -> None:
        """After a score alarm, ask for a refit on the durations since the onset alone."""
        length = explain_change(SymbolWindow(self._table, row)).length
        refit = self._table.tables.live["refit"][row]
        refit["floor"], refit["changing"] = refit["count"] - length, 1
        refit["due_count"] = refit["floor"] + _DURATIONS_AFTER_CHANGE


def _restart_monitors(live: Records) -> None:
    for states in (live["monitors"], live["masking"]["newer"], live["masking"]["older"]):
        for name in MODEL_STATES.names or ():
            as_bytes(states[name])[:] = as_bytes(_FRESH_STATES[name])
    live["statistics"][0, MODEL_CHANNELS] = 0.0


@kernel
def _set_level(daily: Records, row: int, day: int, level: float) -> None:
    set_curves(daily[row].profile, day, level)
