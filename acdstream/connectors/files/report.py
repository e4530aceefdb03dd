"""What was detected in the files, and what was left out."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

from acdstream.connectors.fields.faults import Fault
from acdstream.errors import InputError

_DEFAULT_BAD_SHARE = 0.05
_ALWAYS_FORGIVEN = 3
_HOPELESS_ROWS = 1000
_KEPT_ROWS = 100
_NOTED_ROWS = 5
_MAX_NOTES = 40


@dataclass
class FileReport:
    name: str
    unit: str = "line"
    detected: dict[str, Any] = field(default_factory=dict)
    trades: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    bad: int = 0
    bad_rows: list[tuple[int, str]] = field(default_factory=list)
    """The first of them: each one's number, and what is wrong."""
    out_of_order: int = 0
    """Trades that are earlier than the one before them of the same symbol."""
    remarks: list[str] = field(default_factory=list)
    advice: str = ""
    """If it gave no ticks, how it could be read."""

    def add_faults(self, faults: list[Fault]) -> None:
        for fault in faults:
            if fault.fatal:
                raise InputError(f"{self._at(fault.rows[0])}: {fault.explain(0)}.")
            self.bad += len(fault.rows)
        if len(self.bad_rows) < _KEPT_ROWS:
            self.bad_rows += [
                (row, fault.explain(index))
                for fault in faults
                for index, row in enumerate(fault.rows[:_KEPT_ROWS].tolist())
            ]
            self.bad_rows = sorted(self.bad_rows)[:_KEPT_ROWS]

    def check_bad_share(self, stated: float | None, at_end: bool) -> None:
        """Stop if too many rows are bad. Before the end of the file, the bar is higher."""
        share = _DEFAULT_BAD_SHARE if stated is None else stated
        rows = self.trades + self.skipped.total() + self.bad
        if at_end:
            forgiven = stated is None and self.bad <= _ALWAYS_FORGIVEN and self.bad < self.trades
            if forgiven or (self.bad <= share * rows and (self.trades or not self.bad)):
                return
        elif self.bad < _HOPELESS_ROWS or self.bad <= max(share, 0.9) * rows:
            return
        row, cause = self.bad_rows[0]
        raise InputError(
            f"{self._at(row)}: {cause.rstrip('.')}. In all, {self.bad:,} of {rows:,} rows read are "
            f"bad, and --max-bad-share is {share:g}."
        )

    def why_no_trades(self, quotes_wanted: bool) -> str:
        kinds = [kind for kind, _ in self.skipped.most_common()]
        wanted = "quotes with a time, a bid and an ask" if quotes_wanted else "trades"
        if not kinds:
            return f"{self.name}: found no {wanted}: the file is empty, or has only a header"
        text = f"{self.name}: found no {wanted}, only {' and '.join(map(_plural, kinds))}."
        if "bar" in kinds or "snapshot" in kinds:
            text += " They do not say when trades happened: get the trades themselves."
        return text + self.advice

    def bad_row_notes(self) -> list[str]:
        shown = self.bad_rows[:_NOTED_ROWS]
        notes = [f"{self._at(row)}: skipped a bad row: {cause}" for row, cause in shown]
        if self.bad > len(shown):
            notes.append(f"{self.name}: skipped {self.bad:,} bad rows in all; inspect lists more")
        return notes

    def to_json(self) -> dict[str, Any]:
        return {
            "file": self.name,
            **self.detected,
            "trades": self.trades,
            "skipped": dict(+self.skipped),
            "bad": self.bad,
            "bad_rows": [{self.unit: row, "cause": cause} for row, cause in self.bad_rows],
            "out_of_order": self.out_of_order,
        }

    def _at(self, row: int) -> str:
        return f"{self.name}, {self.unit} {row}"


@dataclass
class ReadReport:
    files: list[FileReport] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """About the input as a whole."""

    @property
    def skipped(self) -> Counter[str]:
        return sum((file.skipped for file in self.files), Counter())

    @property
    def notes(self) -> list[str]:
        """For people. What holds for several files is said once."""
        shared = defaultdict(list)
        for file in self.files:
            for remark in file.remarks:
                shared[remark].append(file.name)
        notes = [note for file in self.files for note in file.bad_row_notes()]
        notes = _capped(notes) + _capped(
            [
                f"{names[0]}{f' and {len(names) - 1} more' if names[1:] else ''}: {remark}"
                for remark, names in shared.items()
            ]
        )
        if skipped := self.skipped:
            counts = ", ".join(f"{kind} {count:,}" for kind, count in skipped.most_common())
            notes.append(f"skipped rows of other kinds: {counts}")
        return notes + self.remarks

    def to_json(self) -> dict[str, Any]:
        return {
            "skipped": dict(self.skipped),
            "bad": sum(file.bad for file in self.files),
            "out_of_order": sum(file.out_of_order for file in self.files),
            "files": [file.to_json() for file in self.files],
            "notes": self.notes,
        }


def _plural(kind: str) -> str:
    return (
        f"{kind} records" if kind in ("book", "status", "other") or "zero" in kind else f"{kind}s"
    )


def _capped(notes: list[str]) -> list[str]:
    more = len(notes) - _MAX_NOTES
    return notes if more <= 0 else [*notes[:_MAX_NOTES], f"and {more:,} more such notes"]
