"""A periodic ACD beside the plain one, in and out of sample, as in the paper's section 6."""

from dataclasses import dataclass

from acdstream.errors import InputError
from acdstream.estimation.periodic.accuracy import Accuracy
from acdstream.estimation.periodic.fitting import fit_periodic
from acdstream.estimation.periodic.result import PeriodicFit
from acdstream.estimation.periodic.seasons import Seasons


@dataclass(frozen=True)
class Comparison:
    fitted: int
    """The first so many values gave the coefficients."""
    scored: int
    """The last so many were forecast, each one step ahead."""
    periodic: Accuracy
    plain: Accuracy


def compare_with_plain(fit: PeriodicFit, holdout: int = 0) -> Comparison:
    """Fit both models without the last `holdout` values and score them there; 0 is in sample."""
    if not 0 <= holdout < fit.n:
        raise InputError(f"the holdout must be from 0 to {fit.n - 1:,} values; found {holdout:,}")
    fitted, scored = fit.n - holdout, holdout or fit.n

    def accuracy(seasons: Seasons, method: str) -> Accuracy:
        variances = fit.profile if method == "profile" else None
        model = fit_periodic(
            fit.values[:fitted],
            seasons.head(fitted),
            fit.model.order,
            method,
            variances=variances,
            allow_zeros=True,
        ).model
        return Accuracy.of(fit.values[-scored:], model.filter(fit.values, seasons.index)[-scored:])

    periodic = accuracy(fit.seasons, fit.method) if holdout else fit.accuracy
    return Comparison(fitted, scored, periodic, accuracy(Seasons.of(1, fit.n), "exponential"))
