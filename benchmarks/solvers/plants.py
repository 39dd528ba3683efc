"""Invented plants: random ones of a given shape, and larger versions of a given one."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from random import Random
from typing import Any

import tomli_w

from dhc_daemon.model.charges.contracts import Contracts
from dhc_daemon.model.charges.min_gas import MinGas
from dhc_daemon.model.charges.power_limit import PowerContract
from dhc_daemon.model.config.plant_file import PlantFile
from dhc_daemon.model.config.units import UnitType
from dhc_daemon.model.plant import Plant
from dhc_daemon.study.sample_loads import sample_loads

YEAR = 2025
WORKDAYS = ["mon", "tue", "wed", "thu", "fri"]


@dataclass(frozen=True)
class Shape:
    types: tuple[int, int, int, int, int, int]
    """Of each kind, in the order of `_FAMILIES`."""
    counts: tuple[int, int] = (1, 2)
    """The fewest and the most units of a type."""
    minimum_runs: bool = False


@dataclass(frozen=True)
class _Family:
    """Ranges for one kind. Ratings are per kW of capacity."""

    prefix: str
    share: tuple[float, float]
    """The kind's capacity against the plant's size."""
    ratings: dict[str, tuple[float, float]]


_BOUGHT = {"aux_kw": (0.01, 0.016), "switch_cost": (0.15, 0.3), "supply_mj_per_kwh": (2.2, 3.2)}
_FAMILIES = {
    "boiler": _Family(
        "B", (0.7, 0.9), {"gas_m3_per_h": (0.09, 0.102), "aux_kw": (0.003, 0.006), "switch_cost": (0.3, 0.8)}
    ),
    "absorption_chiller": _Family(
        "AR", (0.35, 0.5), {"steam_kw": (0.65, 0.87), "aux_kw": (0.044, 0.06), "switch_cost": (0.6, 1.0)}
    ),
    "electric_chiller": _Family(
        "ER", (0.35, 0.5), {"power_kw": (0.155, 0.22), "aux_kw": (0.033, 0.045), "switch_cost": (0.4, 0.7)}
    ),
    "cold_exchanger": _Family("CX", (0.04, 0.08), {**_BOUGHT, "supply_cost_per_kwh": (4.8, 6.4)}),
    "ice_exchanger": _Family("IX", (0.05, 0.1), {**_BOUGHT, "supply_cost_per_kwh": (3.8, 5.0)}),
    "hot_exchanger": _Family("HX", (0.65, 0.85), {"aux_kw": (0.009, 0.014), "switch_cost": (0.15, 0.35)}),
}
_SLOW_KINDS = ("boiler", "absorption_chiller", "electric_chiller")
_SIZED_KEYS = ("capacity_kw", "gas_m3_per_h", "steam_kw", "power_kw", "aux_kw", "switch_cost")


def random_plant(name: str, shape: Shape, dice: Random) -> Plant:
    size_kw, night = dice.uniform(30_000, 120_000), dice.uniform(12, 18)
    file = PlantFile.model_validate(
        {
            "name": name,
            "timezone": dice.choice(["Asia/Tokyo", "Europe/Berlin", "America/Chicago"]),
            "currency": "JPY",
            "tariff": {
                "gas_price": round(dice.uniform(50, 80)),
                "electricity_price": round(night, 1),
                "periods": [
                    {"electricity_price": round(1.8 * night, 1), "hours": "13:00-16:00", "months": [7, 8, 9]},
                    {"electricity_price": round(1.5 * night, 1), "hours": "08:00-22:00", "days": WORKDAYS},
                ],
            },
            "primary_energy": {"gas_mj_per_m3": 45, "electricity_mj_per_kwh": 9.76},
            "units": [
                unit
                for kind, types in zip(_FAMILIES, shape.types, strict=True)
                for unit in _random_units(kind, types, size_kw, shape, dice)
            ],
        }
    )
    return Plant.of(file.model_copy(update={"contracts": _random_contracts(Plant.of(file), size_kw, dice)}))


def _random_units(kind: str, types: int, size_kw: float, shape: Shape, dice: Random) -> list[dict[str, Any]]:
    family, counts = _FAMILIES[kind], [dice.randint(*shape.counts) for _ in range(types)]
    sizes = [dice.uniform(0.8, 1.2) * 0.55**n for n in range(types)]
    total_kw, units = size_kw * dice.uniform(*family.share), []
    for n, (count, size) in enumerate(zip(counts, sizes, strict=True)):
        kw = round(total_kw * size / sum(c * s for c, s in zip(counts, sizes, strict=True)), -1)
        unit: dict[str, Any] = {"name": f"{family.prefix}{n + 1}", "kind": kind, "count": count, "capacity_kw": kw}
        for key, span in family.ratings.items():
            unit[key] = round(dice.uniform(*span) * (kw if key in _SIZED_KEYS else 1), 2)
        if kind == "ice_exchanger":
            unit["hours"] = f"{dice.randint(9, 12)}:00-{dice.randint(17, 20)}:00"
        if shape.minimum_runs and kind in _SLOW_KINDS:
            unit |= {"min_run_h": dice.randint(3, 8), "min_rest_h": dice.randint(2, 4)}
        units.append(unit)
    return units


def _random_contracts(plant: Plant, size_kw: float, dice: Random) -> Contracts:
    """Power limits that bind in summer, and more gas than the heat alone would burn."""
    year = sample_loads(plant, date(YEAR, 1, 1), 365).columns
    limit_kw = 0.17 * float(year["cooling_kw"].max()) * dice.uniform(0.9, 1.2)
    gas_m3 = 0.1 * float((year["hot_water_kw"] + 0.3 * year["cooling_kw"]).sum())
    return Contracts(
        min_gas=MinGas(
            annual_m3=round(gas_m3), penalty=round(dice.uniform(1.5, 4) * gas_m3), monthly_share=(1 / 12,) * 12
        ),
        max_power=PowerContract(limit_kw=round(limit_kw), penalty=round(dice.uniform(0.3, 2) * size_kw)),
        peak_cut=PowerContract(
            limit_kw=round(0.75 * limit_kw),
            penalty=round(dice.uniform(0.3, 1.5) * size_kw),
            hours="13:00-16:00",
            months=(6, 7, 8, 9),
        ),
    )


def with_more_units(plant: Plant, times: int) -> Plant:
    """The same capacity, in so many times as many units of each type."""
    units = [
        _scaled(unit, dict.fromkeys(_SIZED_KEYS, 1 / times), count=unit.count * times) for unit in plant.source.units
    ]
    return Plant.of(plant.source.model_copy(update={"units": tuple(units)}))


def with_more_types(plant: Plant, times: int) -> Plant:
    """About the same capacity, in so many times as many types. Each rating strays by up to 10 %."""
    dice = Random(times)
    units = [
        _scaled(unit, {key: dice.uniform(0.9, 1.1) / times for key in _SIZED_KEYS}, name=f"{unit.name}-{n + 1}")
        for unit in plant.source.units
        for n in range(times)
    ]
    return Plant.of(plant.source.model_copy(update={"units": tuple(units)}))


def _scaled(unit: UnitType, factors: dict[str, float], **changes: object) -> UnitType:
    ratings = {key: getattr(unit, key) * factor for key, factor in factors.items()}
    return unit.model_copy(update={**ratings, "machines": (), **changes})


def write_plant(plant: Plant, path: Path) -> None:
    path.write_text(tomli_w.dumps(plant.source.model_dump(mode="json", exclude_defaults=True)), encoding="utf-8")
