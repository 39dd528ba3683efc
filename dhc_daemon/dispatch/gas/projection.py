"""What the rest of the contract year is likely to burn, and how much more a discount would draw.

A future day is taken to be like the days seen at that time of year, or nearest to it: it stands as far from its share
of the contract as they did, and has their loads under its own tariff.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from dhc_daemon.dispatch.gas.supply import Floats, Supply, heat_kw, hourly_supply
from dhc_daemon.documents.base import Document
from dhc_daemon.model.charges.min_gas import MinGas
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.time_grid import DAY, days_in_month, hours_of
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Step, make_step

MEMORY_DAYS = 371
"""Days seen longer ago than this are not used."""
DISCOUNTS = np.concatenate([[0.0], np.geomspace(0.02, 2.0, 27)])
"""Those that are weighed, as shares of the highest gas price."""
ALIKE_DAYS = 15
"""A day seen this far from a date counts half as much as one seen on it."""
FAMILIAR_DAYS = 4
"""With the weight of this many days seen, a season is half known."""
USUAL_COOLING = 0.3
"""The mean cooling load of a season that is not known, as a share of the plant's capacity."""
WEATHER = 0.1
"""The standard deviation of a month's gas, as a share of it. Shorter stretches vary more."""
SEASON = 0.15
"""The same for a season that has not been seen."""
USUAL_STEERING = 0.2
"""A contract's monthly shares are taken to allow for the gas of discounts up to this share of the gas price."""


class SeenDay(Document):
    """A whole day, as it was last forecast."""

    day: dt.date
    loads: tuple[Load, ...]
    """One for each of its hours."""
    discount: float = 0.0
    """What it was planned with."""
    gas_m3: float | None = None
    """What it burnt, by the tally. None until it is over."""


@dataclass(frozen=True)
class Stretch:
    """Consecutive days of one month."""

    gas_m3: float
    """With no discount."""
    extra: Supply
    """What each discount adds to the gas and to the cost."""
    noise_m3: float
    """The standard deviation of the gas, from errors that average out."""
    doubt_m3: float = 0.0
    """The same from not having seen the season. This error does not average out."""


@dataclass(frozen=True)
class _DayLoads:
    """A key for the caches that is quick to hash."""

    day: dt.date
    loads: tuple[Load, ...] = field(hash=False)


class Estimator:
    """Supply curves for one plant, each worked out once."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.gas_price = max(abs(plant.tariff.gas_price_in(month)) for month in range(1, 13)) or 1.0
        self.discounts = DISCOUNTS * self.gas_price
        self.day = lru_cache(2 * MEMORY_DAYS)(self._day)
        self.mean_day = lru_cache(32)(self._mean_day)

    def _day(self, seen: _DayLoads) -> Supply:
        times = hours_of(seen.day, self.plant.zone)
        return self._sum([make_step(self.plant, *pair) for pair in zip(times, seen.loads, strict=False)], 0.0, 1.0)

    def _mean_day(self, month: dt.date, like: tuple[_DayLoads, ...], unknown: float) -> Supply:
        """Return the supply curve of a month's mean day, from every fourth hour of the days that it is `like`."""
        hours = [
            make_step(self.plant, time, load)
            for n, seen in enumerate(like)
            for time, load in list(zip(hours_of(month + n * DAY, self.plant.zone), seen.loads, strict=False))[
                n % 4 :: 4
            ]
        ]
        return self._sum(hours, unknown, 24 / len(hours))

    def _sum(self, hours: Sequence[Step], unknown: float, scale: float) -> Supply:
        cooling = np.array([hour.load.demand_kw(Medium.COOLING) for hour in hours])
        cooling += unknown * (USUAL_COOLING * self.plant.capacity_kw(Medium.COOLING) - cooling.mean())
        heat = np.array([heat_kw(self.plant, hour) for hour in hours])
        supply = hourly_supply(self.plant, hours, np.maximum(cooling, 0.0), heat, self.discounts)
        return Supply(scale * supply.gas_m3.sum(axis=0), scale * supply.cost.sum(axis=0))


estimator_of = lru_cache(2)(Estimator)


