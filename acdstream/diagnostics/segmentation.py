"""Several change points, by Inclán and Tiao's (1994) ICSS algorithm over Lee and Oh's test."""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from acdstream.diagnostics.bootstrap import Progress
from acdstream.diagnostics.change import ChangeTest, change_test
from acdstream.diagnostics.outcome import checked_level
from acdstream.diagnostics.prefixes import TRIM, quasi_problem, shortest
from acdstream.diagnostics.refitting import Fit, problem_of, refit, refit_hawkes
from acdstream.errors import InputError
from acdstream.estimation.models.samples import Sample, part
from acdstream.estimation.results.hawkes import HawkesFit
from acdstream.estimation.results.result import FitResult

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Locate = Callable[[int, int], int | None]
"""Where the parameters change between two indices, if they do."""
Refit = Callable[[Sample], FitResult]

_MOST_PASSES = 5
_SETTLED = 2


@dataclass(frozen=True)
class Segment:
    """Durations `begin` up to, but not including, `end`."""

    begin: int
    end: int
    fit: FitResult


@dataclass(frozen=True)
class Segmentation:
    """What `segment` returns.

    Attributes:
        whole: The fit to the whole sample.
        level: The level of each test.
        segments: In order, each with its own `fit` to the durations from `begin` up to `end`.
    """

    whole: Fit
    test: ChangeTest
    """The change test of the whole sample."""
    level: float
    segments: list[Segment]

    @property
    def changes(self) -> list[int]:
        """The index of the first duration of each segment but the first."""
        return [each.begin for each in self.segments[1:]]

    @property
    def aic(self) -> float:
        """The segments' sum, to compare with `whole.aic`, with no penalty for the changes."""
        return sum(each.fit.aic for each in self.segments)

    def to_json(self) -> dict[str, Any]:
        return {
            "changes": self.changes,
            "level": self.level,
            "aic": self.aic,
            "test": self.test.to_json(),
            "whole": self.whole.to_json(),
            "segments": [
                {"begin": each.begin, "end": each.end, "mean": float(each.fit.durations.mean())}
                | each.fit.to_json()
                for each in self.segments
            ],
        }

    def plot(self, title: str = "Change points") -> "Figure":
        """The durations with each segment's mean, above the cusum, as a plotly figure."""
        from acdstream.diagnostics.change_plot import change_plot

        edges = [0, *self.changes, self.whole.n]
        return change_plot(self.whole.durations, edges, self.test, self.level, title)


def segment(
    fit: Fit,
    *,
    level: float = 0.05,
    min_length: int = 100,
    bootstrap: int = 99,
    seed: int = 0,
    trim: float = TRIM,
    progress: Progress | None = None,
) -> Segmentation:
    """Split the sample where the parameters change, and fit the same model to each segment.

    This is the ICSS algorithm of Inclán and Tiao (1994), "Use of cumulative sums of squares for
    retrospective detection of changes of variance", with `change_test` as its test.

    The cusum tends to peak early, so each change is then moved to where the likelihood of the two
    fits around it is highest.

    Args:
        fit: Any parametric model.
        level: A piece is split if its asymptotic and bootstrap p-values are both at most this.
        min_length: The fewest durations in a segment.
        bootstrap: The most samples for each piece's bootstrap; 0 for none.
        seed: Of the bootstraps.
        trim: As in `change_test`.
        progress: Called after each bootstrap sample.

    Examples:
        >>> from acdstream import fit, simulate
        >>> x = [simulate(600, params=(omega, 0.1, 0.2), seed=1) for omega in (0.3, 0.9)]
        >>> found = segment(fit(np.concatenate(x), warn=False), bootstrap=19)
        >>> [round(index, -2) for index in found.changes]
        [600]
    """
    refit_piece, refit_segment, fewest = _refitters(fit)
    if (bootstrap + 1) * checked_level(level) < 1 and bootstrap > 0:
        raise InputError(
            f"{bootstrap} bootstrap samples cannot give a p-value as low as the level {level}; "
            f"use at least {math.ceil(1 / level) - 1}"
        )
    if min_length < 1:
        raise InputError(f"min_length must be at least 1, found {min_length}")
    least = max(min_length, fewest)
    if fit.n < 2 * least:
        raise InputError(f"two segments need {2 * least:,} durations, found {fit.n:,}")
    tested = functools.partial(change_test, seed=seed, trim=trim, progress=progress)
    test = tested(fit, bootstrap=bootstrap)

    @functools.cache
    def locate(begin: int, end: int) -> int | None:
        if end - begin < 2 * least:
            return None
        sample, outcome = part(fit.sample, begin, end), test
        try:
            if end - begin < fit.n:
                piece = refit_piece(sample)
                outcome = tested(piece, bootstrap=0)
                if bootstrap and outcome.p_value <= level:
                    outcome = tested(piece, bootstrap=bootstrap)
            if max(outcome.p_value, outcome.asymptotic_p_value) > level:
                return None
            return begin + _likeliest_place(refit_piece, sample, outcome.index, least)
        except InputError:
            # A piece that cannot be fitted, such as a run of equal durations, is not split.
            return None

    changes = _confirmed(locate, _candidates(locate, fit.n), fit.n)
    pieces = itertools.pairwise([0, *changes, fit.n])
    segments = [
        Segment(begin, end, refit_segment(part(fit.sample, begin, end))) for begin, end in pieces
    ]
    return Segmentation(fit, test, level, segments)


def _refitters(fit: Fit) -> tuple[Refit, Refit, int]:
    """How to fit a piece for testing and a segment for the result, and the fewest durations."""
    if isinstance(fit, HawkesFit):
        again = functools.partial(refit_hawkes, fit)
        return again, again, 20 * int(fit.options.free.sum())
    quasi = quasi_problem(fit)

    def piece(sample: Sample) -> FitResult:
        return refit(quasi, sample._replace(resolution=np.empty(0)))

    return piece, functools.partial(refit, problem_of(fit)), shortest(quasi)


def _candidates(locate: Locate, count: int) -> list[int]:
    """Steps 1 and 2: find the first and the last change, then look between them."""
    found: set[int] = set()
    begin, end = 0, count
    while (middle := locate(begin, end)) is not None:
        first = last = middle
        while (earlier := locate(begin, first)) is not None:
            first = earlier
        while (later := locate(last, end)) is not None:
            last = later
        found |= {first, last}
        begin, end = first, last
    return sorted(found)


def _confirmed(locate: Locate, changes: list[int], count: int) -> list[int]:
    """Step 3: test each change between its neighbours, and move or drop it, until none moves."""
    for _ in range(_MOST_PASSES):
        kept = [0]
        for end in [*changes, count][1:]:
            if (place := locate(kept[-1], end)) is not None:
                kept.append(place)
        before, changes = changes, kept[1:]
        if len(before) == len(changes) and np.allclose(before, changes, rtol=0, atol=_SETTLED):
            break
    return changes


def _likeliest_place(refit_piece: Refit, sample: Sample, peak: int, least: int) -> int:
    """Move from the cusum's peak, which tends to come early, to the likeliest split."""
    count, exact = len(sample.durations), sample._replace(resolution=np.empty(0))
    place = min(max(peak, least), count - least)
    for _ in range(_MOST_PASSES):
        fits = [refit_piece(part(sample, *ends)) for ends in ((0, place), (place, count))]
        before, after = (each.applied_to(exact).log_densities for each in fits)
        advantage = np.cumsum((before - after)[least:-least])
        previous, place = place, least + int(np.append(0, advantage).argmax())
        if place == previous:
            break
    return place
