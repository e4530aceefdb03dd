"""The flags by which a command gets one series of durations, from ticks or ready made."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from acdstream.cli.flag_groups import Command, supplied
from acdstream.cli.input_options import with_input_flags
from acdstream.cli.models.tick_source import TickSource, note, tick_source
from acdstream.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from acdstream.arrays import Floats
    from acdstream.estimation.diurnal.adjustment import Adjustment
    from acdstream.market.durations import Durations
    from acdstream.market.ticks import TickBatch
    from acdstream.settings.events import EventSettings
    from acdstream.settings.input import InputSettings


@dataclass(frozen=True)
class Series:
    """Durations to model. Ready durations have no spells and no adjustment."""

    name: str
    values: "Floats"
    """Diurnally adjusted if there is an `adjustment`; else as they were read or measured."""
    path: str | None = None
    spells: "Durations | None" = None
    adjustment: "Adjustment | None" = None
    input: "InputSettings | None" = None
    """How to read the other columns at `path`."""

    @property
    def as_measured(self) -> Any:
        """The durations in the form from which `fit` can tell their length in seconds."""
        return self.values if self.adjustment is None else self.adjustment

    @property
    def time(self) -> "NDArray[np.int64] | None":
        return None if self.spells is None else self.spells.time

    @property
    def day(self) -> "NDArray[np.int64] | None":
        return None if self.spells is None else self.spells.day

    @property
    def phase(self) -> "NDArray[np.float64] | None":
        return None if self.spells is None else self.spells.phase


@dataclass(frozen=True)
class Sampling:
    """How ticks become durations."""

    source: TickSource
    events: "EventSettings"
    diurnal: str
    by_weekday: bool
    diurnal_size: int | None
    keep_ties: bool
    flags: list[str]
    """Those given that have a meaning for ticks alone."""

    def series(self, name: str, ticks: "TickBatch") -> Series:
        """The durations of a symbol or basket; there may be none."""
        from acdstream.estimation.diurnal.adjustment import adjust
        from acdstream.market.basket import pooled_durations
        from acdstream.market.closures import without_closures

        spells = pooled_durations(ticks, self.source.calendar, self.events, self.keep_ties)
        spells = without_closures(spells, self.source.closures(name, ticks))
        if self.diurnal == "none" or not len(spells):
            return Series(name, spells.seconds, spells=spells)
        adjustment = adjust(spells, self.diurnal, self.by_weekday, self.diurnal_size)
        return Series(name, adjustment.values, spells=spells, adjustment=adjustment)

    def nothing_found(self, name: str) -> InputError:
        lower = "" if self.events.kind == "trade" else "Lower the threshold of an event. "
        return InputError(
            f"{name}: found no {self.events.kind} durations in the trading hours. "
            f"{lower}Check --calendar and --timezone."
        )


def _option(metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(
        *names, metavar=metavar, help=text, rich_help_panel="From ticks to durations"
    )


@supplied("source", tick_source)
def sampling(
    source: TickSource,
    events: Annotated[
        Literal["trade", "price", "volume", "block"] | None,
        _option(None, "What ends a duration: a trade, unless a threshold below is given."),
    ] = None,
    merge_seconds: Annotated[
        float | None, _option("X", "Trades this soon after an event are part of it.")
    ] = None,
    price_change: Annotated[float | None, _option("X", "Price events: the least move.")] = None,
    volume: Annotated[float | None, _option("X", "Volume events: the size to trade.")] = None,
    block_size: Annotated[float | None, _option("X", "Block events: the least size.")] = None,
    block_value: Annotated[
        float | None, _option("X", "Block events: the least price times size.")
    ] = None,
    keep_ties: Annotated[
        bool, _option(None, "Trades that share a stamp give zero durations.", "--keep-ties")
    ] = False,
    diurnal: Annotated[
        Literal["cubic", "smoothing", "fourier", "none"] | None,
        _option(None, "The curve that removes the time of day; cubic by default."),
    ] = None,
    by_weekday: Annotated[bool, _option(None, "A curve for each weekday.", "--by-weekday")] = False,
    diurnal_size: Annotated[
        int | None, _option("N", "Pieces of a spline, or Fourier terms, in each curve.")
    ] = None,
) -> Sampling:
    thresholds = {
        "price_change": price_change,
        "volume": volume,
        "block_size": block_size,
        "block_value": block_value,
    }
    given = {
        **thresholds,
        "events": events,
        "merge_seconds": merge_seconds,
        "diurnal": None if diurnal == "none" else diurnal,
        "by_weekday": by_weekday or None,
        "keep_ties": keep_ties or None,
        "diurnal_size": diurnal_size,
        "symbol": source.symbols or None,
        "pool": source.pool or None,
    }
    flags = [f"--{name}".replace("_", "-") for name, value in given.items() if value is not None]
    rule = _event_rule(source.settings.events, events, thresholds, merge_seconds)
    return Sampling(source, rule, diurnal or "cubic", by_weekday, diurnal_size, keep_ties, flags)


def _event_rule(
    configured: "EventSettings",
    kind: str | None,
    thresholds: dict[str, float | None],
    merge_seconds: float | None,
) -> "EventSettings":
    """A threshold implies its kind, and flags for another kind replace the configured one."""
    from acdstream.settings.loading import validate_settings

    given = {name: value for name, value in thresholds.items() if value is not None}
    kind = kind or next((name.split("_")[0] for name in given), configured.kind)
    rule: dict[str, Any] = configured.model_dump() if kind == configured.kind else {"kind": kind}
    rule["merge_seconds"] = configured.merge_seconds if merge_seconds is None else merge_seconds
    return validate_settings({"events": rule | given}).events


@supplied("sampling", sampling)
def _series(
    sampling: Sampling,
    durations: Annotated[
        bool, typer.Option("--durations", help="FILE holds ready durations, not ticks.")
    ] = False,
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column of ready durations.")
    ] = None,
) -> Series:
    if durations or column:
        from acdstream.connectors.files.columns import read_column

        if sampling.flags:
            raise InputError(
                f"{sampling.flags[0]} needs ticks; ready durations are used as they are"
            )
        path, settings = sampling.source.only_file, sampling.source.settings.input
        return Series(path, read_column(path, column, settings), path, input=settings)

    series = sampling.series(*sampling.source.one("If these are ready durations, add --durations."))
    if not len(series.values):
        raise sampling.nothing_found(series.name)
    unit = f"adjusted by a {sampling.diurnal} curve" if series.adjustment else "in seconds"
    note(f"{series.name}: {len(series.values):,} {sampling.events.kind} durations, {unit}")
    return series


def with_series(command: Command) -> Command:
    """Add FILE and the flags for durations to a command, which receives a `Series` as `series`."""
    return with_input_flags(supplied("series", _series)(command))
