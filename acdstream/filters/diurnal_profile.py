"""Learning the time-of-day pattern from finished days.

A day's curve is shape x level x weekday factor. The shape is a running mean of past days, each
scaled to the same level and clipped, so that neither a busy day nor one burst or halt bends it. The
level is the median of recent days.
"""

import math

import numpy as np

from acdstream.arrays import Floats
from acdstream.compiled import kernel
from acdstream.filters.diurnal import KNOT_PHASES, KNOTS, Clock, Profile
from acdstream.market import stamps

DAILY_DECAY = 0.93
_WEEKLY_DECAY = 0.9
_LEVEL_DAYS = 10
# A knot counts as at most this many times, or at least this share of, what the day led to expect.
_CLIP = 2.5
_CLIP_AFTER_DAYS = 3
_SPIKE = 1.3
_BLOCKS = 6  # parts of the day with a weekday factor of their own
_WEEKDAY_AFTER_WEEKS = 2.5
_UNIT_DRIFT = 0.005
_COUNT_DISPERSION = 4.0  # variance over mean of the count at a knot, as trades cluster
_RATE_VARIANCE = 0.1  # relative, of the rate at a knot from day to day
_FORECAST_DAYS = 128
USUAL_LEVEL_VOLATILITY = 0.2
_VOLATILITY_PRIOR_DAYS = 0.6
_LARGEST_LOG_CHANGE = 0.7
SMOOTHING_SCRATCH_SIZE = 3 * KNOTS

PROFILE = np.dtype(
    [
        ("days", np.int64),
        ("event_rate", np.float64, KNOTS),  # today's, per second
        ("weight_rate", np.float64, KNOTS),
        ("mean_rate", np.float64),  # events per second over a usual day
        ("unit", np.float64),  # adjusted durations times this are what the ACD model sees
        ("level", np.float64),
        ("unit_level", np.float64),
        ("level_volatility", np.float64),  # mean distance of a day's log level from the median
        ("levels", np.float64, _LEVEL_DAYS),  # newest first; 0 where there is none yet
        ("day_weight", np.float64),
        ("seconds", np.float64, KNOTS),
        ("events", np.float64, KNOTS),
        ("weight", np.float64, KNOTS),
        ("event_shape", np.float64, KNOTS),
        ("weight_shape", np.float64, KNOTS),
        ("weekday_count", np.float64, (7, _BLOCKS)),
        ("weekday_sum", np.float64, (7, _BLOCKS)),
        ("weekday_squares", np.float64, (7, _BLOCKS)),
        ("past_levels", np.float32, _FORECAST_DAYS),  # the same, for the periodic forecast
        ("past_weekdays", np.int8, _FORECAST_DAYS),
    ],
    align=True,
)


weekday_of = kernel(stamps.weekday_of)


@kernel
def learn_day(profile: Profile, clock: Clock, scratch: Floats) -> None:
    """Fold a finished day with events into the profile."""
    level = 1.0
    if profile.days:
        _learn_weekday(profile, clock)
        level = _day_level(profile, clock)
    if profile.days >= _CLIP_AFTER_DAYS:
        # A frenzy inflates the first estimates of the level, so holes are filled only at the end.
        before = math.inf
        while level < 0.95 * before:
            _clip(profile, clock, level, False)
            before, level = level, _day_level(profile, clock)
        _clip(profile, clock, level, True)
        level = _day_level(profile, clock)
    for knot in range(KNOTS):
        decay = DAILY_DECAY if clock.seconds[knot] > 0 else 1.0
        profile.seconds[knot] = decay * profile.seconds[knot] + clock.seconds[knot]
        profile.events[knot] = decay * profile.events[knot] + clock.events[knot] / level
        profile.weight[knot] = decay * profile.weight[knot] + clock.weight[knot] / level
    known = prepend(profile.levels, level)
    prepend(profile.past_levels, level)
    prepend(profile.past_weekdays, weekday_of(clock.day))
    profile.days += 1
    profile.day_weight = DAILY_DECAY * profile.day_weight + 1
    profile.level = median(profile.levels, known)
    profile.level_volatility = _level_volatility(profile, known)
    profile.mean_rate = profile.level * _smooth(
        profile, profile.events, profile.event_shape, scratch
    )
    _smooth(profile, profile.weight, profile.weight_shape, scratch)

    # The model's unit follows the level only slowly. Otherwise each step of the median would look
    # like a change of regime, and a real change would be reported again when the median followed.
    if profile.days <= 2:
        profile.unit_level = profile.level
    bound = _UNIT_DRIFT * profile.unit_level
    profile.unit_level += max(-bound, min(bound, profile.level - profile.unit_level))
    profile.unit = profile.unit_level / profile.level


