"""Offline diurnal adjustment: divide each duration by the usual one at its time of day."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from acdstream.arrays import Booleans, Floats
from acdstream.errors import InputError
from acdstream.estimation.diurnal.curves import METHODS, Curve, fit_curve
from acdstream.market.durations import Durations
from acdstream.market.stamps import WEEKDAYS, weekday_of

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

# A time axis needs a date. Only the hours and minutes are shown.
_ANY_MIDNIGHT = np.datetime64("2000-01-02T00:00:00", "s")


@dataclass(frozen=True)
class Adjustment:
    """Adjusted durations, with the curves behind them. Slice it, or give it to `fit` as it is."""

    values: Floats
    """The durations over `factor`. Their mean is about one."""
    factor: Floats
    """The usual duration, in seconds, at the start of each spell."""
    curves: Mapping[tuple[int | None, int], Curve]
    """By weekday (None when pooled) and segment of the day."""
    durations: Durations
    """The spells that were adjusted."""

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> "Adjustment":
        return self.apply(self.durations[rows])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype, copy=copy)

    def apply(self, durations: Durations) -> "Adjustment":
        """Adjust other durations, such as those of later days, by these curves.

        Args:
            durations: From `read_durations`, with the same calendar and events.
        """
        _check(durations)
        by_weekday = any(weekday is not None for weekday, _ in self.curves)
        factor = np.empty(len(durations))
        for (weekday, segment), rows in _groups(durations, by_weekday):
            if (weekday, segment) not in self.curves:
                raise InputError(
                    f"the adjustment has no curve for {_curve_name(weekday, segment).lower()}; "
                    "fit it on days that include those, or without by_weekday"
                )
            factor[rows] = self.curves[weekday, segment](durations.phase[rows])
        return Adjustment(durations.seconds / factor, factor, self.curves, durations)

    def to_frame(self) -> "pd.DataFrame":
        """The durations' pandas frame, with the columns `diurnal` and `adjusted` added."""
        return self.durations.to_frame().assign(diurnal=self.factor, adjusted=self.values)

    def plot(self) -> "Figure":
        """A plotly figure of the curves, against the time on the market's clock."""
        import plotly.graph_objects as go

        figure = go.Figure()
        for (weekday, segment), curve in self.curves.items():
            across: np.ndarray = curve.phase
            if curve.clock is not None:
                across = _ANY_MIDNIGHT + np.round(curve.clock).astype("timedelta64[s]")
                figure.update_xaxes(title="Time of day", tickformat="%H:%M", hoverformat="%H:%M")
            else:
                figure.update_xaxes(title="Share of the trading day")
            figure.add_scatter(x=across, y=curve(curve.phase), name=_curve_name(weekday, segment))
        return figure.update_layout(yaxis_title="Usual duration (seconds)")


def adjust(
    durations: Durations, method: str = "cubic", by_weekday: bool = False, size: int | None = None
) -> Adjustment:
    """Remove the time-of-day pattern, with a separate curve on each side of a break.

    Each duration is divided by the mean duration at the time of day at which it starts, as in
    Engle and Russell (1998), "Autoregressive conditional duration".

    A curve is fitted to the logarithm of the mean by exponential quasi-likelihood, so it is never
    negative. ACDm fits levels by least squares, so its adjusted durations differ a little. A small
    sample gets a smaller curve, down to a constant.

    Args:
        durations: From `read_durations`.
        method: "cubic" (a regression spline), "smoothing" (a spline whose roughness penalty is
            cross-validated over days) or "fourier" (a parabola with sines and cosines).
        by_weekday: Whether each weekday has its own curves.
        size: The number of a spline's pieces, or of pairs of Fourier terms, in each curve. Over a
            whole day the defaults are 13 for "cubic", 40 for "smoothing" and 4 for "fourier".

    Examples:
        >>> import numpy as np, polars as pl
        >>> from acdstream import read_durations, simulate
        >>> stamps = 1_710_423_000 + np.cumsum(4 * simulate(4000, seed=0))
        >>> spells = read_durations(pl.DataFrame({"timestamp": stamps}), calendar="XNYS")
        >>> round(float(adjust(spells).values.mean()), 1)
        1.0
    """
    _check(durations)
    if method.lower() not in METHODS:
        raise InputError(f"diurnal method {method!r} is unknown; use one of {', '.join(METHODS)}")
    if size is not None and not 1 <= size <= 100:
        raise InputError(f"a diurnal curve takes 1 to 100 pieces or terms; found {size}")
    if not durations.seconds.any():
        raise InputError("there are no durations to adjust")
    curves = {}
    for key, rows in _groups(durations, by_weekday):
        own = durations[rows]
        curve = fit_curve(own.seconds, own.phase, own.day, METHODS[method.lower()], size)
        curves[key] = replace(curve, clock=_clock_at(curve.phase, own))
    return Adjustment(np.empty(0), np.empty(0), curves, durations).apply(durations)


def _check(durations: Durations) -> None:
    if not isinstance(durations, Durations):
        raise InputError(
            "adjust needs the time of day of each duration: give it the result of "
            f"read_durations(...), not {type(durations).__name__}"
        )
    seconds = durations.seconds
    if len(bad := np.flatnonzero(~(np.isfinite(seconds) & (seconds >= 0)))):
        raise InputError(
            f"duration {bad[0] + 1} is {seconds[bad[0]]:g}; all must be finite and not negative"
        )


def _groups(
    durations: Durations, by_weekday: bool
) -> Iterator[tuple[tuple[int | None, int], Booleans]]:
    """The key of each curve that these durations need, and the rows that it serves."""
    group = durations.segment.astype(np.int64) * 7 + weekday_of(durations.day) * by_weekday
    for key in np.unique(group).tolist():
        yield (key % 7 if by_weekday else None, key // 7), group == key


def _curve_name(weekday: int | None, segment: int) -> str:
    days = "All days" if weekday is None else WEEKDAYS[weekday]
    return f"{days}, after break {segment}" if segment else days


def _clock_at(phase: Floats, spells: Durations) -> Floats | None:
    """Between breaks, the clock is a straight line in the phase. Medians ignore odd days."""
    if spells.clock is None:
        return None
    order, half = np.argsort(spells.phase), len(spells) // 2
    early, late = order[:half], order[len(spells) - half :]
    apart = spells.phase[late] - spells.phase[early]
    slopes = (spells.clock[late] - spells.clock[early])[apart > 0] / apart[apart > 0]
    slope = np.median(slopes) if len(slopes) else 0.0
    return np.median(spells.clock - slope * spells.phase) + slope * phase
