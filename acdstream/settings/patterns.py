"""Naming symbols in settings and controls: exactly, or by a pattern with * and ?."""

from collections.abc import Iterable
from fnmatch import fnmatchcase


def matches(symbol: str, patterns: Iterable[str]) -> bool:
    """Whether any pattern names the symbol. A name with brackets in it still matches itself."""
    return any(symbol == each or fnmatchcase(symbol, each) for each in patterns)
