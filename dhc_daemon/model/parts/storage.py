"""A tank, as the plant file gives it and the model uses it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from dhc_daemon.model.base.fields import Amount, Name, Positive, Share, Table
from dhc_daemon.model.parts.carriers import Medium


class Storage(Table):
    """A tank has one flow in a step, which is positive when it discharges."""

    name: Name
    """Unique among the tanks and the units."""
    medium: Medium
    """What it stores."""
    capacity_kwh: Positive
    """What it holds when it is full."""
    charge_kw: Amount
    """The highest rate at which it can be charged."""
    discharge_kw: Amount
    """The highest rate at which it can be discharged."""
    loss_per_h: Annotated[Share, Field(lt=1)] = 0.0
    """The share of its content that it loses in an hour."""
    min_level: Share = 0.0
    """The lowest level that a plan keeps it at, as a share of its capacity."""
    max_level: Share = 1.0
    """The highest such level."""

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if self.min_level > self.max_level:
            raise ValueError("min_level is above max_level; swap them")
        return self

    @property
    def min_kwh(self) -> float:
        return self.min_level * self.capacity_kwh

    @property
    def max_kwh(self) -> float:
        return self.max_level * self.capacity_kwh

    @property
    def middle_kwh(self) -> float:
        """Half-way between its limits: the level that is assumed when none is given."""
        return (self.min_kwh + self.max_kwh) / 2

    def retention(self, hours: float) -> float:
        """The share of its content that is left after so long."""
        return float((1 - self.loss_per_h) ** hours)

    def level_after(self, level_kwh: float, flow_kw: float, hours: float) -> float:
        return level_kwh * self.retention(hours) - flow_kw * hours

    def flow_limits(self, level_kwh: float, hours: float, *, within_levels: bool = False) -> tuple[float, float]:
        """The lowest and the highest flow that its rates allow, and that keep it between empty and full.

        With `within_levels` they keep it between `min_level` and `max_level`. A measured level may lie beyond either
        pair. The tank may then stay there, but not go further.
        """
        low_kwh, high_kwh = (self.min_kwh, self.max_kwh) if within_levels else (0.0, self.capacity_kwh)
        kept_kwh = level_kwh * self.retention(hours)
        room_kwh, content_kwh = max(0.0, high_kwh - kept_kwh), max(0.0, kept_kwh - low_kwh)
        return -min(self.charge_kw, room_kwh / hours), min(self.discharge_kw, content_kwh / hours)
