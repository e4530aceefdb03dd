"""How files and messages are read."""

import codecs
import datetime
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from acdstream.settings.hours import checked_zone
from acdstream.settings.message_format import MessageFormatSettings
from acdstream.settings.section import Section

TimeUnit = Literal["s", "ms", "us", "ns", "days", "hhmmss"]


def _compilable(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"not a regular expression: {error}") from None
    return pattern


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


_Column = Annotated[str, BeforeValidator(_as_text)]
_Names = Annotated[
    tuple[str, ...], BeforeValidator(lambda names: [names] if isinstance(names, str) else names)
]
_Pattern = Annotated[str, AfterValidator(_compilable)]


class Layout(Section):
    """How one source lays out its records. Fields that it leaves out are found by their names."""

    name: str
    """The name by which `--layout` chooses it."""
    has: _Names = ()
    """It applies to tables and JSON records that have all of these fields."""
    columns: _Names = ()
    """Names for the columns of a file without a header, or for the items of a JSON array."""
    row: _Pattern | None = None
    """With `columns`: it applies to rows that, joined by commas, match this in full."""
    file_name: _Pattern | None = None
    """It applies to files so named. The groups `symbol`, `suffix` and `date` are used."""
    time: _Names = ()
    """The field with the time. Here and below, a list means the first of them that is there."""
    date: _Names = ()
    """The field with the date, if the time has none."""
    symbol: _Names = ()
    """The field with the symbol."""
    suffix: _Names = ()
    """Joined to the symbol with a point, as in BRK.B."""
    price: _Names = ()
    """The field with the trade's price."""
    size: _Names = ()
    """The field with the trade's size."""
    id: _Names = ()
    """The field with the trade's id."""
    bid: _Names = ()
    """The field with a quote's bid."""
    ask: _Names = ()
    """The field with a quote's ask."""
    holds: str | None = None
    """What every record is, if not a trade: quote, bar, book or any other word."""
    kinds: dict[str, dict[str, str]] = {}  # noqa: RUF012
    """For a field, what each of its values makes a record; "*" is any other value."""
    time_unit: TimeUnit | None = None
    """The unit of times that are numbers."""
    timezone: Annotated[str, AfterValidator(checked_zone)] | None = None
    """The zone of times that carry none."""
    price_divisor: float = Field(default=1.0, gt=0)
    """For prices stored as whole numbers of a small unit."""
    divide_from: float = Field(default=0.0, ge=0)
    """Prices below this are taken as divided already."""
    one_sided: bool = False
    """Each quote holds a bid or an ask, and the other side keeps its last value."""


class InputSettings(MessageFormatSettings):
    """The `[input]` table. What is not stated is detected."""

    layout: str | None = None
    """A vendor such as binance, one of `layouts`, or "general" for none of them."""
    layouts: tuple[Layout, ...] = ()
    """Your own layouts, tried before the vendors'."""
    time_column: _Column | None = None
    """The column or field with the time: its name, or its number from 1. A nested JSON field is
    written like trade.time. A trade that lacks a column named here or below is an error."""
    date_column: _Column | None = None
    """The column with the date, where the time has none. Here and below, "none" means no column."""
    symbol_column: _Column | None = None
    """The column with the symbol."""
    price_column: _Column | None = None
    """The column with the price."""
    size_column: _Column | None = None
    """The column with the size."""
    id_column: _Column | None = None
    """The column with the trade's id."""
    default_symbol: _Column | None = None
    """The symbol of ticks that have none, in place of the file's name or the message's key."""
    keep: str | None = Field(default=None, pattern=r"^(all|[^=]+=.*)$")
    """Which rows are trades, as COLUMN=VALUE,VALUE or "all", whatever the reader would judge."""
    quotes: bool = False
    """Read quotes in place of trades, each as a tick at its mid-price."""
    time_unit: TimeUnit | None = None
    """What a time that is a number counts: s, ms, us, ns, days (spreadsheets) or hhmmss."""
    time_format: str | None = None
    """The spelling of times, as for strptime, such as "%d.%m.%y %H:%M:%S.%f"."""
    date: datetime.date | None = None
    """The date of times that have none, in place of the one in the file's name."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read a date like 01/02/03."""
    repeated_hour: Literal["earlier", "later", "order"] | None = None
    """For local times that a clock change repeats: the earlier, the later, or by row order."""
    separator: str | None = None
    """The character between columns, or "tab" or "space"."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. It is needed only if every number with a mark looks like 1,234."""
    encoding: str | None = None
    """The text encoding, such as cp1251 or gbk. UTF-8, UTF-16 and Western accents are detected, and
    so is a Cyrillic, Chinese, Japanese or Korean file whose column names show it."""
    header_row: int | None = Field(default=None, ge=0, le=1000)
    """The line with the column names; 0 if there is none."""
    sheet: _Column | None = None
    """The sheet of a workbook: its name, its number from 1, or "all"."""
    allow_outside_hours: bool = False
    """Go on although most trades fall outside the calendar's hours."""
    max_bad_share: float | None = Field(default=None, ge=0, le=1)
    """The share of a file's rows that may be bad. By default 0.05, or 3 rows of a short file."""
    max_line_bytes: int = Field(default=4 * 2**20, ge=1024)
    """The longest line of a text file."""
    max_document_bytes: int = Field(default=256 * 2**20, ge=1024)
    """The largest JSON document or unpacked workbook. These are read whole."""
    max_expansion: float = Field(default=200.0, ge=1)
    """Past 64 MiB, how many times its own size a compressed file may unpack to."""
    max_message_bytes: int = Field(default=2**20, ge=64)
    """The largest Kafka message."""
    max_nesting: int = Field(default=16, ge=4, le=100)
    """How deep JSON arrays and objects may nest."""

    @field_validator("separator")
    @classmethod
    def _one_character(cls, text: str | None) -> str | None:
        if text is None:
            return None
        text = {"tab": "\t", "\\t": "\t", "space": " "}.get(text.lower(), text)
        if len(text) != 1 or not text.isascii() or text in '"\r\n\0\x1e':
            raise ValueError(f'give one ASCII character, "tab" or "space", not {text!r}')
        return text

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            "a".encode(name)
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is no text encoding: try cp1252, cp1251 or gbk") from None
        return codecs.lookup(name).name
