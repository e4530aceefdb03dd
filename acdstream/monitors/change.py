"""After a score alarm: when the change began, and which parameters moved."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acdstream.monitors.reference import Filter, score_path

_SHORTEST = 20
_RIVAL = 3.0  # a parameter whose chi-square is this close to the best explains the change as well
_FURTHER = 9.0  # the chi-square that a second parameter must add
_MEMORY = "long memory"


class Change(NamedTuple):
    length: int
    """The number of durations since the onset."""
    moved: str
    """Such as "omega or beta1 rose, alpha1 fell"."""
    stretch: float
    """The mean duration since the onset over that before."""


def explain_change(
    model: Filter, names: Sequence[str], reference: NDArray[np.void], durations: NDArray[np.float64]
) -> Change:
    """The onset maximises the score test of "changed from here on"; parameters enter stepwise."""
    scores = score_path(model, reference, durations)
    dimension = scores.shape[1]
    whiten = reference["scores"]["whiten"][0, :dimension, :dimension]
    tails = np.cumsum(scores[::-1], axis=0)
    lengths = np.arange(1, len(tails) + 1)
    strength = (np.einsum("ij,kj->ik", tails, whiten) ** 2).sum(axis=1) / lengths
    skipped = min(_SHORTEST, len(strength)) - 1
    length = skipped + int(strength[skipped:].argmax()) + 1

    enough_before = len(durations) - length >= 10 * _SHORTEST
    before = slice(0, -length) if enough_before else slice(None)
    covariance = np.einsum("ij,ik->jk", scores[before], scores[before]) / len(scores[before])
    labels = [*names[: dimension - 1], _MEMORY]
    moved = _moved(labels, tails[length - 1] / np.sqrt(length), covariance)
    return Change(length, moved, float(durations[-length:].mean() / durations[before].mean()))


def _moved(labels: list[str], total: NDArray[np.float64], covariance: NDArray[np.float64]) -> str:
    """Forward selection on the score statistic, naming rivals that the data cannot tell apart."""
    floor = 1e-6 * np.diag(covariance) + 1e-300
    clauses: list[str] = []
    for _ in range(2):
        gain = total**2 / np.maximum(np.diag(covariance), floor)
        best = int(gain.argmax())
        if clauses and gain[best] < _FURTHER:
            break
        rivals = (gain > gain[best] - _RIVAL) & (np.sign(total) == np.sign(total[best]))
        named = " or ".join(labels[i] for i in np.argsort(-gain, kind="stable") if rivals[i])
        clauses.append(f"{named} {'rose' if total[best] > 0 else 'fell'}")
        slope = covariance[best] / max(covariance[best, best], floor[best])
        total = total - slope * total[best]
        covariance = covariance - np.outer(slope, covariance[best])
    return ", ".join(clauses)
