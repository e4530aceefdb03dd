"""What a fit tells its reader when it should not be taken at face value."""

from collections.abc import Mapping
from typing import NamedTuple

from acdstream.estimation.distributions.base import Distribution

# The residuals' mean may be off one by these factors before a warning, and before bad forecasts.
_NOTABLE_BIAS, _GROSS_BIAS = 1.25, 2.0
# By distribution and parameter: the distribution that lies at its upper, or its lower, bound.
_UPPER_LIMITS = {
    ("gengamma", "kappa"): "log-normal",
    ("genf", "eta"): "generalised gamma",
    ("genf", "kappa"): "inverse generalised gamma",
}
_LOWER_LIMITS = {("burr", "sigma2"): "Weibull"}

ONLY_RISING = (
    "The values only rise, like times or sorted durations. "
    "Give the differences between times, in their own order."
)
NOT_CONVERGED = (
    "The search did not converge: these are the best parameters that it found. "
    "Try a smaller model, other start values, or a stable fit."
)
CAN_REACH_ZERO = (
    "With these negative coefficients, other durations can take psi to zero or below, where it "
    "would be held at a floor. For forecasts, use a stable fit or a log model such as lacd1."
)
CUSPS = (
    "With delta2 below one, the likelihood has a cusp wherever a residual equals nu. "
    "This is one of many close maxima, and the standard errors of c and nu are rough."
)


class Note(NamedTuple):
    text: str
    spoils_forecasts: bool = False


def on_bound(names: tuple[str, ...], params: Mapping[str, float], law: Distribution) -> Note:
    shown = ", ".join(f"{name} = {params[name]:.6g}" for name in names)
    start = f"The fit is at a boundary: {shown}."
    if names[0] not in law.params:
        return Note(f"{start} Standard errors take that as given.")
    if law.has_heaviest_tail and (len(names) > 1 or len(law.params) == 1):
        advice = "The tail is as heavy as a finite mean allows; try another distribution."
        return Note(f"{start} {advice}", spoils_forecasts=True)
    limits = _UPPER_LIMITS if params[names[0]] > 1 else _LOWER_LIMITS
    if limit := limits.get((law.name, names[0])):
        return Note(f"{start} There the {law.label} has become the {limit} distribution.")
    return Note(f"{start} Try another distribution.")


def on_residual_mean(mean: float, law: Distribution) -> list[Note]:
    bias = max(mean, 1 / mean)
    if bias <= _NOTABLE_BIAS:
        return []
    advice = "Refit, with fewer parameters fixed."
    if not law.fits_the_mean:
        advice = "Only forecasts from the residuals allow for that. Try another distribution."
    text = (
        f"The residuals' mean is {mean:.3g}, where the {law.label} distribution assumes 1, so psi "
        f"is not the expected duration. {advice}"
    )
    return [Note(text, spoils_forecasts=bias > _GROSS_BIAS)]


def on_floor(count: int, first: int, floor: float) -> str:
    return (
        f"psi fell to its floor of {floor:.3g}, and was held there, at {count:,} of the durations, "
        f"the first being number {first + 1:,}. Refit with them, or use a stable fit."
    )


def on_missing_errors(names: list[str]) -> str:
    return (
        f"The Hessian gives no standard error for {', '.join(names)}: the likelihood is flat "
        "or has a kink there. Fix one of them, or use a smaller model."
    )


def on_persistence(persistence: float) -> str:
    return (
        f"The persistence is {persistence:.4f}, so the model has no long-run mean. "
        "Look for a daily pattern or a break in the durations."
    )
