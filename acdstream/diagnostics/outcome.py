"""What a statistical test returns."""

from dataclasses import dataclass
from typing import Any, Self

from scipy.special import chdtrc


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """A test's statistic and p-values. A small p-value speaks against the model."""

    name: str
    statistic: float
    asymptotic_p_value: float
    degrees_of_freedom: int | None = None
    bootstrap_p_value: float | None = None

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

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "statistic": self.statistic,
            "p_value": self.p_value,
            "asymptotic_p_value": self.asymptotic_p_value,
            "bootstrap_p_value": self.bootstrap_p_value,
            "degrees_of_freedom": self.degrees_of_freedom,
        }
