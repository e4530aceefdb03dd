"""What a statistical test returns."""

from dataclasses import dataclass
from typing import Any, Self

from scipy.special import chdtrc

from acdstream.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """A test's statistic and p-values. A small p-value speaks against the model.

    A bootstrap simulates from the fit, refits, and computes the statistic again. With B samples its
    smallest p-value is 1 / (B + 1). It stops as soon as the p-value is sure to be above 0.1, so
    larger p-values are valid but coarse.
    """

    name: str
    statistic: float
    asymptotic_p_value: float
    """From the statistic's limiting distribution."""
    degrees_of_freedom: int | None = None
    bootstrap_p_value: float | None = None
    """None if the test ran no bootstrap."""

    @classmethod
    def chi_squared(cls, name: str, statistic: float, degrees_of_freedom: int) -> Self:
        return cls(
            name=name,
            statistic=float(statistic),
            asymptotic_p_value=float(chdtrc(degrees_of_freedom, statistic)),
            degrees_of_freedom=degrees_of_freedom,
        )

    @property
    def p_value(self) -> float:
        """The bootstrap p-value where there is one, else the asymptotic one."""
        return self.asymptotic_p_value if self.bootstrap_p_value is None else self.bootstrap_p_value

    @property
    def p_value_text(self) -> str:
        text = "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.3f}"
        return text if self.bootstrap_p_value is None else f"{text} (bootstrap)"

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "statistic": self.statistic,
            "p_value": self.p_value,
            "asymptotic_p_value": self.asymptotic_p_value,
            "bootstrap_p_value": self.bootstrap_p_value,
            "degrees_of_freedom": self.degrees_of_freedom,
        }


def checked_level(level: float) -> float:
    if not 0 < level < 1:
        raise InputError(f"the level must be between 0 and 1, such as 0.05; found {level}")
    return level
