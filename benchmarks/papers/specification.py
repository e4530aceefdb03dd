"""Fernandes and Grammig's Table 1: the D- and H-tests on 15,000 durations from a Burr ACD."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from acdstream.diagnostics.distances import estimates
from acdstream.estimation.fitting import fit
from acdstream.estimation.simulation import simulate
from benchmarks.papers.cells import Cell, Effort, Table, rate_of

PRINTED_REPLICATIONS = 1000
LEVELS = (0.01, 0.05, 0.1)
BURR_ACD = {"omega": 0.2, "alpha1": 0.1, "beta1": 0.7, "kappa": 2.0, "sigma2": 1.5}
# By test and trimming: the size at each level, then the power at each level.
PRINTED = {
    "d-gaussian": {
        (0, 0): (0.972, 0.980, 0.987, 0.013, 0.933, 1.000),
        (0.025, 0.025): (0.965, 0.975, 0.984, 0.007, 0.173, 1.000),
        (0.04, 0.01): (0.963, 0.972, 0.982, 0.006, 0.053, 1.000),
        (0.25, 0.01): (0.698, 0.729, 0.747, 0.002, 0.940, 1.000),
        (0.30, 0.01): (0.572, 0.611, 0.650, 0.002, 0.967, 1.000),
    },
    "d-log": {
        (0, 0): (0.039, 0.088, 0.112, 1.000, 1.000, 1.000),
        (0.025, 0.025): (0.045, 0.090, 0.126, 1.000, 1.000, 1.000),
        (0.05, 0.05): (0.047, 0.101, 0.128, 1.000, 1.000, 1.000),
    },
    "d-gamma": {
        (0, 0): (0.670, 0.696, 0.711, 0.152, 0.991, 0.991),
        (0.05, 0.05): (0.615, 0.638, 0.655, 0.002, 0.011, 1.000),
        (0.05, 0.20): (0.582, 0.598, 0.608, 0.002, 0.011, 1.000),
        (0.20, 0.20): (0.597, 0.613, 0.626, 0.002, 0.043, 0.985),
    },
    "h-gaussian": {
        (0, 0): (0.957, 0.986, 0.995, 0.009, 0.045, 0.970),
        (0.025, 0.025): (0.871, 0.900, 0.911, 0.007, 0.030, 0.246),
        (0.04, 0.01): (0.896, 0.931, 0.949, 0.007, 0.027, 0.144),
        (0.25, 0.01): (0.893, 0.924, 0.938, 0.003, 0.015, 0.616),
        (0.30, 0.01): (0.876, 0.899, 0.915, 0.003, 0.014, 0.798),
    },
    "h-gamma": {
        (0, 0): (0.957, 0.986, 0.995, 0.008, 0.991, 0.991),
        (0.05, 0.05): (0.800, 0.817, 0.826, 0.003, 0.014, 0.995),
        (0.05, 0.20): (0.563, 0.572, 0.578, 0.003, 0.013, 0.987),
        (0.20, 0.20): (0.568, 0.574, 0.579, 0.002, 0.010, 0.978),
    },
}


def tables(effort: Effort) -> Iterator[Table]:
    count = effort.replications(300, 10)
    random = np.random.default_rng(2000)
    samples = (simulate(15_000, params=BURR_ACD, dist="burr", seed=random) for _ in range(count))
    scores = np.array([[_scores(x, "burr"), _scores(x, "weibull")] for x in samples])
    rows = [(kind, *each) for kind, trims in PRINTED.items() for each in trims.items()]
    sizes, powers = [], []
    for (kind, trim, rates), (true, false) in zip(rows, scores.T, strict=True):
        for level, size, power in zip(LEVELS, rates[:3], rates[3:], strict=True):
            place = f"{kind} {trim}", f"{level:.0%}"
            ours = rate_of(true > -ndtri(level), size, PRINTED_REPLICATIONS)
            sizes.append(Cell(*place, size, *ours, level))
            ours = rate_of(false > np.quantile(true, 1 - level), power, PRINTED_REPLICATIONS)
            powers.append(Cell(*place, power, *ours, 1))
    yield Table("Fernandes-Grammig Table 1: size, by asymptotic critical values", count, sizes)
    yield Table("Fernandes-Grammig Table 1: size-corrected power, Weibull fit", count, powers)


def _scores(durations: np.ndarray, dist: str) -> list[float]:
    fitted, scores = fit(durations, dist=dist, stable=True, warn=False), []
    found = estimates(fitted.residuals, list(PRINTED))
    for estimate, trims in zip(found, PRINTED.values(), strict=True):
        implied = estimate.implied(fitted.distribution)
        scores += [estimate.score(implied, trim) for trim in trims]
    return scores
