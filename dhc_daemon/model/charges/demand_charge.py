"""A demand charge: a price on each calendar month's highest import."""

from datetime import datetime

from pydantic import field_validator

from dhc_daemon.model.base.fields import MonthlyPrice, Name, price_in
from dhc_daemon.model.parts.window import Window


class DemandCharge(Window):
    """Only steps in its window count towards its peak."""

    name: Name = "demand"
    """Required where there are several."""
    price_per_kw: MonthlyPrice
    """For the month's highest import in a step: one number, or twelve with January first."""

    @field_validator("price_per_kw")
    @classmethod
    def _not_negative(cls, price: float | tuple[float, ...]) -> float | tuple[float, ...]:
        if any(price_in(month, price) < 0 for month in range(1, 13)):
            raise ValueError("this must be 0 or more")
        return price

    def price_at(self, wall: datetime) -> float | None:
        """The price of a kW above the month's peak so far, or None outside the window."""
        return price_in(wall.month, self.price_per_kw) if self.holds(wall) else None
