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
