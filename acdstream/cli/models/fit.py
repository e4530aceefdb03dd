"""`acdstream fit`."""

import json
from typing import Annotated

import typer

from acdstream.cli.models.model_options import Fitted, with_model
from acdstream.cli.models.plot_option import Plot, write_plot
from acdstream.cli.models.tick_source import note
from acdstream.cli.options import AsJson


@with_model
def fit(
    fitted: Fitted,
    holdout: Annotated[
        float,
        typer.Option(
            metavar="SHARE",
            min=0,
            max=0.9,
            help="Also refit without this last share, and score and check the forecasts of it.",
            show_default=False,
        ),
    ] = 0.0,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Fit a duration model by maximum likelihood.

    `acdstream fit ticks.csv --calendar XNYS --symbol IBM --model auto --dist auto`

    `acdstream fit durations.csv --durations --order 2,1 --dist weibull --json`

    In JSON, `std_errors` come from the Hessian; `std_errors_by_kind` has the robust ones too.
    """
    from acdstream.diagnostics.holdout import held_out_calibration

    result = fitted.result
    reports = [held_out_calibration(result, holdout)] if holdout else []
    if as_json:
        extra = {"holdout": reports[0].to_json()} if reports else {}
        print(json.dumps(result.to_json() | extra, indent=2))
        for text in result.notes:
            note(text)
    else:
        print(result.summary(), *reports, sep="\n\n")
    if plot:
        write_plot(result.plot(), plot)
