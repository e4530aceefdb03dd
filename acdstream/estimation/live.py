"""A duration model as the engine's filter, and its warm-started refit.

The Hawkes process is not offered here, because its better forecasts did not give better alerts.
With ten time scales and the integrated rate as the residual, `evaluate` on six Toronto stocks found
9% and 32% of 120 planted changes at budgets of 0.25 and 1, where the ACD(1,1) in the same trial
found 12% and 32%. That was with the scores summed in three groups. With a score for each parameter
it found 6% and 22%.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from acdstream.errors import InputError
from acdstream.estimation.models.limits import MOST_PERSISTENCE, stable_filter
from acdstream.estimation.models.quasi_likelihood import maximise_exponential
from acdstream.estimation.models.samples import Sample, plain_sample
from acdstream.estimation.models.specification import MODELS, simple_name, specify
from acdstream.estimation.numerics.newton import CONVERGED, STALLED, TIGHT, VALUE, new_search
from acdstream.filters import recursion_form as terms

# Live durations have a mean near one.
FLOOR, CEILING = 1e-3, 1e3
TABULATED = {"semiparametric": terms.TABULATED_PSI, "semiparametricnews": terms.TABULATED_NEWS}
_DURATIONS_PER_PARAMETER = 5
_TOLERANCE = 1e-3
_MOST_STEPS = 200
_MODEST_NEWS = 0.04
# The optimiser holds a limit by a penalty, so it may pass one by about a hundredth of this.
_LARGEST_EXCESS = 1e-6
_NOT_CONVERGED = "the optimiser did not converge"


class LiveFit(NamedTuple):
    params: np.ndarray
    """The new parameters; after a failure, those that the refit started from."""
    loglik: float
    failure: str | None


class LiveModel:
    """What `filters.recursion` needs to run a model on durations of mean about one.

    `semiparametric` tabulates the response to psi, and `semiparametric-news` that to the duration.
    """

    def __init__(self, name: str = "acd", order: Sequence[int] = (1, 1)) -> None:
        self.name = simple_name(name)
        tabulated = self.name in TABULATED
        if not tabulated and self.name not in MODELS:
            known = ", ".join([*MODELS, "semiparametric", "semiparametric-news"])
            raise InputError(f"unknown model {name!r}; choose one of {known}")
        specification = specify("acd" if tabulated else name, order)
        if tabulated and specification.order != (1, 1):
            raise InputError(f"order {order!r}: the semiparametric model has only order 1,1")
        self.order = specification.order
        self.form = TABULATED.get(self.name, specification.form)
        self.names = specification.names
        self._specification, self._constraints = specification, stable_filter(specification)
        typical = specification.typical()
        if not self._has_slack(typical, -TIGHT):
            # Where the news is a residual, the usual weight on it would need a negative omega.
            typical = specification.typical(news=_MODEST_NEWS)
        self.prior = specification.params(typical, FLOOR, CEILING)
        if tabulated:
            identity = np.linspace(0.0, 10.0, terms.TABLE_POINTS)
            self.prior = np.concatenate([self.prior, identity[[0, -1]], identity])
        self.size = len(self.prior)
        self.state_size = terms.describe(self.form).state_size

    def refit(self, durations: np.ndarray, start: np.ndarray) -> LiveFit:
        """The exponential QMLE among stable, positive filters. It never raises on bad data."""
        values = np.require(durations, np.float64, ["C", "W"])
        start = np.array(start, dtype=np.float64)
        failure = self._data_fault(values)
        if failure:
            return LiveFit(start, math.nan, failure)
        if self.name in TABULATED:
            from acdstream.estimation.semiparametric.live import refit_table

            return LiveFit(*refit_table(self.form, values, start))
        sample = plain_sample(values, float(values.mean()))
        warm = self._maximise(sample, start) if self._has_slack(start, -TIGHT) else None
        if warm and not warm.failure and self._has_slack(warm.params, TIGHT):
            return warm
        # A warm start can get stuck on a constraint: with alpha at zero, beta has no gradient.
        # So the search is run from the prior too.
        fits = [
            fit for fit in (warm, self._maximise(sample, self.prior)) if fit and not fit.failure
        ]
        if not fits:
            return LiveFit(start, math.nan, _NOT_CONVERGED)
        return max(fits, key=lambda fit: fit.loglik)

    def _data_fault(self, values: np.ndarray) -> str | None:
        if len(values) < _DURATIONS_PER_PARAMETER * len(self.names):
            return f"too few durations ({len(values)})"
        shortest, longest = values.min(), values.max()
        if not 0 <= shortest <= longest < math.inf:
            return "a duration is negative or not finite"
        return "the durations are all equal" if shortest == longest else None

    def _has_slack(self, params: np.ndarray, margin: float) -> bool:
        return bool((self._constraints.slack(params[: len(self.names)]) > margin).all())

    def _grows_in_a_burst(self, params: np.ndarray) -> bool:
        """Whether an AACD's psi would keep growing through a run of zero durations."""
        at = self._specification.layout
        if at.news != terms.ASYMMETRIC_TIMES_PREDICTOR:
            return False
        c, nu = params[at.asymmetry : at.link_power]
        news = params[at.alpha : at.nu].sum() * (nu * (1 - c)) ** params[at.news_power]
        return bool(news + params[at.beta : at.asymmetry].sum() > MOST_PERSISTENCE + TIGHT)

    def _prior_without_news_below_nu(self) -> np.ndarray:
        """The prior, written with c = 1, where residuals below nu bring no news."""
        at, params = self._specification.layout, self.prior.copy()
        params[at.alpha : at.nu] /= 2
        params[at.asymmetry] = 1.0
        return params

    def _maximise(self, sample: Sample, start: np.ndarray, hold: tuple[str, ...] = ()) -> LiveFit:
        free = np.array([name not in hold for name in self.names])
        scored, params = len(self.names), start.copy()
        rows, limits, _ = self._constraints
        search = new_search(start[:scored], free, rows, limits, _TOLERANCE)
        status = maximise_exponential(self.form, params, sample, search, _MOST_STEPS)
        params[:scored] = self._constraints.clip(search.point)
        if not hold and self._grows_in_a_burst(params):
            return self._maximise(sample, self._prior_without_news_below_nu(), hold=("c",))
        on_a_kink = status == STALLED and not self._specification.smooth
        failure = None if status == CONVERGED or on_a_kink else _NOT_CONVERGED
        if not self._has_slack(params, -_LARGEST_EXCESS):
            failure = _NOT_CONVERGED
        return LiveFit(params, float(search.progress[VALUE]), failure)
