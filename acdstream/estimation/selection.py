"""Automatic choice of model, order and distribution, by an information criterion or a hold-out."""

import math
from collections.abc import Callable, Iterator, Sequence

from acdstream.errors import InputError
from acdstream.estimation.distributions.mixtures import Mixture
from acdstream.estimation.distributions.table import DISTRIBUTIONS
from acdstream.estimation.models import hawkes
from acdstream.estimation.models.samples import Sample, part
from acdstream.estimation.models.specification import MODELS, simple_name
from acdstream.estimation.results.observations import Provenance
from acdstream.estimation.results.result import FitResult
from acdstream.estimation.results.summary import Candidate

Order = Sequence[int] | str
Choice = tuple[str, Order, str]
"""A model, an order and a distribution."""
FitOne = Callable[[Sample, Provenance, str, Order, str], FitResult]
Progress = Callable[[str], None]

_ORDERS = ("1,1", "2,1", "1,2", "2,2")
# Mixtures are slow to fit, so they are tried only with the best model and order.
_MIXTURES = [name for name, family in DISTRIBUTIONS.items() if issubclass(family, Mixture)]
_SIMPLE = [name for name in DISTRIBUTIONS if name not in _MIXTURES]
_HAWKES = hawkes.NAME, "1,1", "exponential"
_HELD_OUT = 1 / 3
# If the hold-out's winner is unreliable on the whole sample, up to this many are refitted.
_MOST_REFITS = 5


def choose(
    fit_one: FitOne,
    sample: Sample,
    provenance: Provenance,
    asked: Choice,
    criterion: str,
    progress: Progress | None,
) -> FitResult:
    """Try every distribution, then every order, then every model, until none of them changes.

    The mixtures and the Hawkes process come last.

    A fit that converged beats any that did not, and one whose forecasts can be trusted beats any
    whose forecasts cannot. A candidate that cannot take the other arguments is passed over.
    """
    criterion = simple_name(criterion)
    if criterion not in ("aic", "bic", "holdout"):
        raise InputError(f"unknown criterion {criterion!r}; choose aic, bic or holdout")
    search = _Comparison(fit_one, sample, provenance, criterion, progress)
    model, order, dist = asked
    is_hawkes = simple_name(model) == hawkes.NAME
    if is_hawkes:
        automatic = [simple_name(str(each)) == "auto" for each in asked]
        search.add(
            (model, _HAWKES[1] if automatic[1] else order, _HAWKES[2] if automatic[2] else dist)
        )
    else:
        for choice in _coordinate_search(asked, search):
            search.add(choice)
        if simple_name(model) == simple_name(dist) == "auto":
            search.add(_HAWKES)
    return search.result()


def _coordinate_search(asked: Choice, search: "_Comparison") -> Iterator[Choice]:
    model, order, dist = asked
    order = order if isinstance(order, str) else ",".join(map(str, order))
    options = [
        list(every) if simple_name(given) == "auto" else [given]
        for given, every in ((model, MODELS), (order, _ORDERS), (dist, _SIMPLE))
    ]
    leader: Choice = options[0][0], options[1][0], options[2][0]
    previous = None
    while leader != previous:
        previous = leader
        for place in (2, 1, 0):
            for option in options[place]:
                model, order, dist = (option if k == place else str(leader[k]) for k in range(3))
                yield model, order, dist
            leader = search.ranked()[0] if search.candidates else leader
    if simple_name(asked[2]) == "auto":
        yield from ((leader[0], leader[1], mixture) for mixture in _MIXTURES)


class _Comparison:
    """The candidates that were fitted so far. Only the best keeps its whole result."""

    def __init__(
        self,
        fit_one: FitOne,
        sample: Sample,
        provenance: Provenance,
        criterion: str,
        progress: Progress | None,
    ) -> None:
        self._fit_one, self._sample, self._provenance = fit_one, sample, provenance
        self._criterion, self._progress = criterion, progress
        self.candidates: dict[Choice, Candidate] = {}
        self._refusals: dict[Choice, InputError] = {}
        self._best: FitResult | None = None

    def _rank(self, each: Candidate) -> tuple[bool, bool, float]:
        loss = getattr(each, self._criterion) * (-1 if self._criterion == "holdout" else 1)
        return not each.converged, each.unreliable, math.inf if math.isnan(loss) else loss

    def ranked(self) -> list[Choice]:
        return sorted(self.candidates, key=lambda choice: self._rank(self.candidates[choice]))

    def add(self, choice: Choice) -> None:
        choice = choice[0], choice[1] if isinstance(choice[1], str) else tuple(choice[1]), choice[2]
        if choice in self.candidates or choice in self._refusals:
            return
        if self._progress:
            self._progress(hawkes.NAME if choice == _HAWKES else "{}({}) {}".format(*choice))
        sample, count = self._sample, len(self._sample.durations)
        if self._criterion == "holdout":
            sample = part(sample, 0, count - round(_HELD_OUT * count))
        try:
            result = self._fit_one(sample, self._provenance, *choice)
        except InputError as error:
            self._refusals[choice] = error
            return
        self.candidates[choice] = candidate = result.as_candidate()
        if self._criterion == "holdout":
            later = result.applied_to(self._sample).log_densities[result.n :]
            candidate.holdout = float(later.mean())
        elif self.ranked()[0] == choice:
            self._best = result

    def result(self) -> FitResult:
        if not self.candidates:
            refusal = next(iter(self._refusals.values()))
            if self._criterion == "holdout":
                raise InputError(f"with the last third held out: {refusal}")
            raise refusal
        ranked = self.ranked()
        best = self._best or self._refitted(ranked[:_MOST_REFITS])
        best.candidates = [self.candidates[choice] for choice in ranked]
        return best

    def _refitted(self, choices: list[Choice]) -> FitResult:
        """The first of these that is reliable on the whole sample too, or else the first."""
        results = []
        for choice in choices:
            results.append(self._fit_one(self._sample, self._provenance, *choice))
            if results[-1].converged and not results[-1].as_candidate().unreliable:
                return results[-1]
        return results[0]
