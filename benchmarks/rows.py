"""One measured figure, beside its peer and its target."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    work: str
    beside: str
    ours: float
    peer: float
    unit: str
    ratio: float
    target: float
    at_least: bool
    """Whether `ratio` must be at least `target`, or at most."""

    @property
    def holds(self) -> bool:
        return self.ratio >= self.target if self.at_least else self.ratio <= self.target


def within(work: str, ours: float, limit: float, unit: str) -> Row:
    """A figure whose peer is a fixed limit."""
    return Row(work, "the limit", ours, limit, unit, ours / limit, 1.0, at_least=False)
