"""Fit a duration model by maximum likelihood."""

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from acdstream.errors import InputError
from acdstream.estimation import inputs
from acdstream.estimation.distributions.table import family
from acdstream.estimation.models import hawkes
from acdstream.estimation.models.samples import Sample
from acdstream.estimation.models.specification import Specification, simple_name, specify
from acdstream.estimation.optimiser.hawkes import HawkesOptions, default_scales
from acdstream.estimation.optimiser.multistart import KnownOptima, maximise
from acdstream.estimation.optimiser.problem import FitProblem
from acdstream.estimation.results.acd import AcdFit
from acdstream.estimation.results.fitted import warn_of
from acdstream.estimation.results.hawkes import HawkesFit
from acdstream.estimation.results.observations import Provenance, read_sample
from acdstream.estimation.results.result import FitResult
from acdstream.estimation.selection import Order, Progress, choose

Values = Mapping[str, float] | Sequence[float] | np.ndarray


def fit(
    x: Any,
    model: str = "acd",
    order: Sequence[int] | str = (1, 1),
    dist: str = "exponential",
    *,
    start: Values | None = None,
    fixed: Mapping[str, float] | None = None,
    exog: Any = None,
    restarts: Any = None,
    breakpoints: Sequence[float] | float | None = None,
    time_scales: Sequence[float] | None = None,
    resolution: Any = None,
    stable: bool = False,
    criterion: str = "bic",
    progress: Progress | None = None,
    warn: bool = True,
) -> FitResult:
    """Fit a model of durations by maximum likelihood.

    The ACD model is from Engle and Russell (1998), "Autoregressive conditional duration", and its
    variants are those of the R package ACDm. The self-exciting process is from Hawkes (1971),
    "Spectra of some self-exciting and mutually exciting point processes".

    Estimates are in the unit of the durations, and a change of unit changes nothing else. Unless
    the fit is `stable`, the only bounds are these: powers lie between 0.01 and 10, `c` lies between
    -1 and 1, the betas give the filter no root at 1 or -1 (AMACD and the threshold models are
    exempt), and a distribution stops just short of its limiting case or of an infinite mean.

    The search has several starts. Among them are the fits of the simpler models and distributions
    within this one, so that it does not end below those. For speed it skips them where a small
    model has a clear maximum off the bounds. It cannot guarantee the highest maximum. The hard
    cases are the mixtures, and ABACD and AACD, whose likelihood has many close maxima when `delta2`
    is below one. At order (2, 2) they and BACD are slow, and may not converge.

    "auto" tries every distribution, then the orders up to (2, 2), then every model, and repeats
    until the best stays the same. The mixtures come last, and so does "hawkes" if both the model
    and the distribution are "auto". A fit that converged beats one that did not, and one with
    reliable forecasts beats one without. The result's `candidates` lists what was tried.

    Args:
        x: The durations, in order and in any unit: a list, a numpy, pandas or polars column, or
            what `read_durations` or `adjust` returns. Time spans are read as seconds.
        model: "acd", "logacd", "lacd1", "lacd2", "exacd", "amacd", "bacd", "bcacd", "abacd",
            "aacd", "sniacd", "lsniacd", "tacd", "tamacd", "hawkes", or "auto".
        order: (duration lags, psi lags), or "auto". AMACD and TAMACD also take three numbers. For
            "hawkes", one number sets how many time scales there are.
        dist: A name that `distribution` takes, or "auto". "hawkes" takes none.
        start: Where the search begins, such as the `params` of an earlier fit. If it converges
            from there, no other start is tried.
        fixed: Parameters to hold at these values. With all of them fixed, `fit` only evaluates.
        exog: Regressors, a row per duration. Row i enters the psi of duration i, so it must be
            known when that duration starts. A pandas index must equal the durations'.
        restarts: A label per duration, such as its day: psi starts afresh when it changes.
        breakpoints: Thresholds of TACD and TAMACD, or knots of SNIACD and LSNIACD. The default
            threshold is the power of ten for which the mean is 0.5 to 5 thresholds, or the median
            if that leaves under 5% on one side.
        time_scales: Of the Hawkes kernels, in the unit of the durations. By default they rise by
            factors of about three, from the 1% quantile of the durations to a twentieth of the
            sample's length, or to 3,000 mean durations if that is less.
        resolution: The step to which the stamps were rounded, such as 1 for whole seconds. The
            likelihood is then that of rounded durations, and zeros are allowed.
        stable: Keep coefficients non-negative and persistence below one. By default psi need
            only be positive on the sample.
        criterion: What "auto" chooses by: "bic", "aic", or "holdout" for the score on the last
            third of the sample of a fit to the rest.
        progress: Called with the name of each candidate that "auto" is about to fit.
        warn: Whether a doubtful fit gives a `FitWarning`. Its `notes` say why in any case.

    Raises:
        InputError: For negative, missing or constant durations, zeros without a `resolution`,
            fewer than five durations per parameter, or a bad argument.

    Examples:
        >>> from acdstream import simulate
        >>> x = simulate(20_000, params=(0.1, 0.1, 0.8, 0.7), dist="weibull", seed=1)
        >>> {name: round(value, 1) for name, value in fit(x, dist="weibull").params.items()}
        {'omega': 0.1, 'alpha1': 0.1, 'beta1': 0.8, 'gamma': 0.7}
    """
    sample, regressors, provenance = read_sample(x, exog, restarts, resolution)
    inputs.require_enough(sample.durations, 1)
    if not 1e-15 < sample.first_psi < 1e15:
        raise InputError(
            f"the mean duration is {sample.first_psi:.3g}; give the times between events, not "
            "their stamps, in a unit that puts the mean between 1e-15 and 1e15"
        )
    _require_varied(dict(zip(regressors, sample.regressors.T, strict=True)))
    fitter = _Fitter(regressors, start, fixed, breakpoints, time_scales, stable)
    if "auto" in map(simple_name, (model, str(order), dist)):
        result = choose(fitter.fit, sample, provenance, (model, order, dist), criterion, progress)
    else:
        result = fitter.fit(sample, provenance, model, order, dist)
    if warn and result.doubtful:
        warn_of(result.notes)
    return result


