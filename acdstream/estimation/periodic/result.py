"""A fitted periodic ACD."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlogy

from acdstream.estimation.periodic import checks
from acdstream.estimation.periodic.accuracy import Accuracy
from acdstream.estimation.periodic.conditions import Conditions, conditions
from acdstream.estimation.periodic.model import Floats, PeriodicModel
from acdstream.estimation.periodic.scoring import LEAST_OMEGA
from acdstream.estimation.periodic.seasons import Seasons
from acdstream.estimation.summary import aligned

_RELIABLE_VALUES = 50


@dataclass(frozen=True, repr=False)
class PeriodicFit:
    model: PeriodicModel
    values: Floats
    seasons: Seasons
    method: str
    profile: Floats
    """The variances by which the last stage weighted the seasons."""
    converged: bool

    @property
    def n(self) -> int:
        return len(self.values)

    @cached_property
    def psi(self) -> Floats:
        return self.model.filter(self.values, self.seasons.index)

    @property
    def residuals(self) -> Floats:
        return self.values / self.psi

    @cached_property
    def log_gradient(self) -> Floats:
        return self.model.log_gradient(self.values, self.seasons.index)

    @cached_property
    def inverse_information(self) -> Floats:
        """The inverse of J (4.5), summed over the sample."""
        information = self._weighted_products(1 / self.profile)
        scale = np.outer(*[np.sqrt(np.diag(information))] * 2)
        return np.linalg.inv(information / scale + 1e-12 * np.eye(len(scale))) / scale

    @property
    def covariance(self) -> Floats:
        """The sandwich (4.6b), for the coefficients season after season."""
        filling = self._weighted_products(self.model.variances / self.profile**2)
        return self.inverse_information @ filling @ self.inverse_information

    @property
    def params(self) -> dict[str, dict[str, float]]:
        """By season: omega, the alphas, the betas and the innovation's variance."""
        return self._by_season(self.model.coefficients, self.model.variances)

    @property
    def std_errors(self) -> dict[str, dict[str, float]]:
        """Laid out like `params`."""
        season = self.seasons.index
        misses = checks.variance_influence(self.residuals - 1, self.model.variances[season]) ** 2
        errors = np.sqrt(np.abs(np.diag(self.covariance))).reshape(self.model.period, -1)
        return self._by_season(errors, np.sqrt(np.bincount(season, misses)) / np.bincount(season))

    @property
    def loglik(self) -> float:
        """Of the distribution that the fit assumed: Gamma with the `profile` variances."""
        shape, residuals = 1 / self.profile[self.seasons.index], self.residuals
        density = shape * (np.log(shape) - residuals) + xlogy(shape - 1, residuals) - gammaln(shape)
        return float(np.sum(density - np.log(self.psi)))

    @property
    def accuracy(self) -> Accuracy:
        """In sample."""
        return Accuracy.of(self.values, self.psi)

    @cached_property
    def conditions(self) -> Conditions:
        return conditions(self.model)

    @property
    def at_boundary(self) -> list[str]:
        """The coefficients that the fit holds at zero."""
        held = self.model.coefficients <= 1e-9
        held[:, 0] = self.model.coefficients[:, 0] <= 2 * LEAST_OMEGA * self.values.mean()
        return [f"{self.model.names[k]} of {self.seasons.names[v]}" for v, k in np.argwhere(held)]

    @property
    def warnings(self) -> list[str]:
        fewest = np.bincount(self.seasons.index).min()
        doubts = {
            "The fit did not converge. Try a lower order or fewer seasons.": not self.converged,
            f"At the boundary of zero, where standard errors do not hold: "
            f"{', '.join(self.at_boundary)}.": self.at_boundary,
            "The fitted model has no finite mean: long forecasts grow without bound.": (
                self.conditions.persistence >= 1
            ),
            f"A season has only {fewest} values, so the estimates and tests are rough.": (
                fewest < _RELIABLE_VALUES
            ),
        }
        return [text for text, applies in doubts.items() if applies]

    def forecast(self, steps: int = 1, seasons: ArrayLike | None = None) -> Floats:
        """The next values' means. To pass over a holiday, give `seasons`, counted from 0."""
        upcoming = self.seasons.following(steps) if seasons is None else seasons
        return self.model.forecast(self.values, self.seasons.index, upcoming)

    def simulate(self, n: int | None = None, seed: int | None = None) -> Floats:
        """A new series: `n` values from the first season on, or else in the sample's seasons."""
        return self.model.simulate(self.seasons.index if n is None else n, seed)

    def diagnose(self, lags: int | None = None) -> list[checks.Check]:
        """Test for memory in the residuals, and for any difference between the seasons."""
        if lags is None:
            lags = min(max(10, 2 * self.model.period), 30, self.n // 5)
        found = [checks.portmanteau(self, lags)]
        if self.model.period > 1:
            found += [checks.equal_coefficients(self), checks.equal_variances(self)]
        return found

    def summary(self) -> str:
        """The estimates with their standard errors, the conditions, and any doubts."""
        errors, found, losses = self.std_errors, self.conditions, self.accuracy
        rows = [["season", *self.model.names, "variance"]]
        for season, own in self.params.items():
            rows.append(
                [season, *(f"{own[name]:.4g} ({errors[season][name]:.2g})" for name in own)]
            )
        moments = (
            f"finite up to order {found.finite_moments}" if found.finite_moments else "infinite"
        )
        lines = [
            "PACD({},{}), ".format(*self.model.order)
            + f"{self.method} QMLE, {self.n:,} values, period {self.model.period}",
            "",
            *aligned(rows),
            "",
            f"Persistence over a period {found.persistence:.4g}, Lyapunov exponent "
            f"{found.lyapunov:.4g}: {'' if found.stationary else 'not '}periodically stationary",
            f"Moments: {moments} (checked to order {max(found.moment_radii)})",
            f"In sample: MSFE {losses.msfe:.6g}, MAFE {losses.mafe:.6g}, QLIKE {losses.qlike:.6g}",
            *(f"Warning: {text}" for text in self.warnings),
        ]
        return "\n".join(lines)

    def plot(self) -> Any:
        """A plotly figure: the series with psi, and the residuals by season."""
        from html import escape

        from plotly.subplots import make_subplots

        figure = make_subplots(2, subplot_titles=("Series and one-step forecast", "Residuals"))
        figure.add_scatter(y=self.values, name="series", row=1, col=1)
        figure.add_scatter(y=self.psi, name="psi", row=1, col=1)
        names = [escape(name) for name in self.seasons.names]
        labels = np.array(names)[self.seasons.index]
        figure.add_box(x=labels, y=self.residuals, showlegend=False, row=2, col=1)
        return figure.update_xaxes(type="category", categoryarray=names, row=2, col=1)

    def __repr__(self) -> str:
        return self.summary()

    def _weighted_products(self, weights: Floats) -> Floats:
        return (self.log_gradient.T * weights[self.seasons.index]) @ self.log_gradient

    def _by_season(self, coefficients: Floats, variances: Floats) -> dict[str, dict[str, float]]:
        rows = np.column_stack([coefficients, variances]).tolist()
        return {
            season: dict(zip([*self.model.names, "variance"], row, strict=True))
            for season, row in zip(self.seasons.names, rows, strict=True)
        }
