"""Where the intervals of one day lie in a regular trading day."""

import functools

from acdstream.settings.hours import Hours

_CLOSING_SECONDS = 30 * 60


@functools.cache
def phased(hours: Hours, regular: Hours) -> tuple[tuple[int, int, float, float], ...]:
    """Each interval as (start, end, phase at its start, phase at its end).

    Hours within the regular ones take the phases of their clock times. Others run from phase 0 at
    the regular pace, or faster if the day is longer. The last half hour of a day that would stop
    short of phase 1 becomes an interval of its own that ends there, as the closing rush moves too.
    """
    if not hours:
        return ()
    if all(any(low <= start and end <= high for low, high in regular) for start, end in hours):
        clock, length = regular, open_seconds(regular)
    else:
        clock, length = hours, max(open_seconds(regular), open_seconds(hours))

    def phase(second: int) -> float:
        return open_seconds(clipped(clock, clock[0][0], second)) / length

    pieces = [(start, end, phase(start), phase(end)) for start, end in hours]
    start, end = hours[-1]
    if phase(end) < 1:
        rush = max(start, end - _CLOSING_SECONDS)
        before = [(start, rush, phase(start), phase(rush))] if rush > start else []
        pieces[-1:] = [*before, (rush, end, 1 - (end - rush) / length, 1.0)]
    return tuple(pieces)


def clipped(hours: Hours, first: int, last: int) -> Hours:
    """The part of the hours between two times."""
    cut = ((max(start, first), min(end, last)) for start, end in hours)
    return tuple((start, end) for start, end in cut if start < end)


def open_seconds(hours: Hours) -> int:
    return sum(end - start for start, end in hours)
