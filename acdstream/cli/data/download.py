"""`acdstream download`."""

import datetime
import json
import shlex
import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated, Literal

import typer

from acdstream.cli.options import AsJson
from acdstream.errors import InputError


def download(
    source: Annotated[Literal["binance"], typer.Argument(help="Where from.")],
    symbol: Annotated[str, typer.Argument(help="A pair such as BTCUSDT.")],
    first: Annotated[str, typer.Option("--from", metavar="DAY", help="The first day, in UTC.")],
    last: Annotated[
        str | None, typer.Option("--to", metavar="DAY", help="The last day; by default the first.")
    ] = None,
    market: Annotated[
        Literal["spot", "um", "cm"], typer.Option(help="Spot, or USD-M or COIN-M futures.")
    ] = "spot",
    kind: Annotated[
        Literal["trades", "aggTrades"],
        typer.Option(help="Every fill, or one row per order and price."),
    ] = "trades",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default data/SYMBOL-MARKET-KIND.")
    ] = None,
    base_url: Annotated[
        str | None,
        typer.Option(metavar="URL", envvar="ACDSTREAM_BINANCE_URL", help="A mirror to use."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Fetch an exchange's public archives of daily trades.

    Each file is checked against its published checksum. Run the command again to resume.

    Example: `acdstream download binance LTCUSDT --from 2025-03-01 --to 2025-03-14`
    """
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress

    from acdstream.connectors.download import BINANCE, Downloader, archives

    wanted = list(
        archives(symbol, _day("--from", first), _day("--to", last or first), market, kind)
    )
    folder = out or Path("data", f"{wanted[0].symbol}-{market}-{kind}")
    days: dict[str, list[str]] = {"downloaded": [], "present": [], "missing": []}
    console = Console(stderr=True)
    columns = "{task.description}", BarColumn(), DownloadColumn()
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    with closing(Downloader(base_url or BINANCE, folder)) as downloader, bar:
        task = bar.add_task("")
        for number, archive in enumerate(wanted, 1):
            bar.reset(task, description=f"{archive.day} ({number} of {len(wanted)})")
            outcome = downloader.fetch(
                archive, lambda done, size: bar.update(task, completed=done, total=size)
            )
            days[outcome].append(str(archive.day))
            print(f"{archive.name}: {outcome}", file=sys.stderr)
    if len(days["missing"]) == len(wanted):
        raise InputError(
            f"Binance has no {market} {kind} of {wanted[0].symbol} on those days. Check the symbol "
            "and --market. A day's archive comes out on the next day."
        )
    if as_json:
        print(json.dumps({"folder": str(folder), **days}, indent=2))
        return
    print(", ".join(f"{len(found)} {outcome}" for outcome, found in days.items() if found) + ".")
    if days["missing"]:
        print(f"A replay will take these days for silence: {', '.join(days['missing'])}")
    print(f"Next: acdstream replay {shlex.quote(str(folder))}")


def _day(flag: str, text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{flag}: {text!r} is no day. Write it like 2025-03-01.") from None
