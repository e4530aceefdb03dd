"""Fit a semiparametric ACD(1,1)."""

from typing import Any

from acdstream.errors import InputError
from acdstream.estimation import inputs
from acdstream.estimation.distributions.table import family
from acdstream.estimation.models.samples import plain_sample
from acdstream.estimation.results.observations import read_sample
from acdstream.estimation.semiparametric.procedure import Options, estimate_filter
from acdstream.estimation.semiparametric.result import SemiparametricFit
from acdstream.estimation.semiparametric.smoother import BANDWIDTHS
from acdstream.estimation.semiparametric.table import FORMS

_PARAMETERS = 10
"""The parameters that the slope and the curve count as, which sets the smallest sample."""


def fit_semiparametric(
    x: Any,
    form: str = "psi",
    dist: str = "exponential",
    *,
    iterations: int = 8,
    averaged: int | None = None,
    bandwidth: float | None = None,
    refine: bool = True,
) -> SemiparametricFit:
    """Fit durations with one term of psi's recursion left as an unknown smooth function.

    The method is from Wongsaart, Gao and Allen (2008), "The third generation ACD model: a
    semiparametric approach".

    It starts from the psi of a linear ACD(1,1). Each iteration regresses a duration on the last
    duration and the last psi, linearly in one and by the quartic kernel in the other, and takes the
    fitted values as the new psi. The last iterations are averaged for a final regression, whose
    curve is tabulated at 64 points. The table is flat beyond about three times the largest psi, or
    1.25 times the longest durations.

    These details differ from the paper:

    - Local lines replace local means, so that the linear ACD is an exact special case.
    - Regressions are weighted by 1 / psi^2, since a duration's variance goes with psi^2.
    - Distance is measured in ranks, so no window is empty and the unit of time does not matter.
    - Five folds replace leaving one out, so that a regression takes linear time.
    - Refinement fits the slope, and the curve's level and scale, through the recursion. It keeps
      the best by AIC among the curve, a flatter blend of it, and a straight line. Without it, the
      estimate forgets too fast on real durations, and often fits worse than a linear ACD.

    The slope's standard error takes the curve's shape as known. `loglik` can be compared with other
    models', and AIC and BIC count the smoother's effective parameters.

    Args:
        x: The durations, in order and in any unit.
        form: "psi" for gamma x + g(psi), the paper's (2.7); "news" for phi(x) + lambda psi, (2.16).
        dist: Fitted to the residuals afterwards, to simulate and to test. It does not affect psi.
        iterations: The paper's M.
        averaged: Its K, the last iterations whose psi is averaged; half of them by default.
        bandwidth: The kernel's half-width as a share of the sample; cross-validated by default.
        refine: Tune the paper's estimate by quasi-likelihood, so that it works as a filter.

    Examples:
        >>> from acdstream import simulate
        >>> result = fit_semiparametric(simulate(5000, params=(0.1, 0.2, 0.7), seed=1))
        >>> round(result.params["gamma"], 1)
        0.2
    """
    sample, _, provenance = read_sample(x)
    durations = sample.durations
    inputs.require_enough(durations, _PARAMETERS)
    if form not in FORMS:
        raise InputError(f"unknown form {form!r}; choose one of {', '.join(FORMS)}")
    iterations = inputs.checked_count(iterations, "iterations")
    averaged = (
        (iterations + 1) // 2 if averaged is None else inputs.checked_count(averaged, "averaged")
    )
    if averaged > iterations:
        raise InputError(f"averaged is {averaged}; give at most the iterations, {iterations}")
    if bandwidth is not None and not bandwidth >= BANDWIDTHS.min():
        raise InputError(f"bandwidth is {bandwidth}; give a share of {BANDWIDTHS.min()} or more")
    options, name = Options(iterations, averaged, bandwidth, refine), family(dist).name
    unit = sample.first_psi
    found = estimate_filter(FORMS[form], plain_sample(durations / unit, 1.0), options)
    return SemiparametricFit(sample, *found, name, options, provenance)
