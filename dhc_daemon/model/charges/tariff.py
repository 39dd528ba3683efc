"""The prices of gas and electricity."""

from datetime import datetime

from dhc_daemon.model.base.fields import MonthlyPrice, Number, Positive, Table, price_in
from dhc_daemon.model.parts.window import Window


class Period(Window):
    electricity_price: Number
    """Per kWh, inside the window."""


class Tariff(Table):
    gas_price: MonthlyPrice | None = None
    """Per m³: one number, or twelve with January first. Required if a unit burns gas."""
    electricity_price: Number
    """Per kWh, outside every period. A price in the loads replaces it. Prices may be zero or negative."""
    periods: tuple[Period, ...] = ()
    """The first period whose window holds a step sets its price."""
    import_fee: Number = 0.0
    """Per kWh, added to the price of power that is bought."""
    export_fee: Number = 0.0
    """Per kWh, taken off the price of power that is sold."""
    netting: bool = True
    """Whether the plant uses its own power first. If false, it sells all that it makes and buys all that it uses."""
    gas_heating_value_mj_per_m3: Positive | None = None
    """Required if a gas unit gives `efficiency`. Use the value that the datasheet refers to: the higher and the lower
    differ by 10 %."""

    def gas_price_in(self, month: int) -> float:
        return price_in(month, self.gas_price or 0.0)

    def electricity_price_at(self, wall: datetime) -> float:
        return next((p.electricity_price for p in self.periods if p.holds(wall)), self.electricity_price)

    def import_and_export(self, used_kw: float, made_kw: float) -> tuple[float, float]:
        own_kw = min(used_kw, made_kw) if self.netting else 0.0
        return used_kw - own_kw, made_kw - own_kw
