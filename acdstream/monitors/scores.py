"""Changes of dynamics: the online form of Lee and Oh's test, a CUSUM of a frozen model's scores."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from acdstream.arrays import Floats
from acdstream.compiled import inlined, kernel
from acdstream.filters.recursion_hints import keep_loops_plain
from acdstream.monitors.calibration import fit_peaks, learn_threshold, set_height
from acdstream.monitors.interface import (
    Channel,
    Duration,
    MonitorParts,
    Opening,
    Own,
    Prior,
    Symbol,
    Window,
)
from acdstream.monitors.reference import (
    SCORE_SUMS,
    USUAL_DIMENSION,
    ScoreReference,
    ScoreSums,
    score_path,
    take_scores,
)
from acdstream.monitors.wording import moment

_MEMORY = 1200.0  # events: a sum that never forgets cannot be calibrated from its past
_STEP_CAP = 6.0  # standard deviations that one duration can add
# A change of the level or of the first lag is plain to see, and one of memory is faint. So the
# first scores count for less, which lowers the threshold for the others.
_LEADING, _LEADING_WEIGHT = 2, 0.6
EFFECTIVE_MEMORY = _MEMORY * (1 - _LEADING_WEIGHT) ** (_LEADING / 2)
_PRIOR = Prior(0.0, 0.22, 0.0, EFFECTIVE_MEMORY)
_LOOK_BACK = 4096  # durations searched for the onset of a change
_SHORTEST = 20  # durations since an onset
_PLAIN_CHANGE = 0.14  # relative: a smaller one is left out of the message
_RIVAL = 3.0  # a parameter whose chi-square is this close to the best explains the change as well
_FURTHER = 12.0  # the chi-square that a second parameter must add


@inlined
def _update(own: Own, symbol: Symbol, duration: Duration) -> None:
    sums, reference = own.state, symbol.daily.reference.scores
    take_scores(sums, reference, duration.gradient, duration.residual, duration.rank)
    if not symbol.tuning.classical:
        own.statistics[0] = discounted_statistic(sums, reference, duration.trust)
    elif sums.weights < reference.size:
        own.statistics[0] = _classical_statistic(sums, reference)


@inlined
def _whitened(sums: ScoreSums, reference: ScoreReference, index: int) -> float:
    keep_loops_plain()
    step = 0.0
    for other in range(index + 1):
        step += reference.whiten[index, other] * sums.score[other]
    return max(-_STEP_CAP, min(_STEP_CAP, step))


@inlined
def _add_scores(
    sums: ScoreSums, reference: ScoreReference, dimension: int, decay: float, trust: float
) -> float:
    """Returns the sums' weighted squared norm."""
    keep_loops_plain()
    norm = 0.0
    for index in range(dimension):
        sums.sum[index] = decay * sums.sum[index] + trust * _whitened(sums, reference, index)
        norm += sums.sum[index] ** 2 * (_LEADING_WEIGHT if index < _LEADING else 1.0)
    return norm


@inlined
def discounted_statistic(sums: ScoreSums, reference: ScoreReference, trust: float) -> float:
    """Add the scores just taken, times `trust`. With no change this is about chi distributed."""
    decay = 1 - trust / _MEMORY
    if reference.dimension == USUAL_DIMENSION:
        norm = _add_scores(sums, reference, USUAL_DIMENSION, decay, trust)
    else:
        norm = _add_scores(sums, reference, reference.dimension, decay, trust)
    sums.weights = decay * sums.weights + trust
    sums.squared_weights = decay * decay * sums.squared_weights + trust
    # The second term is the error of the estimate that the scores are taken at.
    variance = sums.squared_weights + sums.weights**2 / reference.size
    return math.sqrt(norm / max(variance, _MEMORY / 4))


@inlined
def _classical_statistic(sums: ScoreSums, reference: ScoreReference) -> float:
    """The plain CUSUM after k events over its boundary sqrt(m) (1 + k/m), for a window of m.

    Scaled so that, up to k = m, each coordinate tends to a standard Brownian motion on [0, 1].
    """
    largest = 0.0
    for index in range(reference.dimension):
        sums.sum[index] += _whitened(sums, reference, index)
        largest = max(largest, abs(sums.sum[index]))
    sums.weights += 1
    return float(largest * math.sqrt(2 * reference.size) / (reference.size + sums.weights))


@kernel
def effective_dimension(rank: int) -> int:
    """With `EFFECTIVE_MEMORY`, an unweighted norm of this many scores has the statistic's tail."""
    return max(rank - _LEADING, 1)


@kernel
def _adjust(own: Own, symbol: Symbol) -> None:
    threshold, reference = own.thresholds[0], symbol.daily.reference.scores
    dimension = effective_dimension(reference.rank)
    fit = fit_peaks(own.history[0], _PRIOR, symbol, dimension)
    learn_threshold(threshold, fit, _PRIOR, symbol, dimension)
    if symbol.tuning.classical and threshold.budget > 0:
        set_height(threshold, reference.boundary or math.inf)


