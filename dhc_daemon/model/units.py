"""A type of unit: some identical machines, of which a plan says how many run."""

from enum import StrEnum
from typing import Annotated, Self

from pydantic import Field, model_validator

from dhc_daemon.model.curve import POWER_CURVE, STEAM_CURVE, Curve, Points
from dhc_daemon.model.fields import Amount, Name, Number, Positive
from dhc_daemon.model.window import Window

LONGEST_SPELL_H = 168


class Kind(StrEnum):
    BOILER = "boiler"
    ABSORPTION_CHILLER = "absorption_chiller"
    ELECTRIC_CHILLER = "electric_chiller"
    COLD_EXCHANGER = "cold_exchanger"
    ICE_EXCHANGER = "ice_exchanger"
    HOT_EXCHANGER = "hot_exchanger"


class Medium(StrEnum):
    STEAM = "steam"
    HOT_WATER = "hot_water"
    COOLING = "cooling"

    @property
    def label(self) -> str:
        return self.replace("_", " ")


_MAKES = {Kind.BOILER: Medium.STEAM, Kind.HOT_EXCHANGER: Medium.HOT_WATER}
_RATED_INPUT = {Kind.BOILER: "gas_m3_per_h", Kind.ABSORPTION_CHILLER: "steam_kw", Kind.ELECTRIC_CHILLER: "power_kw"}
_ONLY_FOR = {key: (kind,) for kind, key in _RATED_INPUT.items()} | {
    "curve": (Kind.ABSORPTION_CHILLER, Kind.ELECTRIC_CHILLER),
    "supply_cost_per_kwh": (Kind.COLD_EXCHANGER, Kind.ICE_EXCHANGER),
    "supply_mj_per_kwh": (Kind.COLD_EXCHANGER, Kind.ICE_EXCHANGER),
}

SpellHours = Annotated[int, Field(strict=True, ge=1, le=LONGEST_SPELL_H)]


class UnitType(Window):
    """Ratings are per unit, at full load. A type with a window may run only inside it."""

    name: Name
    kind: Kind
    count: Annotated[int, Field(strict=True, ge=0, le=1000)]
    capacity_kw: Positive
    gas_m3_per_h: Amount = 0.0
    """Required for a boiler."""
    steam_kw: Amount = 0.0
    """Required for an absorption chiller."""
    power_kw: Amount = 0.0
    """Required for an electric chiller."""
    supply_cost_per_kwh: Number = 0.0
    """The price of the cooling that a cold or ice exchanger delivers."""
    supply_mj_per_kwh: Amount = 0.0
    """The primary energy of the cooling that a cold or ice exchanger delivers."""
    aux_kw: Amount = 0.0
    """Pumps and cooling tower, drawn whenever the unit runs."""
    switch_cost: Amount = 0.0
    """Per unit started or stopped."""
    min_run_h: SpellHours = 1
    min_rest_h: SpellHours = 1
    curve: Curve | None = None
    """A chiller's part-load curve, as points [load rate, input rate]."""
    machines: tuple[Name, ...] = ()
    """The names of the type's machines, for a SCADA that starts each by its own tag."""

    @model_validator(mode="after")
    def _check_keys_against_kind(self) -> Self:
        for key, kinds in _ONLY_FOR.items():
            if getattr(self, key) and self.kind not in kinds:
                raise ValueError(f"{key} is only for kind {' or '.join(kinds)}; remove it or change the kind")
        rated = _RATED_INPUT.get(self.kind)
        if rated and not getattr(self, rated):
            raise ValueError(f"kind {self.kind} needs {rated}, above 0; add what one unit uses at full load")
        if self.machines and len(self.machines) != self.count:
            raise ValueError(f"machines has {len(self.machines)} names but count is {self.count}; name each one once")
        return self

    @property
    def medium(self) -> Medium:
        """What the unit makes."""
        return _MAKES.get(self.kind, Medium.COOLING)

    @property
    def part_load(self) -> Points:
        return self.curve or (STEAM_CURVE if self.kind is Kind.ABSORPTION_CHILLER else POWER_CURVE)
