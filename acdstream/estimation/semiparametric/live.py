"""The live refit of a tabulated filter.

It runs three iterations, and chooses by BIC instead of AIC, so that a curve needs stronger
evidence.
"""

import math

from acdstream.arrays import Floats
from acdstream.estimation.models.samples import plain_sample
from acdstream.estimation.semiparametric.procedure import Options, estimate_filter
from acdstream.estimation.semiparametric.refinement import linear_fit
from acdstream.estimation.semiparametric.table import CEILING, FLOOR, FORMS

_FEWEST_FOR_A_CURVE = 200
_OPTIONS = Options(iterations=3, averaged=2, by_bic=True)


def refit_table(form: int, durations: Floats, start: Floats) -> tuple[Floats, float, str | None]:
    """(params, exponential log-likelihood, failure), laid out as `recursion_form` describes.

    The durations must be finite, not negative and not all equal. Only psi's limits come
    from `start`, which is also what a failure returns. A short sample gets a straight line.
    """
    (shape,) = (each for each in FORMS.values() if each.recursion == form)
    unit = float(durations.mean())
    sample = plain_sample(durations / unit, 1.0)
    if len(durations) < _FEWEST_FOR_A_CURVE:
        found = linear_fit(shape, sample)
    else:
        found, _ = estimate_filter(shape, sample, _OPTIONS)
    if not found.converged:
        return start, math.nan, "the optimiser did not converge"
    params = found.table.rescaled(unit).params
    params[FLOOR], params[CEILING] = max(params[FLOOR], start[FLOOR]), start[CEILING]
    return params, found.loglik - len(durations) * math.log(unit), None
