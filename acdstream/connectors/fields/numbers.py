"""Numbers as people write them: with either decimal mark, grouped digits and currency signs."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from acdstream.connectors.fields.faults import Fault, faults_where, quoted
from acdstream.connectors.fields.moments import as_text

_MISSING = ("", "-", ".", "na", "n/a", "#n/a", "nan", "null", "none", "\\n", "<na>")
_CURRENCY = r"(?:[$€£¥₹₩]|usdt?|eur|gbp|chf|jpy|cad|aud|cny|hkd|shares)"
_PLAIN = (
    r"^[-+]?(?:\d*|[1-9]\d{{0,2}}(?:{group}\d\d)*(?:{group}\d{{3}})+)(?:{mark}\d*)?(?:e[-+]?\d+)?$"
)
_FITS = {".": _PLAIN.format(group=",", mark=r"\."), ",": _PLAIN.format(group=r"\.", mark=",")}
_SAMPLE_ROWS = 2000


class NumberReader:
    """Reads the numbers of one file or stream.

    12,5 and 1,234.5 show their own decimal mark. 1,234 does not, and takes the stated one or that
    of the file's other numbers.
    """

    def __init__(self, mark: str | None, comma_likely: bool = False) -> None:
        self.mark = mark
        self._comma_likely = comma_likely

    def learn(self, columns: list[pl.Series]) -> None:
        """Take the mark from these columns, if none is known yet and they show it."""
        if self.mark:
            return
        votes = {".": 0, ",": 0}
        for column in columns:
            if column.dtype == pl.String:
                marked = column.filter(column.str.contains_any([".", ","]))
                text = _cleaned(marked.gather_every(1 + len(marked) // _SAMPLE_ROWS))
                point, comma = (text.str.contains(_FITS[mark]) for mark in votes)
                votes["."] += int((point & ~comma).sum())
                votes[","] += int((comma & ~point).sum())
        if any(votes.values()):
            self.mark = max(votes, key=votes.__getitem__)

    def read(self, column: pl.Series, what: str) -> tuple[NDArray[np.float64], list[Fault]]:
        """The numbers, with NaN for those that are missing or have a fault."""
        exact = column.dtype.is_integer() or column.dtype == pl.Float64
        text = column if exact else as_text(column)
        numbers = text.cast(pl.Float64, strict=False)
        doubtful = numbers.is_null() & text.is_not_null()
        if column.dtype == pl.String and (self.mark or ".,"[self._comma_likely]) == ",":
            doubtful |= text.str.contains(".", literal=True).fill_null(False)
        values = numbers.to_numpy(writable=True)
        unclear = np.zeros(len(values), bool)
        rows = np.flatnonzero(doubtful.to_numpy())
        if len(rows):
            values[rows], unclear[rows] = self._read_written(text.gather(rows))
        wrong = np.isinf(values) & ~unclear
        values[wrong | unclear] = np.nan
        return values, faults_where(
            wrong, "bad_number", lambda row: f"the {what} {quoted(text[row])} is not a number"
        ) + faults_where(
            unclear,
            "bad_number",
            lambda row: (
                f"the {what} {quoted(text[row])} is ambiguous: its mark may be the decimal one or "
                "group thousands. Give the decimal mark with --decimal . or --decimal ,"
            ),
            fatal=True,
        )

    def _read_written(self, text: pl.Series) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """The numbers, infinite where unreadable, and which of them have two readings."""
        text = _cleaned(text)
        readings = {}
        for mark, group in ((".", ","), (",", ".")):
            plain = text.str.replace_many({group: "", mark: "."}).cast(pl.Float64, strict=False)
            fits = text.str.contains(_FITS[mark]).to_numpy()
            readings[mark] = np.where(fits, plain.to_numpy(), np.nan)
        first, second = readings[self.mark or "."], readings["." if self.mark == "," else ","]
        values = np.where(np.isnan(first), second, first)
        unclear = (
            (first < second) | (first > second) if not self.mark else np.zeros(len(text), bool)
        )
        if not self._comma_likely:
            unclear &= text.str.contains(",", literal=True).to_numpy()
        values[np.isnan(values) & ~text.is_in(_MISSING).to_numpy()] = np.inf
        return values, unclear


def _cleaned(text: pl.Series) -> pl.Series:
    text = text.str.normalize("NFKC").str.strip_chars().str.to_lowercase()
    text = text.str.replace_all(rf"^{_CURRENCY} ?| ?{_CURRENCY}$", "")
    text = text.str.replace("\N{MINUS SIGN}", "-", literal=True)
    grouped = text.str.contains(r"^[-+]?\d{1,3}([ '\u2019_]\d{3})+([.,]\d*)?$")
    ungrouped = text.str.replace_all(r"[ '\u2019_]", "")
    return ungrouped.zip_with(grouped, text)
