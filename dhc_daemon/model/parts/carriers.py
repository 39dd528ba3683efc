"""Energy carriers: the media that the plant supplies, power, and the fuels that it buys."""

from dataclasses import dataclass
from enum import StrEnum

Carrier = str
"""A medium, `POWER`, `GENERATION`, or the name of a fuel. Gas flows in m³/h, and every other carrier in kW."""

POWER: Carrier = "power"
"""Electricity that units take."""
GENERATION: Carrier = "generation"
"""Electricity that units make. It stands apart from `POWER`, because a tariff may not net the two."""
GAS: Carrier = "gas"
"""The fuel that counts in the gas tally and the gas contract."""


class Medium(StrEnum):
    STEAM = "steam"
    HOT_WATER = "hot_water"
    COOLING = "cooling"

    @property
    def label(self) -> str:
        return self.replace("_", " ")


@dataclass(frozen=True)
class Fuel:
    """A carrier that is bought. Gas is counted in m³, and any other fuel in kWh."""

    name: Carrier
    price: float | tuple[float, ...]
    """One number, or twelve with January first."""
    primary_energy_mj: float
