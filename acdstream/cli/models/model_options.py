"""The flags that choose and fit a model, shared by `fit`, `forecast`, `diagnose` and `segment`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from acdstream.cli.flag_groups import Command, supplied
from acdstream.cli.models.series import Series, with_series
from acdstream.cli.models.tick_source import note
from acdstream.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from acdstream.estimation.results.result import FitResult
    from acdstream.estimation.semiparametric.result import SemiparametricFit
    from acdstream.market.durations import Durations

_PANEL = "The model"


@dataclass(frozen=True)
class Fitted:
    series: Series
    result: "FitResult | SemiparametricFit"
    regressors: "dict[str, np.ndarray]"


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=_PANEL)


def _switch(name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel=_PANEL)


def numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag}: found {text!r}; give numbers, with commas between") from None


def assignments(given: list[str] | None, flag: str) -> dict[str, str]:
    """NAME=VALUE flags, by name."""
    pairs = [each.rpartition("=") for each in given or ()]
    for name, _, value in pairs:
        if not name:
            raise InputError(f"{flag}: found {value!r}; give NAME=VALUE, such as beta1=0.9")
    return {name.strip(): value for name, _, value in pairs}


def _regressor(series: Series, name: str) -> "np.ndarray":
    """A column of ready durations, or something known of the ticks when a spell starts."""
    import numpy as np

    if series.spells is None:
        from acdstream.connectors.files.columns import read_column

        return read_column(str(series.path), name, series.input)

    def previous(values: np.ndarray) -> np.ndarray:
        return np.r_[values.mean(), values[:-1]]

    def move(spells: "Durations") -> np.ndarray:
        same_day = spells.day[1:] == spells.day[:-1]
        return previous(np.r_[0.0, 1e4 * np.abs(np.diff(np.log(spells.price))) * same_day])

    measures: dict[str, Callable[[Durations], np.ndarray]] = {
        "log-size": lambda spells: previous(np.log1p(spells.size)),
        "move": move,
        "phase": lambda spells: spells.phase,
    }
    if name not in measures:
        raise InputError(f"--regressor {name}: for ticks, choose among {', '.join(measures)}")
    with np.errstate(all="ignore"):
        return measures[name](series.spells)


def _days(series: Series, column: str | None) -> "np.ndarray":
    from acdstream.connectors.files.columns import read_dated_column

    if series.day is not None:
        return series.day
    try:
        return read_dated_column(str(series.path), column, series.input)[0]
    except InputError as error:
        raise InputError(f"--daily-restart needs the date of each duration: {error}") from None


def _fitted(
    series: Series,
    column: str | None = None,
    model: Annotated[
        str,
        _flag(
            "NAME",
            "acd, logacd, lacd1, lacd2, exacd, amacd, bacd, bcacd, abacd, aacd, sniacd, lsniacd, "
            "tacd, tamacd, hawkes, semiparametric, semiparametric-news, or auto.",
        ),
    ] = "acd",
    order: Annotated[
        str, _flag("P,Q", "Duration lags and psi lags, or auto. AMACD and TAMACD also take P,R,Q.")
    ] = "1,1",
    dist: Annotated[
        str,
        _flag(
            "NAME",
            "exponential, gamma, weibull, burr, gengamma, genf, lognormal, qweibull, frechet, "
            "shifted-frechet, mixqwe, mixqww, mixinvgauss, or auto.",
        ),
    ] = "exponential",
    criterion: Annotated[str, _flag("bic|aic|holdout", "What auto chooses by.")] = "bic",
    fix: Annotated[list[str] | None, _flag("NAME=X", "Hold a parameter. Repeatable.")] = None,
    initial: Annotated[
        list[str] | None, _flag("NAME=X", "Begin the search at this value. Repeatable.")
    ] = None,
    regressor: Annotated[
        list[str] | None,
        _flag(
            "NAME",
            "A column beside ready durations. For ticks: log-size (the log of one plus the "
            "size traded in the last duration), move (its absolute return, in basis points) or "
            "phase (the time of day, from 0 to 1). Repeatable.",
        ),
    ] = None,
    breakpoints: Annotated[
        str | None, _flag("X,...", "Thresholds of TACD and TAMACD, or knots of (L)SNIACD.")
    ] = None,
    time_scales: Annotated[
        str | None, _flag("X,...", "The Hawkes time scales; by default chosen from the data.")
    ] = None,
    resolution: Annotated[
        float | None,
        _flag("X", "The step of coarse stamps, in seconds for ticks. Zero durations then count."),
    ] = None,
    daily_restart: Annotated[
        bool, _switch("--daily-restart", "Start psi afresh each day.")
    ] = False,
    stable: Annotated[
        bool, _switch("--stable", "Keep coefficients non-negative and persistence below one.")
    ] = False,
) -> Fitted:
    from acdstream.estimation.models.specification import simple_name
    from acdstream.estimation.semiparametric.table import FORM_OF_MODEL

    if form := FORM_OF_MODEL.get(simple_name(model)):
        from acdstream.estimation.semiparametric.fitting import fit_semiparametric

        parametric = {
            "--order": order.replace(" ", "") != "1,1",
            "--fix": fix,
            "--initial": initial,
            "--regressor": regressor,
            "--breakpoints": breakpoints,
            "--time-scales": time_scales,
            "--resolution": resolution,
            "--daily-restart": daily_restart,
            "--stable": stable,
        }
        if unfit := [flag for flag, given in parametric.items() if given]:
            raise InputError(f"{unfit[0]} does not apply to the semiparametric model; leave it out")
        return Fitted(series, fit_semiparametric(series.values, form, dist), {})

    from acdstream.estimation.fitting import fit

    if series.path == "-" and (regressor or daily_restart):
        raise InputError("--regressor and --daily-restart need a file, not standard input")
    fixed: dict[str, Any] = assignments(fix, "--fix")
    start: dict[str, Any] = assignments(initial, "--initial")
    regressors = {name: _regressor(series, name) for name in regressor or ()}
    restarts = _days(series, column) if daily_restart else None
    try:
        result = fit(
            series.values if resolution is None else series.as_measured,
            model,
            order,
            dist,
            start=start,
            fixed=fixed,
            exog=regressors,
            restarts=restarts,
            breakpoints=numbers(breakpoints, "--breakpoints") if breakpoints else None,
            time_scales=numbers(time_scales, "--time-scales") if time_scales else None,
            resolution=resolution,
            stable=stable,
            criterion=criterion,
            progress=lambda candidate: note(f"fitting {candidate}"),
            warn=False,
        )
    except InputError as error:
        raise InputError(f"{series.name}: {error}") from None
    return Fitted(series, result, regressors)


def with_model(command: Command) -> Command:
    """Add FILE and the flags for a model to a command, which receives the fit as `fitted`."""
    return with_series(supplied("fitted", _fitted)(command))
