"""`acdstream forecast`."""

import json
from typing import Annotated, Any, Literal

import typer

from acdstream.cli.models.model_options import Fitted, assignments, numbers, with_model
from acdstream.cli.models.tick_source import note
from acdstream.cli.options import AsJson
from acdstream.errors import InputError

_DRAWS = 2_000_000


@with_model
def forecast(
    fitted: Fitted,
    horizon: Annotated[
        int, typer.Option(metavar="N", min=1, max=10_000, help="How many durations ahead.")
    ] = 10,
    coverage: Annotated[
        float, typer.Option(metavar="P", help="The probability within each interval.")
    ] = 0.9,
    innovations: Annotated[
        Literal["residuals", "fitted"],
        typer.Option(help="Draw paths from the residuals, or from the fitted distribution."),
    ] = "residuals",
    future: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=X,...", help="A regressor's coming values; by default its mean."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seeds the paths.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Fit a model, and forecast the next durations with intervals.

    `acdstream forecast durations.csv --durations --horizon 5`
    """
    from acdstream.estimation.results.tables import aligned

    result, adjustment = fitted.result, fitted.series.adjustment
    coming = _coming_regressors(fitted, assignments(future, "--future"), horizon)
    extra: dict[str, Any] = {"exog": coming} if coming else {}
    paths = min(10_000, _DRAWS // horizon)
    ahead = result.forecast(
        horizon,
        coverage=coverage,
        innovations=innovations,
        paths=paths,
        seed=seed,
        warn=False,
        **extra,
    )
    usual_seconds = float(adjustment.factor[-1]) if adjustment else None
    for text in dict.fromkeys([*result.notes, *ahead.notes]):
        note(text)
    if as_json:
        fields = {**ahead.to_json(), "usual_seconds": usual_seconds, "fit": result.to_json()}
        print(json.dumps(fields, indent=2))
        return

    tail = 50 * (1 - coverage)
    columns = {"expected": ahead.mean, f"{tail:g}%": ahead.low, f"{100 - tail:g}%": ahead.high}
    if usual_seconds:
        columns["expected seconds"] = ahead.mean * usual_seconds
    rows = [
        (str(step + 1), *(f"{column[step]:.6g}" for column in columns.values()))
        for step in range(horizon)
    ]
    print(f"{result.label}: the next {horizon:,} after {result.n:,} durations\n")
    print("\n".join(aligned([("ahead", *columns), *rows])))
    if usual_seconds:
        print(f"\nAt the time of day of the last event, 1 is {usual_seconds:.4g} seconds.")


def _coming_regressors(
    fitted: Fitted, given: dict[str, str], horizon: int
) -> dict[str, list[float]]:
    if unknown := [name for name in given if name not in fitted.regressors]:
        raise InputError(f"--future {unknown[0]}: the model has no such --regressor")
    coming = {}
    for name, past in fitted.regressors.items():
        if name not in given:
            note(f"holding {name} at its mean, {past.mean():.4g}; --future {name}=X sets it")
        values = numbers(given[name], "--future") if name in given else [float(past.mean())]
        coming[name] = values * horizon if len(values) == 1 else values
    return coming
