"""What is usual for a market: its diurnal pattern, and how high its statistics go on a day."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from acdstream.arrays import Floats

HISTORY_DAYS = 15
PEAK_DAYS = 40

_TRUSTED_SEVERITY = 3.0  # a few weeks cannot measure rarer days, so higher values are compressed
_LEVEL_DAYS = 5  # the usual level is the median of so many days, so it follows a shift in three
_SMOOTH_COUNT = 30  # minutes are averaged until they hold about this much
_PRIOR_DAYS = 5  # the weight of a tail's prior
_UPPER = 0.85  # the quantile that measures a tail; days above it are taken for real incidents


def usual_day(days: Sequence[Floats]) -> Floats:
    """The usual counts of each minute, from past days' counts, oldest first.

    Each day has a row for each series, and NaN for a minute that was not seen. The result is the
    median shape times the median level of the last days. It is NaN where no day was seen.
    """
    counts = np.array(days, np.float64)
    seen = ~np.isnan(counts)
    filled = np.where(seen, counts, 0.0)
    per_minute = filled[:, -1].sum() / seen[:, -1].sum()
    reach = int(min(_SMOOTH_COUNT / max(per_minute, 1e-9), counts.shape[-1] / 8) / 2)
    smooth = _box_sums(filled, reach) / np.where(seen, _box_sums(seen * 1.0, reach), np.nan)
    levels = _levels(filled, seen, _median(smooth))
    shape = _median(smooth / levels)
    return np.asarray(shape * np.median(_levels(filled, seen, shape)[-_LEVEL_DAYS:], axis=0))


def _levels(filled: Floats, seen: Floats, shape: Floats) -> Floats:
    """Each day's total over the shape's, in the minutes that were seen."""
    due = np.where(seen, shape, 0.0).sum(axis=-1, keepdims=True)
    return np.asarray((filled.sum(axis=-1, keepdims=True) + 1) / (due + 1))


def _box_sums(values: Floats, reach: int) -> Floats:
    size = values.shape[-1]
    running = np.concatenate((np.zeros_like(values[..., :1]), values.cumsum(axis=-1)), axis=-1)
    places = np.arange(size)
    low, high = np.maximum(places - reach, 0), np.minimum(places + reach + 1, size)
    return running[..., high] - running[..., low]


def _median(days: Floats) -> Floats:
    """As `numpy.nanmedian` over the first axis, which is far slower and warns of empty columns."""
    ordered, known = np.sort(days, axis=0), (~np.isnan(days)).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, 0)[0] for at in ((known - 1) // 2, known // 2))
    return np.asarray((low + high) / 2)


class PeakTail(NamedTuple):
    """A Gumbel law for the daily peak of a statistic that is a logarithm.

    That is a power-law tail for the ratio itself, as the symbols' thresholds have.
    """

    median: float
    scale: float

    def fitted(self, peaks: Sequence[float]) -> "PeakTail":
        """This prior, moved toward what past days' peaks show."""
        if not peaks:
            return self
        median, upper = np.quantile(peaks, [0.5, _UPPER]).tolist()
        scale = (upper - median) / math.log(math.log(0.5) / math.log(_UPPER))
        # A median is known after few days, and a spread only after many.
        days, more = len(peaks), len(peaks) - 1
        return PeakTail(
            (days * median + self.median) / (days + 1),
            (more * scale + _PRIOR_DAYS * self.scale) / (more + _PRIOR_DAYS),
        )

    def height(self, days: float) -> float:
        """What the statistic passes once in so many ordinary days."""
        return self.median + self.scale * math.log(days * math.log(2))

    def severity(self, height: float) -> float:
        """log10(1 + ordinary days between peaks that are as high)."""
        return severity_of(math.exp(min((height - self.median) / self.scale, 500)) / math.log(2))


def severity_of(days: float) -> float:
    severity = math.log10(1 + days)
    if severity > _TRUSTED_SEVERITY:
        severity = _TRUSTED_SEVERITY + math.log1p(severity - _TRUSTED_SEVERITY)
    return round(severity, 3)
