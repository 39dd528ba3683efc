"""The kinds of unit. A new kind is one more entry of `KINDS`."""

from dataclasses import dataclass
from typing import Literal

from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.curve import LINEAR, POWER_CURVE, STEAM_CURVE, Points


@dataclass(frozen=True)
class Kind:
    media: tuple[Medium, ...]
    """What it may make. The first is the default."""
    needs: tuple[tuple[str, ...], ...] = ()
    """The keys that it must have: one from each group."""
    may_have: tuple[str, ...] = ()
    """Further keys, beyond those that every kind may have."""
    curve: Points = LINEAR
    floor: Literal["min_load_rate", "min_cooling_load_rate", "min_boiler_load_rate"] | None = "min_load_rate"
    """The key of [model] that gives its lowest load rate. With None, that is 0."""
    shares_load_rate: bool = False
    """Under equal load sharing, it runs at the one rate of its medium."""
    is_sink: bool = False
    heated_by_steam: bool = False
    """It takes steam for all that it makes, at the plant's `exchanger_efficiency`."""
    usual_ratio: tuple[float, float] | None = None
    """The range in which the efficiency or the COP of a real unit lies."""
    paper_keys: tuple[str, ...] | None = None
    """The ratings with which the paper's model holds it. None if the paper does not know the kind."""
    about: str = ""
    """What it is, for the manual."""

    @property
    def keys(self) -> set[str]:
        """Those that it needs or may have."""
        return {*(key for group in self.needs for key in group), *self.may_have}


_COOLING, _HOT_WATER = (Medium.COOLING,), (Medium.HOT_WATER,)
_HEAT = Medium.HOT_WATER, Medium.STEAM
_BURNS, _ELECTRIC = ("gas_m3_per_h", "efficiency"), ("power_kw", "cop")
_SUPPLY = "supply_cost_per_kwh", "supply_mj_per_kwh"
_BOUGHT_COOLING = Kind(
    _COOLING,
    may_have=_SUPPLY,
    floor="min_cooling_load_rate",
    shares_load_rate=True,
    paper_keys=_SUPPLY,
    about="Delivers cooling that is bought.",
)

KINDS = {
    "boiler": Kind(
        (Medium.STEAM, Medium.HOT_WATER),
        needs=(_BURNS,),
        may_have=("fuel",),
        floor="min_boiler_load_rate",
        shares_load_rate=True,
        usual_ratio=(0.4, 1.3),
        paper_keys=_BURNS,
        about="Burns gas or another fuel.",
    ),
    "absorption_chiller": Kind(
        _COOLING,
        needs=(("steam_kw", "cop"),),
        curve=STEAM_CURVE,
        floor="min_cooling_load_rate",
        shares_load_rate=True,
        usual_ratio=(0.3, 2.2),
        paper_keys=("steam_kw", "cop", "curve"),
        about="Cools with steam. Its `cop` is one number.",
    ),
    "electric_chiller": Kind(
        _COOLING,
        needs=(_ELECTRIC,),
        curve=POWER_CURVE,
        floor="min_cooling_load_rate",
        shares_load_rate=True,
        usual_ratio=(1.2, 15),
        paper_keys=(*_ELECTRIC, "curve"),
        about="Cools with power.",
    ),
    "cold_exchanger": _BOUGHT_COOLING,
    "ice_exchanger": _BOUGHT_COOLING,
    "hot_exchanger": Kind(_HOT_WATER, floor=None, heated_by_steam=True, paper_keys=(), about="Heats water with steam."),
    "electric_boiler": Kind(_HEAT, needs=(("power_kw",),), usual_ratio=(0.7, 1.02), about="Heats with power."),
    "heat_pump": Kind(_HOT_WATER, needs=(_ELECTRIC,), usual_ratio=(1.1, 12), about="Heats with power, at a COP."),
    "chp": Kind(
        _HEAT,
        needs=(_BURNS, ("generation_kw",)),
        may_have=("fuel",),
        usual_ratio=(0.4, 1.3),
        about="Makes heat and power. Its capacity is the heat.",
    ),
    "heat_recovery_chiller": Kind(
        _COOLING,
        needs=(_ELECTRIC, ("heat_kw",)),
        usual_ratio=(1.0, 12),
        about="Cools, and gives hot water. Its capacity is the cooling.",
    ),
    "heat_source": Kind(
        (*_HEAT, Medium.COOLING),
        may_have=_SUPPLY,
        floor=None,
        about="Solar heat, waste heat, bought heat or free cooling.",
    ),
    "heat_dump": Kind(_HEAT, floor=None, is_sink=True, about="A cooler that takes surplus heat."),
}
