"""A fitted periodic ACD."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acdstream.arrays import Floats
from acdstream.estimation.periodic import hypotheses
from acdstream.estimation.periodic.accuracy import Accuracy
from acdstream.estimation.periodic.conditions import Conditions, conditions
from acdstream.estimation.periodic.estimates import PeriodicEstimates
from acdstream.estimation.periodic.scoring import LEAST_OMEGA
from acdstream.estimation.results.tables import aligned

_RELIABLE_VALUES = 50


@dataclass(frozen=True, repr=False)
class PeriodicFit(PeriodicEstimates):
    """What `fit_periodic` returns."""

    @property
    def accuracy(self) -> Accuracy:
        """The losses of the one-step forecasts in sample: `msfe`, `mafe` and `qlike`."""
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

    def diagnose(self, lags: int | None = None) -> list[hypotheses.Check]:
        """Test for memory in the residuals, and for any difference between the seasons.

        The tests are a portmanteau that is corrected for estimation, a quasi-likelihood ratio for
        equal coefficients, and Levene's test on squared residuals for equal variances.
        """
        if lags is None:
            lags = min(max(10, 2 * self.model.period), 30, self.n // 5)
        found = [hypotheses.portmanteau(self, lags)]
        if self.model.period > 1:
            found += [hypotheses.equal_coefficients(self), hypotheses.equal_variances(self)]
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
