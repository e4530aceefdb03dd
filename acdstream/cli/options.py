"""Flags that several commands share. None means that the flag was not given."""

from pathlib import Path
from typing import Annotated

import typer

Files = Annotated[
    list[str],
    typer.Argument(metavar="FILE...", help="Tick files, folders or patterns; - is standard input."),
]
Config = Annotated[
    Path | None,
    typer.Option(metavar="FILE.toml", envvar="ACDSTREAM_CONFIG", help="A settings file."),
]
Calendar = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="An exchange such as XNYS, hours such as 10:00-18:25, or 24/7 (the default).",
    ),
]
Timezone = Annotated[
    str | None,
    typer.Option(metavar="ZONE", help="The zone of stamps without one; else the calendar's."),
]
AlertsPerDay = Annotated[
    float | None,
    typer.Option(metavar="X", help="Alerts per symbol on an ordinary day; 0.25 by default."),
]
IncidentsPerDay = Annotated[
    float | None,
    typer.Option(metavar="N", help="About N one-symbol incidents a day: the most severe."),
]
Out = Annotated[
    Path, typer.Option(metavar="DIR", envvar="ACDSTREAM_OUT", help="The folder for the results.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
AsCsv = Annotated[
    bool,
    typer.Option(
        "--csv",
        help="Print CSV for a spreadsheet. Text that would run "
        "as a formula gets an apostrophe in front.",
    ),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write no report.html.")]
Processes = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, max=256, help="Share the symbols among N processes."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Share the symbols among a Dask cluster's workers."),
]

DEFAULT_OUT = Path("acdstream-out")
