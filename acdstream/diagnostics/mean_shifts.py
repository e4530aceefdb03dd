"""The model from which the change test draws its samples without a change.

A fit takes a shift in the mean duration for persistence close to one, and samples from such a model
vary so widely that the change hardly stands out among them. So shifts are divided out first, but
only those that the likelihood clearly asks for: without a change, the fit then stays as it is.
"""

import itertools

import numpy as np

from acdstream.diagnostics.refitting import problem_of, refit
from acdstream.estimation.models.samples import with_durations
from acdstream.estimation.results.acd import AcdFit

_MOST_SHIFTS = 4
_PENALTY = 12.0
"""The likelihood ratio that a shift must earn: about the 1% point of its maximum over places."""


def without_shifts(fit: AcdFit) -> AcdFit:
    """An exponential fit, refitted to its durations with any clear shifts of the mean removed."""
    problem, durations = problem_of(fit), fit.durations
    shortest, dispersion = max(fit.n // 20, 10), float(fit.residuals.var())
    best, best_gain, edges = fit, 0.0, [0, fit.n]
    for shifts in range(1, _MOST_SHIFTS + 1):
        pieces = [piece for piece in itertools.pairwise(edges) if np.ptp(piece) > 2 * shortest]
        if not pieces:
            break
        edges = sorted([*edges, max(_shift(durations, *piece, shortest) for piece in pieces)[1]])
        lengths = np.diff(edges)
        means = np.add.reduceat(durations, edges[:-1]) / lengths
        factors = np.repeat(means / durations.mean(), lengths)
        adjusted = refit(problem, with_durations(problem.data, durations / factors))
        gain = adjusted.loglik - np.log(factors).sum() - fit.loglik
        net_gain = 2 * gain / dispersion - _PENALTY * shifts
        if net_gain > best_gain:
            best, best_gain = adjusted, net_gain
    return best


def _shift(durations: np.ndarray, begin: int, end: int, shortest: int) -> tuple[float, int]:
    """The likelihood gain and the place of a piece's best shift, for independent durations."""
    totals, count = np.cumsum(durations[begin:end]), end - begin
    before = np.arange(shortest, count - shortest + 1)
    shares = totals[before - 1] / totals[-1]
    gains = -before * np.log(shares * count / before)
    gains -= (count - before) * np.log(np.maximum(1 - shares, 1e-300) * count / (count - before))
    return float(gains.max()), begin + int(before[gains.argmax()])
