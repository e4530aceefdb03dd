"""The flags that say how a file or a message is read."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

# A setting of [input], whose flag has the same name: its type, its value's name, and its help.
_FLAGS: dict[str, tuple[type, str | None, str]] = {
    "layout": (str, "NAME", "A vendor such as binance, or general. Detected by default."),
    "time_column": (str, "NAME", "The column with the time: a name, or a number from 1."),
    "date_column": (str, "NAME", "The column with the date, if the time has none."),
    "symbol_column": (str, "NAME", "The column with the symbol, or none."),
    "price_column": (str, "NAME", "The column with the price, or none."),
    "size_column": (str, "NAME", "The column with the size, or none."),
    "id_column": (str, "NAME", "The column with the trade's id, or none."),
    "default_symbol": (str, "NAME", "The symbol of ticks without one."),
    "keep": (str, "COLUMN=A,B", "Which rows are trades."),
    "quotes": (bool, None, "Read quotes, at their mid-prices, in place of trades."),
    "time_unit": (str, "UNIT", "Of numeric times: s, ms, us, ns, days or hhmmss."),
    "time_format": (str, "FORMAT", "The spelling of times, as for strptime."),
    "date": (str, "DAY", "The date of times that have none."),
    "date_order": (str, "ORDER", "How to read 01/02/03: dmy, mdy or ymd."),
    "repeated_hour": (str, "WHICH", "At a clock change: earlier, later, or by row order."),
    "separator": (str, "CHAR", "Between columns: a character, tab or space."),
    "decimal": (str, "MARK", "The decimal mark: a point or a comma."),
    "encoding": (str, "NAME", "The text encoding, such as cp1251 or gbk."),
    "header_row": (int, "N", "The line with the column names; 0 for none."),
    "sheet": (str, "NAME", "The sheet of a workbook, or all."),
    "max_bad_share": (float, "X", "The share of rows that may be bad; 0.05 by default."),
    "allow_outside_hours": (bool, None, "Go on if most trades are outside trading hours."),
}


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
                typer.Option(
                    f"--{setting.replace('_', '-')}",
                    metavar=metavar,
                    help=text,
                    rich_help_panel="Reading input",
                ),
            ],
        )
        for setting, (kind, metavar, text) in _FLAGS.items()
    ]

    @functools.wraps(command)
    def wrapper(*arguments: Any, **keywords: Any) -> None:
        flags = {setting: keywords.pop(f"input_{setting}", None) for setting in _FLAGS}
        command(*arguments, input_flags=flags, **keywords)

    wrapper.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in own + added}
    return wrapper