@dataclasses.dataclass
class _Fitter:
    """The arguments of `fit` that every candidate shares."""

    regressors: tuple[str, ...]
    start: Values | None
    fixed: Mapping[str, float] | None
    breakpoints: Sequence[float] | float | None
    time_scales: Sequence[float] | None
    stable: bool
    known: KnownOptima = dataclasses.field(default_factory=KnownOptima)

    def fit(
        self, sample: Sample, provenance: Provenance, model: str, order: Order, dist: str
    ) -> FitResult:
        if simple_name(model) == hawkes.NAME:
            return self._hawkes(sample, provenance, order, dist)
        if self.time_scales is not None:
            raise InputError("only the model hawkes has time_scales; leave them out")
        specification = specify(model, order, self.breakpoints, self.regressors)
        if specification.model.threshold:
            specification = _with_thresholds(specification, sample, self.breakpoints is not None)
        names = (*specification.names, *(shape.name for shape in family(dist).shapes))
        for name in specification.regressors:
            if names.count(name) > 1:
                raise InputError(f"regressor {name!r} has the name of a parameter; rename it")
        held = inputs.known_values(self.fixed, names, "fixed")
        inputs.require_enough(sample.durations, len(names) - len(held))
        if np.diff(sample.edges).max() <= specification.layout.lags:
            raise InputError(
                f"the recursion restarts before {specification.label} has its first lags; "
                "give restarts the day of each duration, not its time"
            )
        problem = FitProblem(specification, family(dist), sample, held, self.stable)
        known = self.known.of_variant(f"first {len(sample.durations)}")
        optimum = maximise(problem, inputs.known_values(self.start, names, "start"), known)
        return AcdFit(problem, optimum, provenance)

    def _hawkes(self, sample: Sample, provenance: Provenance, order: Order, dist: str) -> FitResult:
        unsuited = {
            "distribution, since its intensity sets the whole density": bool(family(dist).shapes),
            "regressors": bool(self.regressors),
            "breakpoints": self.breakpoints is not None,
            "resolution; merge the events that share a stamp": len(sample.resolution) > 0,
        }
        if found := [what for what, given in unsuited.items() if given]:
            raise InputError(f"a Hawkes process takes no {found[0]}")
        size = _number_of_scales(order)
        if self.time_scales is None:
            scales = default_scales(sample.durations, size)
        else:
            scales = hawkes.checked_scales(self.time_scales)
        if size not in (None, len(scales)):
            raise InputError(f"the order is {size}, but there are {len(scales)} time_scales")
        names = hawkes.parameter_names(len(scales))
        held = inputs.known_values(self.fixed, names, "fixed")
        start = inputs.known_values(self.start, names, "start")
        hawkes.check_weights(held, "fixed")
        hawkes.check_weights(start, "start")
        inputs.require_enough(sample.durations, len(names) - len(held))
        return HawkesFit(sample, HawkesOptions(scales, held, self.stable), start, provenance)


def _number_of_scales(order: Any) -> int | None:
    """None for the default order, which leaves the grid to the data."""
    parts = re.findall(r"[^\s,()\[\]]+", order if isinstance(order, str) else str(np.ravel(order)))
    if parts == ["1", "1"]:
        return None
    if len(parts) != 1 or not parts[0].isdecimal() or not 1 <= int(parts[0]) <= hawkes.MOST_SCALES:
        raise InputError(
            f"order {order!r} does not suit a Hawkes process: leave it out, or give the number of "
            f"time scales, from 1 to {hawkes.MOST_SCALES}"
        )
    return int(parts[0])


def _require_varied(regressors: dict[str, np.ndarray]) -> None:
    for name, values in regressors.items():
        if np.ptp(values) == 0:
            raise InputError(f"regressor {name!r} is constant, and omega already is; leave it out")


def _with_thresholds(specification: Specification, sample: Sample, given: bool) -> Specification:
    """By default the power of ten near the mean: 1 for adjusted durations, as in R's ACDm."""
    thresholds = list(specification.breakpoints)
    if not given:
        thresholds = [10.0 ** math.floor(math.log10(2 * sample.first_psi))]
        if not 0.05 < (sample.durations <= thresholds[0]).mean() < 0.95:
            thresholds = [float(np.median(sample.durations))]
    regimes = np.searchsorted(thresholds, sample.durations[:-1])
    counts = np.bincount(regimes, minlength=len(thresholds) + 1)
    if counts.min() < 5:
        raise InputError(
            f"only {counts.min()} durations fall in regime {counts.argmin() + 1} of "
            f"{specification.label}, with breakpoints {', '.join(f'{t:g}' for t in thresholds)}; "
            f"give breakpoints nearer their median, {np.median(sample.durations):g}"
        )
    return specify(specification.name, specification.order, thresholds, specification.regressors)