def classical_boundary(level: float, rank: int) -> float:
    """The c that the largest of `rank` Brownian motions passes on [0, 1] with chance `level`."""
    each = -math.expm1(math.log1p(-level) / rank)
    low, high = 0.1, 10.0
    for _ in range(50):
        middle = (low + high) / 2
        terms = ((-1) ** k * math.erfc((2 * k + 1) * middle / math.sqrt(2)) for k in range(40))
        low, high = (middle, high) if 2 * sum(terms) > each else (low, middle)
    return high


class Change(NamedTuple):
    length: int
    """The number of durations since the onset."""
    moved: str
    """Such as "omega or beta1 rose, alpha1 fell"."""
    words: str
    """Such as "trades cluster more, and there are 40% fewer"."""


def explain_change(window: Window) -> Change:
    """The onset maximises the score test of "changed from here on"; parameters enter stepwise."""
    reference, durations = window.reference, window.durations(_LOOK_BACK)
    scores, residuals, gradients = score_path(window.model, reference, durations)
    dimension = scores.shape[1]
    whiten = reference["scores"]["whiten"][0, :dimension, :dimension]
    tails = np.cumsum(scores[::-1], axis=0)
    lengths = np.arange(1, len(tails) + 1)
    strength = (np.einsum("ij,kj->ik", tails, whiten) ** 2).sum(axis=1) / lengths
    skipped = min(_SHORTEST, len(strength)) - 1
    length = skipped + int(strength[skipped:].argmax()) + 1

    before = durations[:-length] if len(durations) - length >= 10 * _SHORTEST else durations
    moved = _moved(window.parameter_names, residuals[-length:] - 1, gradients[-length:])
    return Change(length, moved, _in_words(before, durations[-length:]))


def _in_words(before: Floats, after: Floats) -> str:
    """What a person would see: how log durations depend on the last few, their spread and mean."""

    def look(durations: Floats) -> tuple[float, float]:
        logs = np.log(durations + 0.05 * durations.mean())
        logs -= logs.mean()
        variance = float(logs @ logs) + 1e-12
        lags = sum(float(logs[lag:] @ logs[:-lag]) for lag in range(1, min(4, len(logs))))
        return lags / variance, math.log(variance / len(logs))

    clustering, spread = np.subtract(look(after), look(before))
    clauses, rate = [], before.mean() / after.mean()
    if abs(clustering) > _PLAIN_CHANGE:
        clauses.append(f"trades cluster {'more' if clustering > 0 else 'less'}")
    elif abs(spread) > _PLAIN_CHANGE:
        clauses.append(f"trades come {'less' if spread > 0 else 'more'} evenly")
    if abs(math.log(rate)) > _PLAIN_CHANGE:
        amount = f"{abs(rate - 1):.0%} {'more' if rate > 1 else 'fewer'}"
        amount = f"{rate:.1f} times as many" if rate >= 2 else amount
        clauses.append(f"there are {amount}" if clauses else f"{amount} trades come")
    return ", and ".join(clauses) or "the pace follows the last trades in another way"


def _moved(names: Sequence[str], surprise: Floats, slopes: Floats) -> str:
    """Regress residual - 1 on d log psi / d theta, which gives the shift of theta, term by term.

    A parameter that explains the change about as well as the best is named beside it.
    """
    floor = 1e-6 * (slopes**2).sum(axis=0) + 1e-300
    clauses: list[str] = []
    for _ in range(2):
        total = (slopes * surprise[:, None]).sum(axis=0)
        shift = total / np.maximum((slopes**2).sum(axis=0), floor)
        best = int((shift * total).argmax())
        surprise = surprise - shift[best] * slopes[:, best]
        gain = shift * total / max(float((surprise**2).mean()), 1e-12)
        if clauses and gain[best] < _FURTHER:
            break
        rivals = (gain >= gain[best] - _RIVAL) & (np.sign(total) == np.sign(total[best]))
        named = " or ".join(names[i] for i in np.argsort(-gain, kind="stable") if rivals[i])
        clauses.append(f"{named} {'rose' if total[best] > 0 else 'fell'}")
        chosen = slopes[:, best : best + 1]
        slopes = slopes * ~rivals
        slopes = slopes - chosen * (slopes * chosen).sum(axis=0) / ((chosen**2).sum() + 1e-300)
    return ", ".join(clauses)


def _describe(alert: Opening) -> tuple[int, str, str]:
    change = explain_change(alert.window)
    onset = alert.window.time_before(change.length)
    when = moment(onset, alert.episode.time, alert.schedule.calendar.zone)
    return onset, f"the dynamics changed at about {when}: {change.words}", change.moved


MONITOR = MonitorParts(
    "scores",
    SCORE_SUMS,
    (Channel("score", "dynamics", 0.05, _PRIOR),),
    _describe,
    update_with_model=_update,
    adjust=_adjust,
)
