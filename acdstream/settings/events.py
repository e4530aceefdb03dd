"""Which ticks count as events."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from acdstream.settings.section import Section


class EventSettings(Section):
    kind: Literal["trade", "price", "volume", "block"] = "trade"
    """Every trade, each move of the price, each amount of volume, or each large trade.
    A threshold below implies its kind."""
    merge_seconds: float = Field(default=0.0, ge=0, le=3600)
    """Trades this soon after an event are part of it. Those with its stamp always are."""
    price_change: float | None = Field(default=None, gt=0)
    """For price events: the move, up or down, from the price of the last event."""
    volume: float | None = Field(default=None, gt=0)
    """For volume events: the size that must trade. The excess does not count towards the next."""
    block_size: float | None = Field(default=None, gt=0)
    """For block events: the least size of a block trade."""
    block_value: float | None = Field(default=None, gt=0)
    """For block events: the least price times size. A trade that meets either bound is a block."""

    @model_validator(mode="before")
    @classmethod
    def _kind_of_threshold(cls, given: Any) -> Any:
        """A threshold implies its kind."""
        if isinstance(given, dict) and "kind" not in given:
            for kind, names in _THRESHOLDS.items():
                if any(given.get(name) is not None for name in names):
                    return {**given, "kind": kind}
        return given

    @model_validator(mode="after")
    def _has_threshold(self) -> Self:
        for kind, names in _THRESHOLDS.items():
            given = [name for name in names if getattr(self, name) is not None]
            if kind == self.kind and not given:
                raise ValueError(f"{kind} events need {' or '.join(names)}")
            if kind != self.kind and given:
                raise ValueError(f"{given[0]} needs kind = {kind!r}, not {self.kind!r}")
        return self

    @property
    def needs(self) -> tuple[str, ...]:
        """The columns without which no tick can be an event."""
        if self.kind == "block":
            return ("size",) if self.block_size else ("size", "price")
        return {"trade": (), "price": ("price",), "volume": ("size",)}[self.kind]


_THRESHOLDS = {
    "price": ("price_change",),
    "volume": ("volume",),
    "block": ("block_size", "block_value"),
}
