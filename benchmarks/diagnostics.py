"""The cost of the change test and of the D-test, each without its bootstrap."""

from acdstream.diagnostics.change import change_test
from acdstream.diagnostics.specification import specification_test
from acdstream.estimation.fitting import fit
from acdstream.estimation.simulation import simulate
from benchmarks.rows import Row, at_most
from benchmarks.turns import least_milliseconds


def measure() -> list[Row]:
    durations = simulate(200_000, params=(0.05, 0.1, 0.85), seed=0)
    short = durations[:10_000]
    tenth, whole = fit(durations[:20_000]), fit(durations)
    works = [
        lambda: fit(short),
        lambda: change_test(fit(short), bootstrap=0),
        lambda: specification_test(tenth, bootstrap=0),
        lambda: specification_test(whole, bootstrap=0),
    ]
    one_fit, change, small, large = least_milliseconds(works, rounds=10)
    return [
        at_most(
            "Lee-Oh test and its p-value, n = 10,000", change, "one cold fit", one_fit, "ms", 300
        ),
        at_most(
            "D-test on log residuals, n = 200,000", large, "itself at n = 20,000", small, "ms", 15
        ),
    ]