@kernel
def start_day(profile: Profile, clock: Clock, day: int) -> None:
    for knot in range(KNOTS):
        clock.seconds[knot] = clock.events[knot] = clock.weight[knot] = 0.0
    set_curves(profile, day, 0.0)


@kernel
def set_curves(profile: Profile, day: int, level: float) -> None:
    """Set the day's rates: at the usual level for the weekday, or at `level` if that is above 0."""
    weekday = weekday_of(day)
    before = after = total = 0.0
    block = -2
    for knot in range(KNOTS):
        position = KNOT_PHASES[knot] * _BLOCKS - 0.5
        if math.floor(position) != block:
            block = math.floor(position)
            before = _weekday_factor(profile, weekday, max(block, 0))
            after = _weekday_factor(profile, weekday, min(block + 1, _BLOCKS - 1))
        factor = before + (position - block) * (after - before)
        total += factor
        profile.event_rate[knot] = factor * profile.event_shape[knot]
        profile.weight_rate[knot] = factor * profile.weight_shape[knot]
    scale = level * KNOTS / total if level > 0 else profile.level
    for knot in range(KNOTS):
        profile.event_rate[knot] *= scale
        profile.weight_rate[knot] *= scale


@kernel
def day_totals(profile: Profile, clock: Clock) -> tuple[float, float, float, float]:
    """Today's open seconds, events and expected events, and the share of it that was known."""
    seconds = events = expected = known = 0.0
    for knot in range(KNOTS):
        seconds += clock.seconds[knot]
        events += clock.events[knot]
        expected += clock.seconds[knot] * profile.event_rate[knot]
        if profile.seconds[knot] > 0:
            known += clock.seconds[knot]
    return seconds, events, expected, known / max(seconds, 1e-9)


@kernel
def _day_level(profile: Profile, clock: Clock) -> float:
    """The day's events over the shape's, where the shape is known."""
    events, expected = 3.0 * profile.level, 3.0
    for knot in range(KNOTS):
        if profile.seconds[knot] > 0:
            events += clock.events[knot]
            expected += clock.seconds[knot] * profile.event_shape[knot]
    return float(events / expected)


@kernel
def _level_volatility(profile: Profile, days: int) -> float:
    total = _VOLATILITY_PRIOR_DAYS * USUAL_LEVEL_VOLATILITY
    for day in range(days):
        total += min(abs(math.log(profile.levels[day] / profile.level)), _LARGEST_LOG_CHANGE)
    return float(total / (days - 1 + _VOLATILITY_PRIOR_DAYS))


@kernel
def _clip(profile: Profile, clock: Clock, level: float, fill: bool) -> None:
    for knot in range(KNOTS):
        events = level * clock.seconds[knot] * profile.event_shape[knot]
        weight = level * clock.seconds[knot] * profile.weight_shape[knot]
        clock.events[knot] = _clipped(clock.events[knot], events, fill)
        clock.weight[knot] = _clipped(clock.weight[knot], weight, fill)


@kernel
def _clipped(found: float, expected: float, fill: bool) -> float:
    noise = 2 * math.sqrt(expected) + 1
    return max(fill * (expected / _CLIP - noise), min(found, expected * _CLIP + noise))


