"""`acdstream segment`."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from acdstream.cli.models.bootstrap_options import Seed, counting_samples
from acdstream.cli.models.model_options import Fitted, with_model
from acdstream.cli.models.plot_option import Plot, write_plot
from acdstream.cli.models.series import Series
from acdstream.cli.options import AsJson

if TYPE_CHECKING:
    from acdstream.diagnostics.segmentation import Segmentation


@with_model
def segment(
    fitted: Fitted,
    level: Annotated[float, typer.Option(metavar="P", help="The level of each test.")] = 0.05,
    min_length: Annotated[
        int, typer.Option(metavar="N", min=1, help="The fewest durations in a segment.")
    ] = 100,
    bootstrap: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, help="Samples for each test. 0 is quick, but splits too often."
        ),
    ] = 99,
    seed: Seed = 0,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Find where a duration model's parameters change, and fit each segment.

    `acdstream segment ticks.csv --calendar XNYS --symbol IBM --model logacd --plot changes.html`

    A segment runs from the duration `begin`, counted from 0, up to but not including `end`.
    """
    from acdstream.diagnostics import segmentation

    series = fitted.series
    with counting_samples() as progress:
        found = segmentation.segment(
            fitted.result,
            level=level,
            min_length=min_length,
            bootstrap=bootstrap,
            seed=seed,
            progress=progress,
        )
    times = [_time(series, each.begin) for each in found.segments]
    if as_json:
        document = found.to_json()
        for each, time in zip(document["segments"], times, strict=True):
            each["time"] = time
        print(json.dumps(document, indent=2))
    else:
        print(_text(found, times))
    if plot:
        write_plot(found.plot(f"{series.name}: {found.whole.label}"), plot)


def _time(series: Series, index: int) -> str | None:
    """When a duration ended."""
    from acdstream.market.stamps import to_rfc3339

    return None if series.time is None else to_rfc3339(int(series.time[index]))


def _text(found: "Segmentation", times: list[str | None]) -> str:
    from acdstream.estimation.results.tables import aligned

    whole, test, count = found.whole, found.test, len(found.changes)
    rows = [("begin", "end", "mean", *whole.params, "AIC", "from" * bool(times[0]))]
    for each, time in zip(found.segments, times, strict=True):
        figures = (f"{x:.4g}" for x in (each.fit.durations.mean(), *each.fit.params.values()))
        rows.append((str(each.begin), str(each.end), *figures, f"{each.fit.aic:.1f}", time or ""))
    lines = [
        f"{whole.label}, on {whole.n:,} durations",
        f"{test.name} test of the whole sample: T_n = {test.statistic:.4g}, {test.p_value_text}",
        f"Found {count or 'no'} change{'s' * (count > 1)} at the {found.level * 100:g}% level.",
        "",
        *aligned(rows),
    ]
    if count:
        lines += ["", f"AIC: {found.aic:.1f} with the changes, {whole.aic:.1f} without."]
    for each in found.segments:
        lines += [f"From {each.begin}: {text}" for text in each.fit.notes]
    return "\n".join(lines)
