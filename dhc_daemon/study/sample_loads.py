"""Generates lifelike loads, prices and temperatures for any plant: for the examples, the demo and benchmarks."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

from dhc_daemon.model.loads import OUTDOOR, PRICE, SITE_POWER
from dhc_daemon.model.parts.carriers import POWER, Medium
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, day_start
from dhc_daemon.model.plant import Plant

Series = NDArray[np.float64]

_HOTTEST_DAY = 205
_WEATHER_PERIODS_DAYS = np.array([3.1, 5.3, 8.9, 14.7, 23.0])
_WIND_PERIODS_DAYS = np.array([1.7, 3.7, 6.1])
_COLDEST_C, _HOTTEST_C = -10.0, 30.0
_NOISE = 0.015


def sample_loads(plant: Plant, first: date, days: int, seed: int = 0) -> TimeSeries:
    """Generate whole days from `first`, at the plant's step, with every column that the plant needs.

    They have northern seasons, spells of weather, a daily round and quieter weekends, and stay within what the plant
    can carry. A day's values depend on the seed alone, not on the span asked for.
    """
    dates = [first + n * DAY for n in range(days)]
    walls = [[time.astimezone(plant.zone) for time in plant.grid.steps_of(day)] for day in dates]
    times = [wall for day in walls for wall in day]
    noise = np.concatenate(
        [np.random.default_rng([seed, day[0].toordinal()]).normal(1, _NOISE, (len(day), 2)) for day in walls]
    )
    clock = np.array([wall.hour + wall.minute / 60 for wall in times])
    ordinal = np.array([wall.toordinal() for wall in times]) + clock / 24
    warmth = _warmth(ordinal, clock, seed)
    workday = np.array([1.0 if wall.weekday() < 5 else 0.55 for wall in times])
    busy = _bump(clock, 13.5, 4.5) * workday
    cooling = (0.14 + 0.42 * warmth**2) * (0.85 + 0.5 * busy) * noise[:, 0]
    heat = (0.15 + 0.42 * (1 - warmth) ** 2) * (0.9 + 0.3 * _bump(clock, 7, 2) + 0.1 * busy) * noise[:, 1]
    columns = {}
    if plant.makes(Medium.COOLING):
        columns["cooling_kw"] = np.round(cooling * _firm_cooling_kw(plant), 1)
    if plant.makes(Medium.STEAM) or plant.makes(Medium.HOT_WATER):
        columns["hot_water_kw"] = np.round(heat * _firm_heat_kw(plant), 1)
    if any(unit.cop for unit in plant.units):
        columns[OUTDOOR] = np.round(_COLDEST_C + (_HOTTEST_C - _COLDEST_C) * warmth, 1)
    if plant.contracts.demand_charges:
        units_kw = sum(unit.takes(POWER) * unit.count for unit in plant.units)
        columns[SITE_POWER] = np.round(units_kw * (0.6 + 0.5 * busy) * noise[:, 0], 1)
    if not plant.paper_form and not plant.tariff.periods:
        columns[PRICE] = np.round(
            plant.tariff.electricity_price * _spot_price(ordinal, clock, workday, warmth, seed), 5
        )
    return TimeSeries(day_start(first, plant.zone), columns, plant.grid.step)


def _bump(clock: Series, at: float, width: float) -> Series:
    return np.exp(-0.5 * ((clock - at) / width) ** 2)


def _spells(ordinal: Series, seed: int, periods_days: Series) -> Series:
    """Slow swings between −1 and 1 that do not repeat."""
    phases = np.random.default_rng(seed).random(len(periods_days))
    swings: Series = np.sin(2 * np.pi * (ordinal[:, None] / periods_days + phases)).mean(axis=1)
    return swings


def _warmth(ordinal: Series, clock: Series, seed: int) -> Series:
    """From 0 on the coldest night to 1 on the hottest afternoon."""
    season = np.cos(2 * np.pi * (ordinal - date(2000, 1, 1).toordinal() - _HOTTEST_DAY) / 365.2425)
    weather = _spells(ordinal, seed, _WEATHER_PERIODS_DAYS)
    warmth: Series = 0.5 + 0.33 * season + 0.16 * weather + 0.1 * np.cos(2 * np.pi * (clock - 15) / 24)
    return warmth.clip(0, 1)


def _spot_price(ordinal: Series, clock: Series, workday: Series, warmth: Series, seed: int) -> Series:
    """A market's price as a share of the usual: dear mornings and evenings, and cheap wind and summer sun."""
    peaks = workday * (0.45 * _bump(clock, 8, 1.5) + 0.8 * _bump(clock, 18.5, 2))
    return 0.9 + peaks - 0.7 * warmth * _bump(clock, 13, 2.5) - 0.75 * _spells(ordinal, seed + 1, _WIND_PERIODS_DAYS)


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
