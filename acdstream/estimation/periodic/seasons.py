"""The season of each observation, from its date, a label or its position."""

import calendar
import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from acdstream.errors import InputError
from acdstream.estimation.periodic.model import Indices
from acdstream.market.stamps import WEEKDAYS, weekday_of

QUARTERS = ("Q1", "Q2", "Q3", "Q4")
_DATE = re.compile(r"\d{4}-(0\d|1[0-2])-[0-3]\d")


@dataclass(frozen=True)
class Seasons:
    index: Indices
    """Of each observation, into `names`."""
    names: list[str]
    """In the order of the cycle."""

    @classmethod
    def of(cls, seasons: "int | ArrayLike | Seasons", length: int) -> "Seasons":
        """From dates, a label for each value, or a period whose seasons come in turn."""
        if isinstance(seasons, int | np.integer):
            if not 1 <= seasons <= length:
                raise InputError(
                    f"the period must be from 1 to the series' length; found {seasons}"
                )
            return cls(np.arange(length) % seasons, [str(each + 1) for each in range(seasons)])
        if not isinstance(seasons, Seasons):
            labels = np.asarray(seasons)
            if labels.ndim != 1 or not len(labels):
                raise InputError("seasons must be a period, dates, or a label for each value")
            if labels.dtype.kind in "OU" and all(_DATE.match(str(each)) for each in labels):
                labels = np.array([str(each)[:10] for each in labels], "datetime64[D]")
            seasons = cls.of_dates(labels) if labels.dtype.kind == "M" else cls.of_labels(labels)
        if len(seasons.index) != length:
            raise InputError(f"found {len(seasons.index):,} seasons for {length:,} values")
        return seasons

    @classmethod
    def of_labels(cls, labels: NDArray[Any]) -> Self:
        """Numbers cycle in their own order, and other labels in the order of first appearance."""
        names, firsts, index = np.unique(labels, return_index=True, return_inverse=True)
        order = np.arange(len(names)) if labels.dtype.kind in "iuf" else np.argsort(firsts)
        return cls(np.argsort(order)[index], [str(name) for name in names[order]])

    @classmethod
    def of_dates(cls, dates: NDArray[np.datetime64]) -> Self:
        """Weekdays, months or quarters, by how far apart the dates are."""
        days = dates.astype("datetime64[D]")
        gaps = np.diff(days).astype(np.int64)
        if len(wrong := np.flatnonzero(gaps <= 0)):
            raise InputError(
                f"dates must rise, with one value each; found {days[wrong[0] + 1]} "
                f"after {days[wrong[0]]}"
            )
        spacing = np.median(gaps) if len(gaps) else 1
        month = days.astype("datetime64[M]").astype(np.int64) % 12
        if spacing < 7:
            codes, names = weekday_of(days.astype(np.int64)), list(WEEKDAYS)
        elif 27 <= spacing <= 32:
            codes, names = month, calendar.month_name[1:]
        elif 88 <= spacing <= 93:
            codes, names = month // 3, list(QUARTERS)
        else:
            raise InputError(
                f"the dates are {spacing:g} days apart, so not daily, monthly or quarterly. "
                "Give the period, the number of values in one cycle."
            )
        seen, index = np.unique(codes, return_inverse=True)
        return cls(index, [names[code] for code in seen])

    def head(self, length: int) -> "Seasons":
        return Seasons(self.index[:length], self.names)

    def following(self, steps: int) -> Indices:
        """The next seasons, if none is skipped."""
        return (self.index[-1] + 1 + np.arange(steps)) % len(self.names)
