"""Smooth, positive curves for the mean duration over one stretch of the trading day.

Each is log E[duration | phase] = basis(phase) @ coefficients, fitted by exponential quasi-
likelihood to the counts and sums of fine bins. So it cannot go negative, and reads the data once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from numpy.typing import NDArray
from scipy.interpolate import BSpline

from acdstream.arrays import Floats

_BINS = 480
_FOLDS = 5
_DURATIONS_PER_COEFFICIENT = 25
_SMOOTHING_PIECES = 40
_PENALTIES = np.logspace(-11, -1, 11)
"""Weights of the integrated squared second derivative, per duration, on a span of length one."""


@dataclass(frozen=True)
class Method:
    basis: Callable[[int, Floats, int], Floats]
    """(size, positions in 0..1, order of derivative) -> a row for each position."""
    size: Callable[[float], int]
    """The default size, for a curve over this share of the trading day."""
    coefficients: Callable[[int], int]
    cross_validated: bool = False


def _spline_basis(pieces: int, position: Floats, derivative: int) -> Floats:
    knots = np.arange(-3, pieces + 4) / pieces
    return BSpline(knots, np.eye(pieces + 3), 3)(position, derivative)


def _fourier_basis(terms: int, position: Floats, derivative: int) -> Floats:
    """Gallant's flexible Fourier form: the parabola lets the close differ from the open."""
    speed = 2 * np.pi * np.arange(1, terms + 1)
    angle = np.outer(position, speed) + derivative * np.pi / 2
    waves = [wave(angle) * speed**derivative for wave in (np.sin, np.cos)]
    return np.column_stack([polyval(position, polyder(np.eye(3), derivative)).T, *waves])


METHODS = {
    "cubic": Method(_spline_basis, lambda share: round(13 * share), lambda pieces: pieces + 3),
    "smoothing": Method(_spline_basis, lambda _: _SMOOTHING_PIECES, lambda _: 4, True),
    "fourier": Method(_fourier_basis, lambda _: 4, lambda terms: 2 * terms + 3),
}


@dataclass(frozen=True)
class Curve:
    """The mean duration by phase. It is flat beyond the phases that it was fitted to."""

    phase: Floats
    log_seconds: Floats
    clock: Floats | None = None
    """Each phase on the market's clock, in seconds after midnight."""

    def __call__(self, phase: Floats) -> Floats:
        return np.exp(np.interp(phase, self.phase, self.log_seconds))


def fit_curve(
    seconds: Floats, phase: Floats, day: NDArray[np.int64], method: Method, size: int | None
) -> Curve:
    """Fit one curve. A small sample gets fewer terms, down to a constant."""
    low, high, mean = phase.min(), phase.max(), seconds.mean()
    size = size or max(1, method.size(high - low))
    while size and method.coefficients(size) * _DURATIONS_PER_COEFFICIENT > len(seconds):
        size -= 1
    if not size or low == high:
        return Curve(np.array([low]), np.log([mean]))

    position = (np.arange(_BINS) + 0.5) / _BINS
    bins = np.minimum(((phase - low) / (high - low) * _BINS).astype(np.intp), _BINS - 1)
    cells = _folds(day, bins) * _BINS + bins
    counts, sums = (
        np.bincount(cells, weights, _FOLDS * _BINS).reshape(_FOLDS, _BINS).astype(np.float64)
        for weights in (None, seconds / mean)
    )
    basis, curvature = (method.basis(size, position, derivative) for derivative in (0, 2))
    solve = partial(_log_means, basis, curvature.T @ curvature / _BINS)
    penalty = _cross_validate(solve, counts, sums) if method.cross_validated else _PENALTIES[0]
    log_means = solve(counts.sum(axis=0), sums.sum(axis=0), penalty)
    return Curve(low + position * (high - low), log_means + np.log(mean))


def _folds(day: NDArray[np.int64], bins: NDArray[np.intp]) -> NDArray[np.intp]:
    """Whole days, or stretches of a lone day: neighbouring durations are too alike to split."""
    days, rank = np.unique(day, return_inverse=True)
    return (rank if len(days) > 1 else bins * 4 * _FOLDS // _BINS) % _FOLDS


def _cross_validate(
    solve: Callable[[Floats, Floats, float], Floats], counts: Floats, sums: Floats
) -> float:
    def loss(penalty: float) -> float:
        total = 0.0
        for count, held in zip(counts, sums, strict=True):
            if 0 < count.sum() < counts.sum():
                log_mean = solve(counts.sum(axis=0) - count, sums.sum(axis=0) - held, penalty)
                total += count @ log_mean + held @ np.exp(-log_mean)
        return total

    # A rougher curve must gain more than one unit of log-likelihood, which chance often gives.
    losses = np.array([loss(penalty) for penalty in _PENALTIES])
    return _PENALTIES[losses <= losses.min() + 1].max()


def _log_means(
    basis: Floats, roughness: Floats, counts: Floats, sums: Floats, penalty: float
) -> Floats:
    """Newton's method with step halving, on a convex loss."""
    roughness = penalty * counts.sum() * roughness + 1e-9 * np.eye(len(roughness))

    def loss(coefficients: Floats) -> float:
        log_mean = basis @ coefficients
        with np.errstate(over="ignore", invalid="ignore"):
            misfit = counts @ log_mean + sums @ np.exp(-log_mean)
        return misfit + coefficients @ roughness @ coefficients / 2

    coefficients = np.zeros(basis.shape[1])
    for _ in range(100):
        ratio = sums * np.exp(-basis @ coefficients)
        gradient = basis.T @ (counts - ratio) + roughness @ coefficients
        step = np.linalg.solve((basis.T * ratio) @ basis + roughness, gradient)
        if gradient @ step < 1e-10 * counts.sum():
            break
        while not loss(coefficients - step) <= loss(coefficients):
            step /= 2
        coefficients = coefficients - step
    seen = (basis @ coefficients)[counts > 0]
    return np.clip(basis @ coefficients, seen.min(), seen.max())
