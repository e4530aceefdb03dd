"""Replay from Python."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from acdstream.api.frames import alert_frame, day_frame, incident_frame, model_frame
from acdstream.connectors.files.reader import TickReader, ticks_from_frame
from acdstream.replay.backtest import Backtest, replay_batches
from acdstream.replay.files import replay_files
from acdstream.replay.results import make_folder, summarise, write_results
from acdstream.replay.workers import start_workers
from acdstream.settings.loading import validate_settings


class BacktestResult:
    """What `backtest` returns. The frames are polars, and `.to_pandas()` converts them.

    Examples:
        >>> from acdstream import backtest
        >>> result = backtest("ticks.csv", calendar="XNYS")  # from `acdstream simulate`
        >>> result.days.height  # three symbols on ten days
        30
    """

    def __init__(self, run: Backtest, summary: Mapping[str, Any]) -> None:
        self._run = run
        self.summary = dict(summary)
        """What summary.json holds."""

    def __repr__(self) -> str:
        counts = (f"{self.summary[name]:,} {name}" for name in ("ticks", "symbols", "alerts"))
        return f"<BacktestResult: {', '.join(counts)}>"

    @cached_property
    def alerts(self) -> pl.DataFrame:
        """A row for each alert, in time order."""
        return alert_frame(self._run.alerts)

    @cached_property
    def incidents(self) -> pl.DataFrame:
        """A row for each incident, which is what a person would be told, in time order."""
        return incident_frame(self._run.incidents)

    @cached_property
    def models(self) -> pl.DataFrame:
        """A row for each time that a symbol's model was fitted, with its parameters.

        The residuals are described by `count`, `mean`, `dispersion` (standard deviation over mean),
        `excess_dispersion`, their `autocorrelation` at lag 1, and `ljung_box` with
        `ljung_box_p_value` at ten lags.
        """
        return model_frame(self._run.models)

    @cached_property
    def days(self) -> pl.DataFrame:
        """A row for each symbol and trading day, with its actual and expected events."""
        return day_frame(self._run.days)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the files of `acdstream replay`: the alerts, incidents, summary and report."""
        from acdstream.report.document import write_report

        make_folder(Path(folder))
        write_results(Path(folder), self._run, self.summary)
        write_report(Path(folder, "report.html"), self._run, self.summary, None)


def backtest(ticks: Any, *, processes: int | None = None, **settings: Any) -> BacktestResult:
    """Run past ticks through the engine, as `acdstream replay` does.

    Args:
        ticks: A pandas or polars frame, a file, or a list of files. The rows may be in any order.
        processes: How many processes share the symbols. The result does not depend on it.
            By default threads do, and no process is started. More than one needs a script's
            `if __name__ == "__main__":` guard.
        **settings: The keys of a settings file, such as `calendar="XNYS"` or `events={...}`.
            `ACDSTREAM_*` variables are not read.

    Raises:
        InputError: If the ticks or a setting cannot be used. The message names the cause.

    Examples:
        >>> result = backtest("ticks.csv", calendar="XNYS")  # from `acdstream simulate`
        >>> {"burst", "silence"} <= set(result.alerts["kind"])  # both were planted
        True
    """
    chosen = validate_settings(settings)
    if isinstance(ticks, str | os.PathLike):
        ticks = [ticks]
    with start_workers(chosen, processes) as workers:
        if isinstance(ticks, list | tuple):
            reader = TickReader([os.fspath(source) for source in ticks], chosen)
            run = replay_files(reader, chosen, workers)
            return BacktestResult(run, summarise(run, reader.report.to_json(), reader.notes))
        run = replay_batches([ticks_from_frame(ticks, chosen)], chosen, workers)
    return BacktestResult(run, summarise(run))
