"""The live model, its refits, and the monitors."""

from typing import Literal

from pydantic import Field, JsonValue

from acdstream.settings.section import Section


class ModelSettings(Section):
    name: str = "acd"
    """The duration model of the live filter: any that `acdstream fit` knows, except hawkes."""
    order: tuple[int, ...] = (1, 1)
    """Duration lags and psi lags."""
    window: int = Field(default=8192, ge=1024, le=262_144, multiple_of=256)
    """A refit uses at most this many of the latest durations."""
    refit_delay_seconds: float = Field(default=600.0, gt=0, le=86_400)
    """A refit takes effect this much event time after it is asked for."""
    daily_level: Literal["median", "periodic"] = "median"
    """A day's expected activity: the median of the last ten days, or a periodic ACD's forecast once
    there are 20 past days."""


class MonitorSettings(Section):
    kinds: tuple[str, ...] | None = Field(default=None, min_length=1)
    """The kinds of alert to raise, such as ["burst", "silence"]; by default all. They share the
    budget."""
    least_silence_seconds: float = Field(default=60.0, ge=1, le=604_800)
    """No shorter gap is a silence, however busy the symbol."""
    opening_grace_seconds: float = Field(default=300.0, ge=0, le=86_400)
    """The time that a symbol is given for its first trade after an open or a break."""
    inactive_after_days: int = Field(default=5, ge=1, le=250)
    """A silence ends after this many more trading days, and its symbol shows as inactive."""
    score_boundary: Literal["learnt", "classical"] = "learnt"
    """The score monitor's threshold: learnt from the symbol's past, or from asymptotic theory. The
    classical one needs a fit on 1,000 durations or more, and holds only where the model is right,
    which on real trades it is not."""
    score_level: float = Field(default=0.05, ge=1e-6, le=0.5)
    """For the classical boundary: the chance of a false alert per fitted model."""


class RiverSettings(Section):
    detector: str
    """A class of `river.drift`, such as ADWIN, KSWIN, PageHinkley or binary.DDM."""
    input: Literal["rank", "residual", "duration", "long"] = "rank"
    """The residual's rank in (0, 1), the residual, the adjusted duration, or rank > 1/2."""
    parameters: dict[str, JsonValue] = Field(default_factory=dict)
    """The detector's own arguments."""
