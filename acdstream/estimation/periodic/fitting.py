"""The exponential, profile Gamma and two-stage Gamma QMLE of a periodic ACD."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from acdstream.arrays import Floats
from acdstream.errors import InputError
from acdstream.estimation.periodic.model import PeriodicModel
from acdstream.estimation.periodic.result import PeriodicFit
from acdstream.estimation.periodic.scoring import maximise, starting_model
from acdstream.estimation.periodic.seasons import Seasons

METHODS = ("two-stage", "exponential", "profile")
_VALUES_PER_COEFFICIENT = 3
_MOST_COEFFICIENTS = 1000
_MOST_LAGS = 8


def fit_periodic(
    values: ArrayLike,
    seasons: int | ArrayLike | Seasons,
    order: tuple[int, int] = (1, 1),
    method: str = "two-stage",
    *,
    variances: ArrayLike | None = None,
    start: PeriodicModel | None = None,
    allow_zeros: bool = False,
) -> PeriodicFit:
    """Fit a periodic ACD to a regular, positive series such as daily volume.

    The model and its estimators are from Aknouche, Almohaimeed and Dimitrakopoulos (2020),
    "Periodic autoregressive conditional duration".

    Each season needs three values per coefficient, which is nine weeks of days for order (1, 1).
    Coefficients are kept from going below zero, and the summary names those that end there.

    Their standard errors are the sandwich of the paper's (4.6b); its (4.11) is a misprint. The
    error of a season's variance v is that of the mean of (e - 1)^2 - 2 v (e - 1). The paper's
    (4.10) omits the second term, which comes from fitting the season's mean. For its Table 5.1,
    (4.10) gives 0.141 and this gives 0.100, where the table's own simulations show 0.094 to 0.104.

    Args:
        values: The series, in order.
        seasons: The series' dates, a label for each value, or just the period. Prefer dates:
            holidays put a plain period out of step.
        order: (lags of the series, lags of psi). The paper writes them the other way round.
        method: "exponential" weights the seasons equally, and "profile" by the given `variances`.
            "two-stage" starts from either, and fits again with the estimated variances, which is
            the most efficient.
        variances: Of each season's innovations.
        start: A model of the same order and period, at which the search begins.
        allow_zeros: Whether a value may be zero, as in an interval without trades.

    Examples:
        >>> truth = PeriodicModel.of(omega=[0.2, 0.9], alpha=[0.4, 0.2], beta=[0.6, 0.5])
        >>> result = fit_periodic(truth.simulate(20_000, seed=0), 2)
        >>> [round(season["alpha1"], 1) for season in result.params.values()]
        [0.4, 0.2]
    """
    series = _checked_values(values, allow_zeros)
    cycle = Seasons.of(seasons, len(series))
    _check_size(series, cycle, order)
    profile = _checked_profile(method, variances, len(cycle.names))
    if start and (start.order, start.period) != (tuple(order), len(cycle.names)):
        raise InputError("start must have the order and the period of the model to fit")

    model = start or starting_model(series, cycle.index, order)
    model, converged = maximise(model, series, cycle.index, 1 / profile[cycle.index])
    if method == "two-stage":
        profile = _variances(model, series, cycle)
        model, converged = maximise(model, series, cycle.index, 1 / profile[cycle.index])
    model = replace(model, variances=_variances(model, series, cycle))
    return PeriodicFit(model, series, cycle, method, profile, converged)


def _variances(model: PeriodicModel, values: Floats, seasons: Seasons) -> Floats:
    """(4.8)."""
    squares = (values / model.filter(values, seasons.index) - 1) ** 2
    return np.maximum(np.bincount(seasons.index, squares) / np.bincount(seasons.index), 1e-12)


def _checked_values(values: ArrayLike, allow_zeros: bool) -> Floats:
    try:
        series = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the series must be numbers: {error}") from None
    if series.ndim != 1 or not len(series):
        raise InputError(f"the series must be one column of numbers; found shape {series.shape}")
    faults = {
        "NaN": np.isnan(series),
        "infinite": np.isinf(series),
        "negative": series < 0,
        "zero": (series == 0) & (not allow_zeros),
    }
    for fault, rows in faults.items():
        if rows.any():
            advice = " or allow zeros" if fault == "zero" else ""
            raise InputError(
                f"value {rows.argmax() + 1:,} is {fault} ({rows.sum():,} in all), but the series "
                f"must be positive. Remove such rows{advice}."
            )
    return series


def _check_size(values: Floats, seasons: Seasons, order: tuple[int, int]) -> None:
    if len(order) != 2 or not (1 <= order[0] <= _MOST_LAGS and 0 <= order[1] <= _MOST_LAGS):
        raise InputError(
            f"the order takes 1 to {_MOST_LAGS} lags of the series and 0 to {_MOST_LAGS} of psi; "
            f"found {order}"
        )
    width = 1 + sum(order)
    if width * len(seasons.names) > _MOST_COEFFICIENTS:
        raise InputError(
            f"{len(seasons.names):,} seasons make over {_MOST_COEFFICIENTS:,} coefficients. "
            "Use fewer seasons, such as longer intervals."
        )
    for index, name in enumerate(seasons.names):
        own = values[seasons.index == index]
        if len(own) < _VALUES_PER_COEFFICIENT * width:
            raise InputError(
                f"too few values: season {name} has {len(own)}, and each season needs "
                f"{_VALUES_PER_COEFFICIENT * width}. Use a longer series or fewer seasons."
            )
        if not np.ptp(own):
            raise InputError(f"the series is constant in season {name}: every value is {own[0]:g}")


def _checked_profile(method: str, variances: ArrayLike | None, period: int) -> Floats:
    if method not in METHODS:
        raise InputError(f"method {method!r} is unknown; use one of {', '.join(METHODS)}")
    if variances is None:
        if method == "profile":
            raise InputError(
                f"the profile method needs variances, one for each of {period} seasons"
            )
        return np.ones(period)
    if method == "exponential":
        raise InputError("the exponential method takes no variances; use profile or two-stage")
    profile = np.asarray(variances, dtype=np.float64)
    if profile.shape != (period,) or not (np.isfinite(profile) & (profile > 0)).all():
        raise InputError(f"variances must be {period} numbers above 0; found {profile.tolist()}")
    return profile
