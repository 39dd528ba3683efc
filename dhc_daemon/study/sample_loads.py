"""Invented but lifelike loads for any plant, for examples, the demo and benchmarks."""

from datetime import date, datetime

import numpy as np
from numpy.typing import NDArray

from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, day_start, hours_of
from dhc_daemon.model.plant import Plant

Series = NDArray[np.float64]

_HOTTEST_DAY = 205
_WEATHER_PERIODS_DAYS = np.array([3.1, 5.3, 8.9, 14.7, 23.0])
_NOISE = 0.015


def sample_loads(plant: Plant, first: date, days: int, seed: int = 0) -> TimeSeries:
    """Whole days from `first`, with northern seasons, spells of weather, a daily round and quieter weekends.

    They stay within what the plant can carry. A day's loads depend on the seed alone, not on the span asked for.
    """
    dates = [first + n * DAY for n in range(days)]
    walls = [[hour.astimezone(plant.zone) for hour in hours_of(day, plant.zone)] for day in dates]
    hours = [wall for day in walls for wall in day]
    noise = np.concatenate(
        [np.random.default_rng([seed, day[0].toordinal()]).normal(1, _NOISE, (len(day), 2)) for day in walls]
    )
    clock = np.array([wall.hour for wall in hours], dtype=float)
    warmth = _warmth(hours, clock, seed)
    busy = _bump(clock, 13.5, 4.5) * np.array([1.0 if wall.weekday() < 5 else 0.55 for wall in hours])
    cooling = (0.14 + 0.42 * warmth**2) * (0.85 + 0.5 * busy) * noise[:, 0]
    heat = (0.15 + 0.42 * (1 - warmth) ** 2) * (0.9 + 0.3 * _bump(clock, 7, 2) + 0.1 * busy) * noise[:, 1]
    columns = {}
    if plant.makes(Medium.COOLING):
        columns["cooling_kw"] = np.round(cooling * _firm_cooling_kw(plant), 1)
    if plant.makes(Medium.STEAM) or plant.makes(Medium.HOT_WATER):
        columns["hot_water_kw"] = np.round(heat * _firm_heat_kw(plant), 1)
    return TimeSeries(day_start(first, plant.zone), columns)


def _bump(clock: Series, at: float, width: float) -> Series:
    return np.exp(-0.5 * ((clock - at) / width) ** 2)


def _warmth(hours: list[datetime], clock: Series, seed: int) -> Series:
    """From 0 on the coldest night to 1 on the hottest afternoon."""
    day = np.array([wall.toordinal() for wall in hours]) + clock / 24
    season = np.cos(2 * np.pi * (day - date(2000, 1, 1).toordinal() - _HOTTEST_DAY) / 365.2425)
    phases = np.random.default_rng(seed).random(len(_WEATHER_PERIODS_DAYS))
    weather = np.sin(2 * np.pi * (day[:, None] / _WEATHER_PERIODS_DAYS + phases)).mean(axis=1)
    warmth: Series = 0.5 + 0.33 * season + 0.16 * weather + 0.1 * np.cos(2 * np.pi * (clock - 15) / 24)
    return warmth.clip(0, 1)


def _firm_kw(plant: Plant, medium: Medium, *, on_steam: bool = False) -> float:
    """The capacity that no window takes away: of the units that run on steam, or of the others."""
    units = [unit for unit in plant.units if unit.window.is_always and bool(unit.takes(Medium.STEAM)) == on_steam]
    return plant.max_load_rate * sum(unit.capacity_kw * unit.count for unit in units if unit.makes(medium))


def _firm_cooling_kw(plant: Plant) -> float:
    """Absorption chillers count as far as 70 % of the boilers can drive them."""
    steam = sum(unit.takes(Medium.STEAM) * unit.count for unit in plant.units if unit.makes(Medium.COOLING))
    driven = min(1.0, 0.7 * _firm_kw(plant, Medium.STEAM) / steam) if steam else 0.0
    return _firm_kw(plant, Medium.COOLING) + driven * _firm_kw(plant, Medium.COOLING, on_steam=True)


def _firm_heat_kw(plant: Plant) -> float:
    by_steam_kw = _firm_kw(plant, Medium.STEAM)
    if plant.exchanger_efficiency:
        by_steam_kw = min(by_steam_kw * plant.exchanger_efficiency, _firm_kw(plant, Medium.HOT_WATER, on_steam=True))
    return by_steam_kw + _firm_kw(plant, Medium.HOT_WATER)
