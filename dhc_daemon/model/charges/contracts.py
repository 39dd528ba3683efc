"""The plant's contracts. Each is optional."""

from datetime import date, datetime
from typing import Annotated

from pydantic import Field, field_validator

from dhc_daemon.model.base.fields import Table
from dhc_daemon.model.charges.demand_charge import DemandCharge
from dhc_daemon.model.charges.min_gas import GasTarget, MinGas
from dhc_daemon.model.charges.power_limit import PowerContract, PowerLimit


class Contracts(Table):
    min_gas: MinGas | None = None
    """A least amount of gas in each contract year."""
    max_power: PowerContract | None = None
    """A limit on the import of power."""
    peak_cut: PowerContract | None = None
    """A second such limit, usually for the grid's peak hours."""
    demand_charges: Annotated[tuple[DemandCharge, ...], Field(max_length=20)] = ()
    """Prices on each calendar month's highest import. Each has its own peak."""

    @field_validator("demand_charges")
    @classmethod
    def _names_differ(cls, charges: tuple[DemandCharge, ...]) -> tuple[DemandCharge, ...]:
        if len({charge.name for charge in charges}) < len(charges):
            raise ValueError("each demand charge has its own peak; give each a name of its own")
        return charges

    @property
    def power(self) -> dict[str, PowerContract]:
        both = {"max_power": self.max_power, "peak_cut": self.peak_cut}
        return {name: contract for name, contract in both.items() if contract}

    def power_limits_at(self, wall: datetime) -> tuple[PowerLimit, ...]:
        return tuple(PowerLimit(name, c.limit_kw, c.penalty) for name, c in self.power.items() if c.holds(wall))

    def gas_target(self, day: date, used_m3: float) -> GasTarget:
        """The day's threshold and penalty. Both are 0 with no gas contract."""
        return self.min_gas.target(day, used_m3) if self.min_gas else GasTarget(day, day)
