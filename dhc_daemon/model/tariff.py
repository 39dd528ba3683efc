"""The prices of gas and electricity."""

from datetime import datetime
from typing import Any

from pydantic import ValidationError, ValidatorFunctionWrapHandler, field_validator

from dhc_daemon.model.fields import Number, Table
from dhc_daemon.model.window import Window


class Period(Window):
    electricity_price: Number
    """Per kWh, inside the window."""


class Tariff(Table):
    gas_price: Number | tuple[Number, ...]
    """Per m³: one number, or twelve with January first."""
    electricity_price: Number
    """Per kWh, outside every period."""
    periods: tuple[Period, ...] = ()
    """The first period whose window holds an hour sets its price."""

    @field_validator("gas_price", mode="wrap")
    @classmethod
    def _one_or_twelve(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        remedy = "give one number, or a list of twelve with January first"
        try:
            prices = validate(value)
        except ValidationError:
            raise ValueError(remedy) from None
        if isinstance(prices, tuple) and len(prices) != 12:
            raise ValueError(f"the list has {len(prices)} prices; {remedy}")
        return prices

    def gas_price_in(self, month: int) -> float:
        return self.gas_price[month - 1] if isinstance(self.gas_price, tuple) else self.gas_price

    def electricity_price_at(self, wall: datetime) -> float:
        return next((p.electricity_price for p in self.periods if p.holds(wall)), self.electricity_price)
