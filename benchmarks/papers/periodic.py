"""Aknouche, Almohaimeed and Dimitrakopoulos, Tables 5.1 and 5.2: PACD(1,1), period 5, n = 2,000."""

from collections.abc import Iterator

import numpy as np

from acdstream.estimation.periodic.fitting import fit_periodic
from acdstream.estimation.periodic.model import PeriodicModel
from benchmarks.papers.cells import Cell, Effort, Table, deviation_of, mean_of

_LENGTH = 2000
_PRINTED_REPLICATIONS = 1000
_COLUMNS = ("E omega", "E alpha", "E beta", "variance", "2S omega", "2S alpha", "2S beta")

# For each season: the true omega, alpha, beta and variance; the printed means; their deviations.
_PRINTED = {
    "5.1, exponential": """
        0.5 0.6 0.35 1
        0.5191 0.5981 0.3484 0.9817 0.5191 0.5980 0.3484
        0.3163 0.0709 0.0698 0.0968 0.3168 0.0710 0.0699
        0.9 0.4 0.5 1
        0.8941 0.4003 0.5039 0.9917 0.8940 0.4001 0.5040
        0.3624 0.0723 0.0921 0.1001 0.3628 0.0723 0.0924
        1.5 0.5 0.5 1
        1.4558 0.5006 0.5063 0.9837 1.4559 0.5005 0.5063
        0.4795 0.0784 0.1010 0.0992 0.4806 0.0783 0.1011
        0.45 0.45 0.45 1
        0.4521 0.4490 0.4453 0.9859 0.4525 0.4492 0.4452
        0.4000 0.0635 0.0795 0.1041 0.4007 0.0636 0.0798
        0.7 0.55 0.40 1
        0.6797 0.5512 0.4051 0.9792 0.6793 0.5510 0.4053
        0.3828 0.0726 0.0804 0.0939 0.3832 0.0728 0.0806
    """,
    "5.2, Gamma": """
        0.2 0.4 0.5 0.5
        0.2099 0.4022 0.4991 0.4976 0.2020 0.4012 0.5006
        0.1573 0.0408 0.0768 0.0428 0.1550 0.0399 0.0754
        0.9 0.3 0.6 0.3
        0.8843 0.3045 0.6046 0.2981 0.8934 0.3036 0.6009
        0.1462 0.0654 0.0891 0.0240 0.1452 0.0553 0.0798
        0.3 0.5 0.4 1.5
        0.3341 0.5030 0.3815 1.4729 0.3417 0.5058 0.3777
        0.2856 0.1130 0.1240 0.1582 0.2826 0.1100 0.1201
        0.4 0.45 0.45 1
        0.4040 0.4526 0.4534 0.9809 0.3995 0.4525 0.4541
        0.2645 0.0702 0.0971 0.0935 0.2599 0.0681 0.0933
        0.5 0.55 0.35 2
        0.4997 0.5546 0.3494 1.9424 0.4923 0.5546 0.3533
        0.2729 0.0921 0.1002 0.2247 0.2487 0.0834 0.0838
    """,
}


def tables(effort: Effort) -> Iterator[Table]:
    replications = effort.replications(_PRINTED_REPLICATIONS, 40)
    for title, text in _PRINTED.items():
        figures = np.array(text.split(), dtype=np.float64).reshape(5, -1)
        truth, means, deviations = np.split(figures, [4, 11], axis=1)
        model = PeriodicModel.of(*truth.T)
        draws = np.array([_estimates(model, seed) for seed in range(replications)])
        cells = []
        for season, column in np.ndindex(means.shape):
            ours, true = draws[:, season, column], truth[season, column % 4]
            row, name = f"season {season + 1}", _COLUMNS[column]
            mean = mean_of(ours, _PRINTED_REPLICATIONS)
            deviation = deviation_of(ours, _PRINTED_REPLICATIONS)
            cells += [
                Cell(row, f"{name}, mean", means.item(season, column), *mean, ideal=true),
                Cell(row, f"{name}, std", deviations.item(season, column), *deviation, ideal=0),
            ]
        yield Table(f"Periodic ACD, Table {title}", replications, cells)


def _estimates(model: PeriodicModel, seed: int) -> np.ndarray:
    """A row for each season, in the order of `_COLUMNS`. The search is not told the truth."""
    values = model.simulate(_LENGTH, seed)
    first = fit_periodic(values, model.period, method="exponential").model
    second = fit_periodic(values, model.period, start=first).model
    return np.column_stack([first.coefficients, first.variances, second.coefficients])
