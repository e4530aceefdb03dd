"""The flags that say how a file or a message is read."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

# Flag: (the setting in [input], its type, the value's name in the help, the help).
_FLAGS: dict[str, tuple[str, type, str | None, str]] = {}


def with_input_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Add the reader's flags to a command, which receives them as the dict `input_flags`."""
    signature = inspect.signature(command)
    own = [each for name, each in signature.parameters.items() if name != "input_flags"]
    added = [
        inspect.Parameter(
            f"input_{setting}",
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind | None,
                typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading input"),
            ],
        )
        for flag, (setting, kind, metavar, text) in _FLAGS.items()
    ]

    @functools.wraps(command)
    def wrapper(*arguments: Any, **keywords: Any) -> None:
        flags = {setting: keywords.pop(f"input_{setting}", None) for setting, *_ in _FLAGS.values()}
        command(*arguments, input_flags=flags, **keywords)

    wrapper.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in own + added}
    return wrapper
