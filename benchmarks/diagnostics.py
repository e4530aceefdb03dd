"""The cost of the change test and of the D-test, each without its bootstrap."""

import time
import timeit
from collections.abc import Callable

from acdstream.diagnostics.change import change_test
from acdstream.diagnostics.specification import specification_test
from acdstream.estimation.fitting import fit
from acdstream.estimation.simulation import simulate
from benchmarks.rows import Row


def measure() -> list[Row]:
    durations = simulate(200_000, params=(0.05, 0.1, 0.85), seed=0)
    short = durations[:10_000]
    one_fit = _milliseconds(lambda: fit(short))
    change = _milliseconds(lambda: change_test(fit(short), bootstrap=0))
    tenth, whole = fit(durations[:20_000]), fit(durations)
    small = _milliseconds(lambda: specification_test(tenth, bootstrap=0))
    large = _milliseconds(lambda: specification_test(whole, bootstrap=0))
    return [
        _row("Lee-Oh test with Kiefer's p-value, n = 10,000", "one cold fit", change, one_fit, 300),
        _row("D-test on log residuals, n = 200,000", "itself at n = 20,000", large, small, 15),
    ]


def _row(work: str, beside: str, ours: float, peer: float, target: float) -> Row:
    return Row(work, beside, ours, peer, "ms", ours / peer, target, at_least=False)


def _milliseconds(work: Callable[[], object]) -> float:
    """The least CPU time of several runs, which leaves out the first one's compilation."""
    return 1000 * min(timeit.repeat(work, timer=time.process_time, repeat=10, number=1))
