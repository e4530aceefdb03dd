"""Tune an estimate so that it works as a filter, by the exponential quasi-likelihood.

The regression looks one step ahead from a given psi. On durations with long memory, feeding its
own output back gives a filter that forgets too fast, and fits worse than a linear ACD. So the
slope, and the level and scale of f, are fitted again through the recursion.
"""

from typing import NamedTuple

import numpy as np

from acdstream.estimation.constraints import Constraints, Limit, gather, stable_filter
from acdstream.estimation.models import specify
from acdstream.estimation.newton import CONVERGED, VALUE, new_search
from acdstream.estimation.semiparametric.algorithm import Estimate
from acdstream.estimation.semiparametric.smoother import Floats
from acdstream.estimation.semiparametric.table import (
    FLOOR,
    LEAST_PSI,
    MOST_PSI,
    OMEGA,
    VALUES,
    Form,
    Table,
)
from acdstream.estimation.sweeps import Sample, climb_exponential
from acdstream.filters.recursion_form import TABLE_POINTS

_TOLERANCE = 1e-3
_MOST_STEPS = 200
_TRIALS = ((1.0, 0.9999), (1.0, 0.99), (0.4, 0.9999))
"""The share of f's bend that is kept, and the share of the sample that the table spans: its nodes
are equally spaced, so reach costs detail."""


class Filter(NamedTuple):
    table: Table
    loglik: float
    """Exponential."""
    converged: bool
    bend: float
    """0 for a straight line, 1 for all the curvature that the regression found."""


def linear_fit(form: Form, sample: Sample) -> Filter:
    """The ACD(1,1), as a table of the identity."""
    acd = specify("acd")
    starts = [
        acd.params(acd.typical(*each), LEAST_PSI / 1e3, MOST_PSI)
        for each in ((0.08, 0.95), (0.3, 0.5))
    ]
    climbs = [_climb(acd.form, start, sample, stable_filter(acd)) for start in starts]
    params, loglik, converged = max(climbs, key=lambda climb: climb[1])
    params[FLOOR] = LEAST_PSI
    nodes = np.linspace(0.0, MOST_PSI, TABLE_POINTS)
    return Filter(Table(form, np.r_[params, nodes[[0, -1]], nodes]), loglik, converged, 0.0)


def _tabulated(estimate: Estimate, line: Table, bend: float, share: float) -> Table:
    """A blend of the estimate and the line. Off the sample, it goes in proportion to the line."""
    regression, low, high = estimate.regression, *np.quantile(estimate.curved, [0, share])
    nodes = np.linspace(0.0, line.form.reach * high, TABLE_POINTS)
    known = np.clip(nodes, low, high)
    curve = regression.curve(known) * line(nodes) / line(known)
    slope = bend * regression.slope + (1 - bend) * line.slope
    return Table.of(line.form, slope, nodes, bend * curve + (1 - bend) * line(nodes))


def unrefined(estimate: Estimate, line: Filter, sample: Sample) -> Filter:
    """The final regression as it stands."""
    table = _tabulated(estimate, line.table, *_TRIALS[0])
    psi = table.trace(sample).psi
    return Filter(table, -float(np.sum(sample.durations / psi + np.log(psi))), True, 1.0)


def refined(estimate: Estimate, line: Filter, sample: Sample, price: float) -> Filter:
    """The best filter among the line and blends of it with the estimate.

    `price` is the log-likelihood that each of the curve's effective parameters must earn.
    """
    form, regression = line.table.form, estimate.regression
    candidates = [line]
    for bend, share in _TRIALS:
        start = _tabulated(estimate, line.table, bend, share).params
        limits = [
            Limit({form.slope: 1}, 0.0, form.most_slope),
            Limit({form.scale: 1}, 0.0),
            Limit({OMEGA: 1, form.scale: start[VALUES:].min()}, LEAST_PSI),
        ]
        params, loglik, converged = _climb(form.recursion, start, sample, gather(limits, FLOOR))
        if converged:
            candidates.append(Filter(Table(form, params), loglik, converged, bend))
    cost = price * max(regression.freedom - 2, 1.0)
    best = max(candidates, key=lambda each: each.loglik - each.bend * cost)
    if best is not line:
        # Off the sample, a curve that ends near zero could drag psi down without limit.
        best.table.params[FLOOR] = max(LEAST_PSI, best.table.trace(sample).psi.min() / 2)
    return best


def _climb(
    recursion: int, start: Floats, sample: Sample, constraints: Constraints
) -> tuple[Floats, float, bool]:
    params, free = start.copy(), np.ones(FLOOR, np.bool_)
    search = new_search(start[:FLOOR], free, constraints.rows, constraints.limits, _TOLERANCE)
    status = climb_exponential(recursion, params, sample, search, _MOST_STEPS)
    params[:FLOOR] = constraints.clip(search.point)
    return params, float(search.progress[VALUE]), status == CONVERGED
