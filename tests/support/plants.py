"""Plants and generated loads for tests."""

import math
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path

from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.model.charges.min_gas import GasTarget
from dhc_daemon.model.config.plant_file import PlantFile
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.time_grid import HOUR, day_start, hours_of
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import make_problem
from dhc_daemon.model.state import PlantState

PLANTS = Path(__file__).parent.parent / "plants"
DAY = date(2016, 7, 26)


@cache
def plant_named(name):
    return read_plant(PLANTS / f"{name}.toml")


def plant_of(*units, **keys):
    base = {
        "name": "test",
        "timezone": "UTC",
        "currency": "EUR",
        "tariff": {"gas_price": 1.0, "electricity_price": 0.25},
        "primary_energy": {"gas_mj_per_m3": 40, "electricity_mj_per_kwh": 10},
    }
    return Plant.of(PlantFile.model_validate({**base, "units": units, **keys}))


def boiler(name="B", **keys):
    return {"name": name, "kind": "boiler", "count": 1, "capacity_kw": 1000, "gas_m3_per_h": 100, **keys}


def absorber(name="A", **keys):
    return {"name": name, "kind": "absorption_chiller", "count": 1, "capacity_kw": 1000, "steam_kw": 700, **keys}


def chiller(name="E", **keys):
    return {"name": name, "kind": "electric_chiller", "count": 1, "capacity_kw": 1000, "power_kw": 200, **keys}


def exchanger(name="H", **keys):
    return {"name": name, "kind": "hot_exchanger", "count": 1, "capacity_kw": 1000, **keys}


def problem_of(plant, loads, *, day=DAY, first_hour=0, end_levels_kwh=(), history=(), **state):
    start = day_start(day, plant.zone) + first_hour * HOUR
    loads = {start + t * plant.grid.step: load for t, load in enumerate(loads)}
    return make_problem(plant, loads, PlantState(tuple(history), **state), end_levels_kwh)


def wavy_day(plant, day=DAY, cooling=0.4, heat=0.25):
    """A day's loads that swing around the given shares of the plant's capacity."""
    loads = []
    for t in range(len(hours_of(day, plant.zone))):
        swing = 0.35 * math.sin((t - 9) * math.pi / 12)
        cooling_kw = cooling * plant.capacity_kw(Medium.COOLING) * (1 + swing)
        loads.append(Load(cooling_kw=cooling_kw, hot_water_kw=heat * plant.capacity_kw(Medium.STEAM) * (1 - swing)))
    return loads


def with_gas_target(problem, threshold_m3, penalty):
    return replace(problem, gas_targets=(GasTarget(problem.day, problem.day, threshold_m3, penalty),))


def unit(kind, name=None, **keys):
    return {"name": name or kind, "kind": kind, "count": 1, "capacity_kw": 1000, **keys}


def tank(name="T", medium="hot_water", **keys):
    return {"name": name, "medium": medium, "capacity_kwh": 4000, "charge_kw": 1000, "discharge_kw": 1000, **keys}
