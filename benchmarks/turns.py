"""The least time of some pieces of work, which take turns so that a busy machine slows all."""

import math
import time
from collections.abc import Callable, Sequence


def least_milliseconds(
    works: Sequence[Callable[[], object]],
    rounds: int,
    clock: Callable[[], float] = time.process_time,
) -> list[float]:
    """With two rounds or more, this leaves out the first one's compilation."""
    least = [math.inf] * len(works)
    for _ in range(rounds):
        for place, work in enumerate(works):
            began = clock()
            work()
            least[place] = min(least[place], 1e3 * (clock() - began))
    return least
