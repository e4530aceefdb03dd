"""From durations with a mean near one to a filter: start, iterate, refine."""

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


def estimate_filter(form: Form, sample: Sample, options: Options) -> tuple[Filter, Estimate]:
    """The paper leaves the first psi open. A linear ACD's needs the fewest iterations."""
    line = linear_fit(form, sample)
    durations, psi = sample.durations, line.table.trace(sample).psi
    estimate = iterate(
        form, durations, psi, options.iterations, options.averaged, options.bandwidth
    )
    if not options.refine:
        return unrefined(estimate, form, sample), estimate
    return refined(estimate, line, sample, float((durations / psi).var())), estimate
