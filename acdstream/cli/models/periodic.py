"""`acdstream periodic`: a periodic ACD for daily or intraday volume, counts or variance."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from acdstream.cli.flag_groups import supplied
from acdstream.cli.input_options import with_input_flags
from acdstream.cli.models.model_options import numbers
from acdstream.cli.models.periodic_series import RegularSeries, regular_series
from acdstream.cli.models.plot_option import Plot, write_plot
from acdstream.cli.models.tick_source import note
from acdstream.cli.options import AsJson
from acdstream.errors import InputError

if TYPE_CHECKING:
    from acdstream.estimation.periodic.result import PeriodicFit

_HOLDOUT_SHARE = 0.2


@with_input_flags
@supplied("series", regular_series)
def periodic(
    series: RegularSeries,
    order: Annotated[
        str, typer.Option(metavar="P,Q", help="Lags of the series, then lags of psi.")
    ] = "1,1",
    method: Annotated[
        Literal["two-stage", "exponential", "profile"],
        typer.Option(help="The quasi-likelihood; profile needs --variances."),
    ] = "two-stage",
    variances: Annotated[
        str | None, typer.Option(metavar="V,V,...", help="The profile variance of each season.")
    ] = None,
    holdout: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, help="Last values to score out of sample; a fifth by default."
        ),
    ] = None,
    steps: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=10_000, help="Steps to forecast; one cycle by default."
        ),
    ] = None,
    simulate: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Write a series simulated from the fit."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The seed of --simulate.")] = 0,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Fit, test and forecast a periodic ACD, whose coefficients follow the weekday or time of day.

    It suits regular series: volume, trade count or realised variance, built from ticks or read
    from a dated column. It does not suit durations between trades.

    From ticks, days without a trade are left out, as is a first or last period that they cover only
    in part, and an empty interval is a zero. Realised variance sums squared five-minute log
    returns, never overnight; an interval under 25 minutes is cut into five returns. The seasons are
    the weekdays, the intervals of the day, or a column's months or quarters. They come from the
    calendar, so a holiday does not put them out of step, and forecasts skip it.

    Example: `acdstream periodic ticks.csv --calendar XNYS --measure volume --interval 30`, or
    `acdstream periodic daily.csv --column volume`
    """
    from acdstream.estimation.models.specification import specify
    from acdstream.estimation.periodic.fitting import fit_periodic

    lags, psi_lags = specify("acd", order).order
    fit = fit_periodic(
        series.values,
        series.seasons,
        (lags, psi_lags),
        method,
        variances=numbers(variances, "--variances") if variances else None,
        allow_zeros=series.allow_zeros,
    )
    found = {
        "accuracy": _accuracy(fit, holdout),
        "tests": [asdict(check) for check in fit.diagnose()],
        "forecast": _forecast(fit, series, steps or fit.model.period),
    }
    if simulate:
        _write_simulation(fit, series.source.writable(simulate), seed)
    if plot:
        write_plot(fit.plot(), series.source.writable(plot))
    print(json.dumps(_document(fit) | found, indent=2) if as_json else _text(fit, **found))


def _accuracy(fit: "PeriodicFit", holdout: int | None) -> dict[str, Any]:
    from acdstream.estimation.periodic.comparison import compare_with_plain

    scores = {"in_sample": asdict(compare_with_plain(fit))}
    held = int(_HOLDOUT_SHARE * fit.n) if holdout is None else holdout
    try:
        if held:
            scores["out_of_sample"] = asdict(compare_with_plain(fit, held))
    except InputError as error:
        if holdout:
            raise InputError(f"--holdout {holdout}: {error}") from None
        note("the series is too short to hold values out, so it is scored in sample only")
    return scores


def _forecast(fit: "PeriodicFit", series: RegularSeries, steps: int) -> list[dict[str, Any]]:
    times, seasons = series.upcoming(steps)
    if not len(seasons):
        note("the calendar has no trading days after the series, so there is no forecast")
        return []
    rows = zip(times, seasons, fit.forecast(seasons=seasons), strict=True)
    return [
        {"time": time, "season": fit.seasons.names[season], "mean": _finite(mean)}
        for time, season, mean in rows
    ]


def _write_simulation(fit: "PeriodicFit", path: Path, seed: int) -> None:
    import polars as pl

    seasons = [fit.seasons.names[index] for index in fit.seasons.index]
    pl.DataFrame({"season": seasons, "simulated": fit.simulate(seed=seed)}).write_csv(path)


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


def _document(fit: "PeriodicFit") -> dict[str, Any]:
    found = fit.conditions
    return {
        "order": fit.model.order,
        "method": fit.method,
        "n": fit.n,
        "seasons": fit.seasons.names,
        "params": fit.params,
        "std_errors": fit.std_errors,
        "loglik": _finite(fit.loglik),
        "converged": fit.converged,
        "warnings": fit.warnings,
        "conditions": {
            "stationary": found.stationary,
            "persistence": _finite(found.persistence),
            "lyapunov": _finite(found.lyapunov),
            "beta_radius": _finite(found.beta_radius),
            "moment_radii": {power: _finite(each) for power, each in found.moment_radii.items()},
            "means": found.means,
        },
    }


def _text(fit: "PeriodicFit", accuracy: Any, tests: Any, forecast: Any) -> str:
    lines = [fit.summary(), "", f"{'One-step losses':44}{'MSFE':>12}{'MAFE':>12}{'QLIKE':>12}"]
    for sample, scores in accuracy.items():
        for model in ("periodic", "plain"):
            label = f"{sample.replace('_', ' ')} ({scores['scored']:,} values), {model}"
            lines.append(f"{label:44}" + "".join(f"{x:12.6g}" for x in scores[model].values()))
    lines += ["", *(f"{t['name']}: p = {t['p_value']:.3f}, {t['verdict']}" for t in tests)]
    lines += ["", "Forecast"] * bool(forecast)
    lines += [f"{f['time']:26} {f['season']:10}{f['mean'] or math.inf:12.6g}" for f in forecast]
    return "\n".join(lines)
