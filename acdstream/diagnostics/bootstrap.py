"""P-values from statistics drawn under the null hypothesis."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from acdstream.errors import InputError

REPLICATIONS = 199
Progress = Callable[[], object]
"""Called after each bootstrap sample."""

_FEWEST = 19


def bootstrap_p_values(
    observed: Sequence[float],
    draw: Callable[[np.random.Generator], Sequence[float]],
    replications: int,
    seed: int,
    progress: Progress | None = None,
) -> list[float | None]:
    """For each observed statistic, the share of draws that are at least as large.

    Drawing stops once every p-value is sure to be above 0.1, which leaves them valid (Besag and
    Clifford, 1991) and saves two thirds of the work on a model that fits. A draw that raises
    `InputError`, or is not finite, is replaced by another. No replications give None.
    """
    check_bootstrap(replications, seed)
    if replications == 0:
        return [None] * len(observed)
    random = np.random.default_rng(seed)
    enough = math.ceil((replications + 1) / 10)
    larger, drawn = np.zeros(len(observed)), np.zeros(len(observed))
    failures = 0
    while (undecided := larger < enough).any() and drawn.max() < replications:
        try:
            with np.errstate(all="ignore"):
                statistics = np.asarray(draw(random))
        except InputError:
            statistics = np.array([np.nan])
        if not np.isfinite(statistics).all():
            failures += 1
            if failures > _FEWEST + drawn.max():
                raise InputError(
                    "most samples from the fitted model could not be simulated or refitted, so it "
                    "may be explosive; choose a simpler model, or turn the bootstrap off with 0"
                )
            continue
        larger += undecided & (statistics >= observed)
        drawn += undecided
        if progress:
            progress()
    return np.where(larger < enough, (larger + 1) / (drawn + 1), larger / drawn).tolist()


def check_bootstrap(replications: int, seed: int) -> None:
    if replications != 0 and replications < _FEWEST:
        raise InputError(
            f"a bootstrap needs at least {_FEWEST} replications, found {replications}; "
            "0 turns it off"
        )
    if seed < 0:
        raise InputError(f"the seed must not be negative, found {seed}")