@kernel
def _smooth(profile: Profile, counts: Floats, shape: Floats, scratch: Floats) -> float:
    """Kernel-smooth the rate, keeping what stands out from the noise. Returns its mean."""
    total = seconds = 0.0
    for knot in range(KNOTS):
        total += counts[knot]
        seconds += profile.seconds[knot]
    mean = total / max(seconds, 1.0)
    reach = int(max(4.0, min(20.0, 150 * KNOTS / max(total, 1.0))))
    # A stretch without events on the first days may have been a halt.
    floor = mean * max(0.15 / profile.days**2, 1e-4)
    # A spike, such as the rush before a close, stays at its knots and is not spread around them.
    tamed, rates, exposure = scratch[:KNOTS], scratch[KNOTS : 2 * KNOTS], scratch[2 * KNOTS :]
    _local_rates(profile.seconds, counts, 2 * reach, mean, rates, exposure)
    for knot in range(KNOTS):
        usual = rates[knot] * profile.seconds[knot]
        tamed[knot] = min(counts[knot], _SPIKE * usual + 3 * math.sqrt(usual) + 1)
    _local_rates(profile.seconds, tamed, reach, mean, rates, exposure)
    for knot in range(KNOTS):
        rate = max(floor, rates[knot])
        expected = rate * profile.seconds[knot]
        if expected > 0:
            excess = math.log((counts[knot] + 1) / (expected + 1))
            noise = _COUNT_DISPERSION / (expected + 1) + _RATE_VARIANCE / profile.day_weight
            rate = max(floor, rate * math.exp(_significant(excess, noise)))
        shape[knot] = rate
    return mean


@kernel
def _local_rates(
    seconds: Floats, counts: Floats, reach: int, mean: float, rates: Floats, exposure: Floats
) -> None:
    """Fill in the rate around each knot. The inner loop is over knots, so that it vectorises."""
    for knot in range(KNOTS):
        rates[knot] = exposure[knot] = 0.0
    step = 1 / (reach + 1)
    for offset in range(-reach, reach + 1):
        weight, own, other = (1 - (offset * step) ** 2) ** 2, max(-offset, 0), max(offset, 0)
        _add_times(weight, counts[other:KNOTS], rates[own:KNOTS])
        _add_times(weight, seconds[other:KNOTS], exposure[own:KNOTS])
    for knot in range(KNOTS):
        rates[knot] = (rates[knot] + mean) / (exposure[knot] + 1)


@kernel
def _add_times(weight: float, values: Floats, sums: Floats) -> None:
    for place in range(min(len(values), len(sums))):
        sums[place] += weight * values[place]


@kernel
def _significant(estimate: float, variance: float) -> float:
    """Zero within two standard errors, and nearly the estimate far beyond them."""
    if estimate * estimate <= 4 * variance:
        return 0.0
    return estimate * (1 - (4 * variance / estimate**2) ** 2)


@kernel
def _learn_weekday(profile: Profile, clock: Clock) -> None:
    weekday, knot = weekday_of(clock.day), 0
    for block in range(_BLOCKS):
        events = expected = 0.0
        while knot < KNOTS and KNOT_PHASES[knot] * _BLOCKS <= block + 1:
            events += clock.events[knot]
            expected += clock.seconds[knot] * profile.event_shape[knot] * profile.level
            knot += 1
        if expected > 0:
            excess = max(-3.0, min(3.0, math.log((events + 5) / (expected + 5))))
            cell = (weekday, block)
            profile.weekday_count[cell] = _WEEKLY_DECAY * profile.weekday_count[cell] + 1
            profile.weekday_sum[cell] = _WEEKLY_DECAY * profile.weekday_sum[cell] + excess
            squares = _WEEKLY_DECAY * profile.weekday_squares[cell] + excess * excess
            profile.weekday_squares[cell] = squares


@kernel
def _weekday_factor(profile: Profile, weekday: int, block: int) -> float:
    weeks = profile.weekday_count[weekday, block]
    if weeks < _WEEKDAY_AFTER_WEEKS:
        return 1.0
    mean = profile.weekday_sum[weekday, block] / weeks
    variance = profile.weekday_squares[weekday, block] / weeks - mean * mean
    return math.exp(_significant(mean, (variance + _RATE_VARIANCE / weeks) / (weeks - 1)))


@kernel
def prepend(history: Floats, value: float) -> int:
    """Put a value first in a history. Returns how many of its values are then above 0."""
    known = 1 if value > 0 else 0
    for place in range(len(history) - 1, 0, -1):
        history[place] = history[place - 1]
        known += history[place] > 0
    history[0] = value
    return known


@kernel
def median(values: Floats, size: int) -> float:
    """The geometric mean of the middle one or two of the first `size` values."""
    lower = upper = 0.0
    for i in range(size):
        rank = 0
        for j in range(size):
            rank += values[j] < values[i] or (values[j] == values[i] and j < i)
        if rank == (size - 1) // 2:
            lower = values[i]
        if rank == size // 2:
            upper = values[i]
    return math.sqrt(lower * upper)
