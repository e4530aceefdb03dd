"""Which layout, if any, a table or a JSON record has."""

import functools
import re
from collections.abc import Sequence

from acdstream.connectors.fields.detection.names import find_field
from acdstream.settings.input import Layout

GENERAL = Layout(name="general")

_pattern = functools.cache(functools.partial(re.compile, flags=re.IGNORECASE | re.DOTALL))


def match_named(layouts: Sequence[Layout], fields: Sequence[str], file_name: str) -> Layout:
    """The first layout for these field names."""
    for layout in layouts:
        if layout.has:
            fits = all(find_field(fields, name) for name in layout.has)
        elif layout.columns:
            fits = False
        else:
            fits = not layout.time or any(find_field(fields, name) for name in layout.time)
        if fits and _fits_file(layout, file_name):
            return layout
    return GENERAL


def match_unnamed(
    layouts: Sequence[Layout],
    rows: Sequence[Sequence[object]],
    file_name: str,
    framed: bool = False,
) -> Layout:
    """The first layout for most of these rows, which have no names and may lie in a JSON array."""
    lines = [",".join(map(_cell, row[:64])).rstrip(",") for row in rows]
    for layout in layouts:
        if layout.columns and (framed or "frame" not in layout.has):
            matches = _pattern(layout.row or ".*").fullmatch
            fits = 2 * len(list(filter(matches, lines))) > len(lines)
            if fits and _fits_file(layout, file_name):
                return layout
    return GENERAL


def tells_digits_apart(layouts: Sequence[Layout]) -> bool:
    """Whether the layout of a JSON row may depend on which digits it has, not only on how many."""
    patterns = (layout.row or "" for layout in layouts if _fits_file(layout, ""))
    return any(re.search(r"\d|\(\?P=", re.sub(r"\{[\d,]+\}", "", each)) for each in patterns)


def column_names(layout: Layout, count: int) -> list[str]:
    """The layout's names for so many columns, then their numbers."""
    return [*layout.columns[:count], *map(str, range(len(layout.columns) + 1, count + 1))]


def file_name_parts(layout: Layout, file_name: str) -> dict[str, str]:
    match = _pattern(layout.file_name or "").search(file_name)
    return {name: text for name, text in match.groupdict().items() if text} if match else {}


def _fits_file(layout: Layout, file_name: str) -> bool:
    return bool(_pattern(layout.file_name or "").search(file_name))


def _cell(value: object) -> str:
    return "" if value is None else str(value)[:64].strip().replace(",", ".").removesuffix(".0")
