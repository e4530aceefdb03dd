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


def at_most(work: str, ours: float, beside: str, peer: float, unit: str, times: float) -> Row:
    return Row(work, beside, ours, peer, unit, ours / peer, times, at_least=False)


def at_least(work: str, ours: float, beside: str, peer: float, unit: str, times: float) -> Row:
    return Row(work, beside, ours, peer, unit, ours / peer, times, at_least=True)


def faster(work: str, ours: float, beside: str, peer: float, unit: str, times: float) -> Row:
    """Of two spans of time."""
    return Row(work, beside, ours, peer, unit, peer / ours, times, at_least=True)


def within(work: str, ours: float, limit: float, unit: str) -> Row:
    """A figure whose peer is a fixed limit."""
    return at_most(work, ours, "the limit", limit, unit, 1.0)
