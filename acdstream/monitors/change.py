"""After a score alarm: when the change began, and which parameters moved."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acdstream.monitors.reference import Filter, score_path

_SHORTEST = 20
_RIVAL = 3.0  # a parameter whose chi-square is this close to the best explains the change as well
_FURTHER = 12.0  # the chi-square that a second parameter must add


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
    scores, residuals, gradients = score_path(model, reference, durations)
    dimension = scores.shape[1]
    whiten = reference["scores"]["whiten"][0, :dimension, :dimension]
    tails = np.cumsum(scores[::-1], axis=0)
    lengths = np.arange(1, len(tails) + 1)
    strength = (np.einsum("ij,kj->ik", tails, whiten) ** 2).sum(axis=1) / lengths
    skipped = min(_SHORTEST, len(strength)) - 1
    length = skipped + int(strength[skipped:].argmax()) + 1

    before = durations[:-length] if len(durations) - length >= 10 * _SHORTEST else durations
    moved = _moved(names, residuals[-length:] - 1, gradients[-length:])
    return Change(length, moved, float(durations[-length:].mean() / before.mean()))


def _moved(names: Sequence[str], surprise: NDArray[np.float64], slopes: NDArray[np.float64]) -> str:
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
