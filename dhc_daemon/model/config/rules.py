"""The [model] table of the plant file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dhc_daemon.model.base.fields import Share, Table

_FLOORS = "min_load_rate", "min_cooling_load_rate", "min_boiler_load_rate"


class ModelRules(Table):
    min_load_rate: Share = 0.2
    """The lowest load rate of a running unit, unless its type has its own."""
    min_cooling_load_rate: Share | None = None
    """Replaces min_load_rate for absorption chillers, electric chillers, and cold and ice exchangers."""
    min_boiler_load_rate: Share | None = None
    """Replaces min_load_rate for the boilers."""
    max_load_rate: Annotated[Share, Field(gt=0)] = 1.0
    """The highest load rate of a unit. A value such as 0.95 keeps a reserve against a low forecast."""
    exchanger_efficiency: Annotated[Share, Field(gt=0)] = 0.95
    """Hot water delivered per kW of steam."""
    hot_water_steam: Literal["load", "capacity"] = "load"
    """With "capacity", hot exchangers draw steam for their rated output, as in the paper's equation 6."""
    load_sharing: Literal["equal", "optimal"] = "equal"
    """With "equal", the boilers of a medium run at one load rate. So do all absorption chillers, electric chillers,
    cold exchangers and ice exchangers. With "optimal", each unit type has its own output."""
    step_minutes: Literal[60, 30, 15] = 60
    """The length of a plan's steps."""

    @model_validator(mode="after")
    def _floors_under_ceiling(self) -> Self:
        if max(map(self.floor, _FLOORS[1:])) >= self.max_load_rate:
            raise ValueError("a minimum load rate is not below max_load_rate; lower the one or raise the other")
        return self

    def floor(self, key: str | None) -> float:
        """The lowest load rate that a key of this table sets, or 0 for None."""
        own: float | None = getattr(self, key) if key else 0.0
        return self.min_load_rate if own is None else own
