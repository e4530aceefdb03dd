"""The deadline by which a symbol's next event is overdue."""

from typing import Any

import numpy as np

from acdstream.compiled import kernel
from acdstream.filters.diurnal import between, interval_at, segment_at
from acdstream.market.stamps import NEVER

PATIENCE = np.dtype([("least", np.int64), ("after_open", np.int64)])
"""Open nanoseconds that no silence is shorter than, and that a symbol is given to open."""


@kernel
def deadline(
    intervals: Any, rate: Any, patience: Any, last: int, allowance: float, limit: int
) -> tuple[int, float]:
    """When `allowance` events have been missed since `last`, and how many have been by then.

    It changes nothing and does not depend on `limit`, so a timer and a later tick agree on it. A
    deadline that is not before `limit` is NEVER.
    """
    index, time, missed, waited = interval_at(intervals, last), last, 0.0, 0
    earliest = last
    while time < limit:
        if time >= intervals[index].end:
            index += 1
            if index == len(intervals):
                break
            if intervals[index].start > time:
                time = intervals[index].start
                earliest = time + patience.after_open
        knot, share, slope, end = segment_at(intervals[index], time)
        per_nanosecond = between(rate, knot, share + slope * (end - time) / 2) * 1e-9
        needed = max((allowance - missed) / per_nanosecond, patience.least - waited)
        needed = max(needed, earliest - time, 0.0)
        if needed < end - time:
            due = time + int(needed)
            return due if due < limit else NEVER, missed + needed * per_nanosecond
        missed += (end - time) * per_nanosecond
        waited += end - time
        time = end
    return NEVER, missed
