"""The commands that control a running service, through its store."""

import getpass
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from acdstream.cli.input_options import with_input_flags
from acdstream.cli.live.service_options import StoreUrl
from acdstream.cli.options import Config, Files
from acdstream.errors import InputError

if TYPE_CHECKING:
    from acdstream.connectors.store.store import Store
    from acdstream.controls import Control, ControlRequest

_TIME = "a time such as 2026-03-02T15:00-05:00, which is UTC unless it says"

Patterns = Annotated[
    list[str] | None,
    typer.Argument(metavar="[SYMBOL]...", help="Symbols, or patterns with * and ?."),
]
Start = Annotated[
    str | None,
    typer.Option("--from", metavar="TIME", help=f"Now, a span such as -10m, or {_TIME}."),
]
Until = Annotated[
    str, typer.Option(metavar="TIME", help=f"A span from the start, such as 2h or 1d, or {_TIME}.")
]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why, for those who come after you.")]
Author = Annotated[str | None, typer.Option(metavar="NAME", help="Your login name by default.")]


def mute(
    until: Until,
    reason: Reason,
    symbols: Patterns = None,
    kind: Annotated[
        list[str] | None,
        typer.Option("--kind", metavar="KIND", help="Only this kind of alert. Can be repeated."),
    ] = None,
    start: Start = None,
    author: Author = None,
    store: StoreUrl = None,
    config: Config = None,
) -> None:
    """Store the alerts of some symbols or kinds without sending them, until a time.

    Example: `acdstream mute 'XYZ*' --kind burst --until 2h --reason "index rebalance"`

    An alert that is still open when the mute is over is sent then.
    """
    if not (symbols or kind):
        raise InputError("give symbols or --kind. To mute everything, give '*'.")
    scope = {"symbols": symbols, "kinds": kind, "start": start, "until": until}
    _add(store, config, "mute", author, reason, **scope)


def maintenance(
    until: Until,
    symbols: Patterns = None,
    start: Start = None,
    reason: Reason = "",
    author: Author = None,
    store: StoreUrl = None,
    config: Config = None,
) -> None:
    """Declare a maintenance window, in which alerts are stored and not sent.

    Example: `acdstream maintenance --from 2026-03-07T02:00Z --until 90m --reason "feed upgrade"`

    It covers all kinds of alert, and all symbols unless some are named.
    """
    _add(store, config, "maintenance", author, reason, symbols=symbols, start=start, until=until)


def closure(
    until: Until,
    symbols: Patterns = None,
    start: Start = None,
    calendar: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only the symbols on this calendar.")
    ] = None,
    reason: Reason = "",
    author: Author = None,
    store: StoreUrl = None,
    config: Config = None,
) -> None:
    """Declare that trading has stopped, so that the time counts as closed.

    Example: `acdstream closure --from -10m --until 2026-03-02T21:00Z --reason "exchange outage"`

    Silences in it end, nothing is learnt from it, and ticks in it are left out.
    """
    scope = {"symbols": symbols, "calendar": calendar, "start": start, "until": until}
    _add(store, config, "closure", author, reason, **scope)


def end(
    alert_id: Annotated[str, typer.Argument(metavar="ID", help="From `acdstream alerts --open`.")],
    reason: Reason = "",
    author: Author = None,
    store: StoreUrl = None,
    config: Config = None,
) -> None:
    """End an open alert.

    Example: `acdstream end 3f9c0a71d2b84e6f5a10 --reason "delisted"`

    The symbol raises no other alert of that kind until the episode is over. After a silence, it
    shows as inactive.
    """
    _add(store, config, "end", author, reason, alert_id=alert_id)


def reset(
    symbol: Annotated[str, typer.Argument(metavar="SYMBOL")],
    reason: Reason = "",
    author: Author = None,
    store: StoreUrl = None,
    config: Config = None,
) -> None:
    """Drop all that has been learnt of one symbol, which then warms up again.

    Example: `acdstream reset XYZ --reason "moved to another venue"`

    Its open alerts end, and what was primed for it is dropped too.
    """
    _add(store, config, "reset", author, reason, symbols=[symbol])


@with_input_flags
def prime(
    symbol: Annotated[str, typer.Argument(metavar="SYMBOL")],
    files: Files,
    reason: Reason = "",
    author: Author = None,
    store: StoreUrl = None,
    config: Config = None,
    *,
    input_flags: dict[str, Any],
) -> None:
    """Replace all that has been learnt of one symbol with what these files teach.

    Example: `acdstream prime XYZ history/*.csv`

    It uses the settings of the running service, but for those that say how files are read.
    """
    from acdstream.service.priming import prime_symbol
    from acdstream.settings.loading import load_settings

    request = _request("prime", author, reason, symbols=[symbol])
    reading = load_settings(config, input=input_flags).input
    with _opened(store, config) as opened:
        _confirm(prime_symbol(opened, request, files, reading))


def reload(author: Author = None, store: StoreUrl = None, config: Config = None) -> None:
    """Make every consumer read its settings again, as SIGHUP does for one `run`.

    Example: `acdstream reload --store sqlite:///acdstream.db`

    `acdstream status` shows a file that was refused.
    """
    _add(store, config, "reload", author, "")


def controls(
    lift: Annotated[
        int | None,
        typer.Option(metavar="NUMBER", help="End this mute, maintenance window or closure now."),
    ] = None,
    author: Author = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON lines.")] = False,
    store: StoreUrl = None,
    config: Config = None,
) -> None:
    """List the controls that have been given, with their authors and times, or lift one.

    Example: `acdstream controls --lift 7`
    """
    from acdstream.connectors.store.controls import ControlStore
    from acdstream.market.stamps import to_datetime

    with _opened(store, config) as opened:
        kept = ControlStore(opened.database)
        found = kept.all() if lift is None else [kept.lift(lift, _author(author)[:100])]
    for each in found:
        line = f"{each.id:>5}  {to_datetime(each.created_at):%Y-%m-%d %H:%M:%S}Z  {each}"
        print(json.dumps(each.to_json()) if as_json else printable(line))
    if not (found or as_json):
        print("No controls.")


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return text if text.isprintable() else repr(text)[1:-1]


def _add(
    store: str | None,
    config: Path | None,
    action: str,
    author: str | None,
    reason: str,
    **scope: Any,
) -> None:
    from acdstream.connectors.store.controls import ControlStore

    request = _request(action, author, reason, **scope)
    with _opened(store, config) as opened:
        _confirm(ControlStore(opened.database).add(request))


def _request(action: str, author: str | None, reason: str, **scope: Any) -> "ControlRequest":
    from pydantic import ValidationError

    from acdstream.controls import ControlRequest

    given = {name: value for name, value in scope.items() if value is not None}
    try:
        return ControlRequest.model_validate(
            given | {"action": action, "author": _author(author), "reason": reason}
        )
    except ValidationError as error:
        fault = error.errors()[0]
        words = [*map(str, fault["loc"][:1]), fault["msg"].removeprefix("Value error, ")]
        raise InputError(": ".join(words)) from None


def _author(given: str | None) -> str:
    if given is None:
        with suppress(KeyError, OSError):  # a container's user may have no name
            return getpass.getuser()
    return given or ""


def _confirm(control: "Control") -> None:
    print(printable(f"Control {control.id}: {control}"))


@contextmanager
def _opened(store: str | None, config: Path | None) -> Iterator["Store"]:
    from acdstream.connectors.store.store import Store
    from acdstream.settings.loading import load_settings
    from acdstream.settings.service_secrets import reveal

    with Store(reveal(load_settings(config, store=store).store), create=False) as opened:
        yield opened
