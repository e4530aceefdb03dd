"""Plotly figures that set a fit's residuals against what its model expects of them."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from acdstream.estimation.distributions.base import Distribution

_OBSERVED, _FITTED = "#2563eb", "#d97706"
_POINTS = 300


class Fit(Protocol):
    @property
    def label(self) -> str: ...

    @property
    def residuals(self) -> np.ndarray: ...

    @property
    def distribution(self) -> Distribution: ...


def _figure(title: str, across: str, up: str, *traces: go.Bar | go.Scatter) -> go.Figure:
    return go.Figure(traces).update_layout(
        title=title, xaxis_title=across, yaxis_title=up, template="plotly_white"
    )


def _expected(x: object, y: object, name: str = "fitted") -> go.Scatter:
    return go.Scatter(x=x, y=y, mode="lines", name=name, line_color=_FITTED)


def acf(fit: Fit, lags: int = 40) -> go.Figure:
    """Autocorrelations, with the band that holds 95% of those of independent residuals."""
    centred = fit.residuals - fit.residuals.mean()
    steps = np.arange(1, min(lags, len(centred) // 2) + 1)
    values = np.array([centred[lag:] @ centred[:-lag] for lag in steps]) / (centred @ centred)
    band, end = 1.96 / np.sqrt(len(centred)), steps[-1] + 0.5
    return _figure(
        "Residual autocorrelations",
        "lag",
        "autocorrelation",
        go.Bar(x=steps, y=values, name="residuals", marker_color=_OBSERVED),
        _expected([0.5, end, None, 0.5, end], [band, band, None, -band, -band], "95% band"),
    )


def qq(fit: Fit) -> go.Figure:
    """Quantiles on logarithmic axes. A long sample is thinned in the middle, not in the tails."""
    ordered = np.sort(fit.residuals)
    from_an_end = np.geomspace(1, len(ordered) / 2, _POINTS).astype(int) - 1
    ranks = np.unique(np.r_[from_an_end, len(ordered) - 1 - from_an_end])
    expected = fit.distribution.quantile((ranks + 0.5) / len(ordered))
    points = go.Scatter(
        x=expected, y=ordered[ranks], mode="markers", name="residuals", marker_color=_OBSERVED
    )
    line = _expected(expected[[0, -1]], expected[[0, -1]])
    figure = _figure("QQ plot", "fitted quantile", "residual", points, line)
    return figure.update_xaxes(type="log", dtick=1).update_yaxes(type="log", dtick=1)


def _binned(
    edges: np.ndarray, heights: np.ndarray, name: str, curve: Callable[..., np.ndarray]
) -> go.Figure:
    grid, middles = np.linspace(edges[1] / 4, edges[-1], _POINTS), (edges[1:] + edges[:-1]) / 2
    bars = go.Bar(
        x=middles, y=heights, width=np.diff(edges), name="residuals", marker_color=_OBSERVED
    )
    return _figure(f"Residual {name}", "residual", name, bars, _expected(grid, curve(grid)))


def _edges(residuals: np.ndarray) -> np.ndarray:
    bins = int(np.clip(np.sqrt(len(residuals)) / 2, 4, 50))
    return np.linspace(0, np.quantile(residuals, 0.98), bins + 1)


def density(fit: Fit) -> go.Figure:
    edges = _edges(fit.residuals)
    heights = np.histogram(fit.residuals, edges)[0] / (len(fit.residuals) * edges[1])
    return _binned(edges, heights, "density", fit.distribution.density)


def hazard(fit: Fit) -> go.Figure:
    """Each bar is the spells that end in its bin, over the time that all spells spend there."""
    edges = _edges(fit.residuals)
    exposure = np.diff([np.minimum(fit.residuals, edge).sum() for edge in edges])
    heights = np.histogram(fit.residuals, edges)[0] / exposure
    return _binned(edges, heights, "hazard", fit.distribution.hazard)


def overview(fit: Fit) -> go.Figure:
    """All four in one."""
    panels = [acf(fit), qq(fit), density(fit), hazard(fit)]
    titles = [panel.layout.title.text for panel in panels]
    figure = make_subplots(2, 2, subplot_titles=titles, vertical_spacing=0.16)
    for place, panel in enumerate(panels):
        cell = {"row": 1 + place // 2, "col": 1 + place % 2}
        for trace in panel.data:
            figure.add_trace(trace.update(showlegend=panel is panels[-1]), **cell)
        figure.update_xaxes(panel.layout.xaxis, **cell).update_yaxes(panel.layout.yaxis, **cell)
    return figure.update_layout(title=fit.label, template="plotly_white", height=720)
