"""Orthonormal bases, by which the tests allow for estimated parameters."""

import numpy as np

from acdstream.diagnostics.refitting import Fit, problem_of
from acdstream.estimation.semiparametric.result import SemiparametricFit

_COLLINEAR = 1e-7


def basis(columns: np.ndarray) -> np.ndarray:
    """Orthonormal columns with the same span. Those that add nothing are dropped."""
    lengths = np.linalg.norm(columns, axis=0)
    unit = columns[:, lengths > 0] / lengths[lengths > 0]
    vectors, sizes, _ = np.linalg.svd(unit, full_matrices=False)
    return vectors[:, sizes > _COLLINEAR]


def estimated_directions(fit: Fit) -> np.ndarray:
    """A basis for the ways in which the free parameters can move log psi."""
    if isinstance(fit, SemiparametricFit):
        return basis(fit.gradient)
    free = problem_of(fit).free[: len(fit.specification.names)]
    return basis(fit.gradient[:, free])
