"""`acdstream durations`: raw and adjusted durations as CSV."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from acdstream.cli.flag_groups import supplied
from acdstream.cli.input_options import with_input_flags
from acdstream.cli.models.series import Sampling, Series, sampling
from acdstream.cli.models.tick_source import note
from acdstream.cli.options import AsJson

if TYPE_CHECKING:
    import polars as pl


@with_input_flags
@supplied("sampling", sampling)
def durations(
    sampling: Sampling,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Where to write; standard output by default."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write the durations between events, raw and diurnally adjusted, as CSV.

    Each symbol is measured and adjusted on its own, unless `--pool` is given. With `--json`, a
    summary is printed in place of the rows.

    The columns are `time` (the duration's end, in UTC), `symbol`, `day`, `phase` (where in the
    trading day it starts, from 0 to 1), `duration` and `diurnal` (the actual and the usual
    seconds), `adjusted` (their ratio), `price` (the event's, and empty for a basket) and `size`
    (all that traded in it). A symbol that a spreadsheet would run as a formula gets an apostrophe
    in front.

    Example: `acdstream durations ticks.csv --calendar XNYS --price-change 0.02 --out spells.csv`
    """
    import polars as pl

    out = out and sampling.source.writable(out)
    each = [sampling.series(*part) for part in sampling.source.each().items()]
    if not any(len(series.values) for series in each):
        raise sampling.nothing_found(", ".join(sampling.source.files))
    tables = [_table(series) for series in each]
    if out:
        pl.concat(tables).write_csv(out)
        note(f"wrote {sum(map(len, tables)):,} durations to {out}")
    elif not as_json:
        for rows in tables:
            sys.stdout.write(rows.write_csv(include_header=rows is tables[0]))
    if as_json:
        summaries = {series.name: _summary(rows) for series, rows in zip(each, tables, strict=True)}
        print(json.dumps({"events": sampling.events.kind, "symbols": summaries}, indent=2))


def _table(series: Series) -> "pl.DataFrame":
    import numpy as np
    import polars as pl

    from acdstream.connectors.alert_files import as_text

    spells = series.spells
    assert spells is not None
    factor = series.adjustment.factor if series.adjustment else np.full(len(spells), np.nan)
    stamps = pl.Series(spells.time).cast(pl.Datetime("ns"))
    columns = {
        "time": stamps.dt.strftime("%Y-%m-%dT%H:%M:%S%.9fZ"),
        "symbol": pl.repeat(as_text(series.name), len(spells), eager=True),
        "day": spells.day.astype("datetime64[D]"),
        "phase": spells.phase,
        "duration": spells.seconds,
        "diurnal": factor,
        "adjusted": spells.seconds / factor,
        "price": spells.price,
        "size": spells.size,
    }
    return pl.DataFrame(columns).fill_nan(None)


def _summary(rows: "pl.DataFrame") -> dict[str, Any]:
    return {
        "count": len(rows),
        "days": rows["day"].n_unique(),
        "mean_seconds": rows["duration"].mean(),
        "median_seconds": rows["duration"].median(),
        "longest_seconds": rows["duration"].max(),
    }