def project_gas_use(
    estimator: Estimator, contract: MinGas, first: dt.date, last: dt.date, seen: Sequence[SeenDay]
) -> list[Stretch]:
    """Project the days from `first` to `last`, in stretches. The first is one day long. `seen` may not be empty."""
    keys = [_DayLoads(day.day, day.loads) for day in seen]
    supplies = np.array([estimator.day(key).gas_m3 for key in keys])
    modelled = np.array(
        [np.interp(d.discount, estimator.discounts, gas) for d, gas in zip(seen, supplies, strict=True)]
    )
    over = np.array([day.gas_m3 is not None for day in seen])
    errors = over * (np.array([day.gas_m3 or 0.0 for day in seen]) - modelled)
    usual = errors + _usual(supplies)
    shares = np.array([contract.day_share(day.day) for day in seen])
    ordinals = np.array([day.day.toordinal() for day in seen])

    stretches = []
    for start, days in _spans(first, last):
        weights = _likeness(ordinals, start.toordinal() + days / 2)
        if start == seen[-1].day:
            stretches.append(_forecast_day(estimator.day(keys[-1]), errors, weights * over))
            continue
        supply = _mean_day(estimator, start.replace(day=1), keys, ordinals)
        # A sliver of a day, exactly on pace, stands in where the days seen had no share of the contract.
        pace = (weights @ usual + 1e-6 * contract.annual_m3) / (weights @ shares + 1e-6)
        gas_m3 = days * max(0.0, float(pace * contract.day_share(start) - _usual(supply.gas_m3) + supply.gas_m3[0]))
        doubt_m3 = SEASON * gas_m3 * _unknown(weights)
        stretches.append(Stretch(gas_m3, _extra(supply, days), _weather(gas_m3, days), doubt_m3))
    return stretches


def _forecast_day(supply: Supply, errors: Floats, weights: Floats) -> Stretch:
    """Project a day that has a forecast. It errs as like days did, or as much as the weather if those are few."""
    bias = float(weights @ errors / (weights.sum() + 1e-9))
    gas_m3 = max(0.0, supply.gas_m3[0] + bias)
    variance = (weights @ (errors - bias) ** 2 + _weather(gas_m3, 1) ** 2) / (weights.sum() + 1)
    return Stretch(gas_m3, _extra(supply, 1), float(variance**0.5))


def _extra(day: Supply, days: int) -> Supply:
    return Supply(days * (day.gas_m3 - day.gas_m3[0]), days * (day.cost - day.cost[0]))


def _weather(gas_m3: float, days: int) -> float:
    """Return the standard deviation that the weather gives to the gas of a stretch."""
    return float(WEATHER * gas_m3 * (30 / days) ** 0.25)


def _usual(gas_m3: Floats) -> Floats:
    """Return the gas of a supply curve under the steering that the contract's shares are taken to allow for."""
    steered: Floats = gas_m3[..., np.searchsorted(DISCOUNTS, USUAL_STEERING)]
    return (gas_m3[..., 0] + steered) / 2


def _spans(first: dt.date, last: dt.date) -> Iterator[tuple[dt.date, int]]:
    """Yield each stretch's start and length: one day, then whole months, then shorter and shorter towards the end."""
    start = first
    while start <= last:
        days = 1 if start == first else min(days_in_month(start) - start.day, (last - start).days // 3) + 1
        yield start, days
        start += days * DAY


def _likeness(ordinals: Floats, ordinal: float) -> Floats:
    """Weigh the days seen by how near they lie to a date, in the time of year."""
    apart = np.abs(ordinals - ordinal) % 365.25
    return 1 / (1 + (np.minimum(apart, 365.25 - apart) / ALIKE_DAYS) ** 2)


def _unknown(weights: Floats) -> float:
    """Return how little a season is known, from 1 with no like day seen down to 0."""
    return float(FAMILIAR_DAYS / (FAMILIAR_DAYS + weights.sum()))


def _mean_day(estimator: Estimator, month: dt.date, seen: Sequence[_DayLoads], ordinals: Floats) -> Supply:
    """Return a month's mean day, from 28 of the days seen. The choice changes once a week, so it can be cached."""
    week = ordinals[-1] - ordinals[-1] % 7
    chosen = np.flatnonzero((week - 364 < ordinals) & (ordinals <= week))
    if len(chosen) < 7:
        chosen = np.arange(len(seen))
    weights = _likeness(ordinals[chosen], month.toordinal() + 15)
    picks = chosen[np.searchsorted(np.cumsum(weights), (np.arange(28) + 0.5) / 28 * weights.sum())]
    return estimator.mean_day(month, tuple(seen[n] for n in picks), _unknown(weights) ** 2)
