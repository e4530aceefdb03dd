"""The flag --plot: checked before any long work, and written afterwards."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from acdstream.cli.models.tick_source import note
from acdstream.errors import InputError

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def _checked(path: Path | None) -> Path | None:
    if path is not None:
        if path.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--plot {path}: the chart is a web page; end its name in .html")
        path.parent.mkdir(parents=True, exist_ok=True)
    return path


Plot = Annotated[
    Path | None,
    typer.Option(metavar="FILE.html", callback=_checked, help="Also write charts, as a web page."),
]


def write_plot(figure: "Figure", path: Path) -> None:
    figure.write_html(path, config={"displaylogo": False})
    note(f"wrote {path}")
