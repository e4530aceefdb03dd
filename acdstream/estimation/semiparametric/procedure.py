"""From durations with a mean near one to a filter: start, iterate, refine."""

import math
from typing import NamedTuple

from acdstream.estimation.semiparametric.algorithm import Estimate, iterate
from acdstream.estimation.semiparametric.refinement import Filter, linear_fit, refined, unrefined
from acdstream.estimation.semiparametric.table import Form
from acdstream.estimation.sweeps import Sample


class Options(NamedTuple):
    iterations: int
    averaged: int
    bandwidth: float | None = None
    refine: bool = True
    by_bic: bool = False
    """Whether a curve must beat the straight line by BIC, and not just by AIC."""


def estimate_filter(form: Form, sample: Sample, options: Options) -> tuple[Filter, Estimate]:
    """The paper leaves the first psi open. A linear ACD's needs the fewest iterations."""
    line = linear_fit(form, sample)
    durations, psi = sample.durations, line.table.trace(sample).psi
    estimate = iterate(
        form, durations, psi, options.iterations, options.averaged, options.bandwidth
    )
    if not options.refine:
        return unrefined(estimate, line, sample), estimate
    # The residuals' variance scales a quasi-likelihood.
    price = (durations / psi).var() * (math.log(len(durations)) / 2 if options.by_bic else 1.0)
    return refined(estimate, line, sample, price), estimate
