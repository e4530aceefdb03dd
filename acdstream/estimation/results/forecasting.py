"""Forecasts of the next durations."""

import dataclasses
from typing import Any

import numpy as np

from acdstream.errors import InputError
from acdstream.estimation.inputs import checked_count
from acdstream.estimation.models.paths import simulate_paths
from acdstream.filters import recursion_form as terms

_MOST_DRAWS = 20_000_000
_EXPLOSIVE = 10.0
_FLOORED = (
    "On some of the forecast's paths psi fell to zero or below, and was held at a floor. "
    "A stable fit avoids that."
)


@dataclasses.dataclass(frozen=True)
class Forecast:
    """Element k describes the duration k + 1 events ahead. `numpy.asarray` gives the means."""

    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray
    coverage: float
    """The probability that a duration lies between `low` and `high`."""
    exact: bool
    """Whether the means are exact, or averages over the simulated paths."""
    notes: tuple[str, ...] = ()
    """Reasons to distrust this forecast."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.mean, dtype=dtype)

    def to_json(self) -> dict[str, Any]:
        fields = dataclasses.asdict(self).items()
        return {name: np.asarray(value).tolist() for name, value in fields}


def check_coverage(coverage: float) -> None:
    if not 0 < coverage < 1:
        raise InputError(f"coverage is {coverage!r}; give a probability such as 0.9")


def checked_request(horizon: Any, paths: Any, coverage: float) -> tuple[int, int]:
    """The horizon and the number of paths."""
    horizon, paths = checked_count(horizon, "horizon"), checked_count(paths, "paths")
    check_coverage(coverage)
    if horizon * paths > _MOST_DRAWS:
        raise InputError(
            f"{paths:,} paths over a horizon of {horizon:,} are more than {_MOST_DRAWS:,} draws; "
            "shorten the horizon, or ask for fewer paths"
        )
    return horizon, paths


def is_linear(at: terms.RecursionLayout) -> bool:
    """Whether the expected psi is that of the path on which every residual has its mean."""
    linear = at.news == terms.DURATION and at.second in (terms.NOTHING, terms.RESIDUAL)
    return linear and at.regimes == 1


def forecast_from(
    form: int,
    params: np.ndarray,
    state: np.ndarray,
    residuals: np.ndarray,
    mean_residual: float,
    regressors: np.ndarray,
    coverage: float,
) -> Forecast:
    """Carry a recursion's state on along paths, each a row of residuals.

    A coverage of zero skips the intervals.
    """

    def psi_along(draws: np.ndarray) -> np.ndarray:
        psi = np.empty_like(draws)
        simulate_paths(form, params, np.tile(state, (len(draws), 1)), draws, regressors, psi)
        return psi

    at, psi = terms.describe(form), psi_along(residuals)
    exact = is_linear(at)
    means = psi_along(np.full_like(residuals[:1], mean_residual)) if exact else psi
    low, high = interval(psi * residuals, coverage) if coverage else (psi[0], psi[0])
    floored = psi.min() <= params[at.scored]
    notes = (_FLOORED,) * bool(floored and at.link != terms.LOG)
    return Forecast(means.mean(axis=0) * mean_residual, low, high, coverage, exact, notes)


def interval(durations: np.ndarray, coverage: float) -> np.ndarray:
    """The ends of the central interval of each column."""
    return np.quantile(durations, [(1 - coverage) / 2, (1 + coverage) / 2], axis=0)


def explosion(means: np.ndarray, sample_mean: float) -> str | None:
    """What to say of a forecast that leaves the sample's range, if it does."""
    ratios = np.nan_to_num(means / sample_mean, nan=np.inf)
    if ratios.max() <= _EXPLOSIVE:
        return None
    return (
        f"The forecast reaches {ratios.max():.3g} times the sample mean, at step "
        f"{ratios.argmax() + 1}. Unless the sample ends in a long lull, the model is explosive: "
        "try a stable fit, or another model or distribution."
    )
