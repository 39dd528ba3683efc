"""A forecast in the wrong unit, or a dead feed of zeros, would shut the plant down. These checks catch both."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date, datetime
from statistics import fmean

from dhc_daemon.dispatch.forecasts.merged import Forecasts
from dhc_daemon.dispatch.rules import Rules
from dhc_daemon.dispatch.times import shown
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.loads import capacities_kw
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import HOUR, day_of, hours_of
from dhc_daemon.model.plant import Plant

DEMANDS = ("cooling_kw", "hot_water_kw", "steam_kw")
"""Storage and waste steam may fall to nothing: that starts units, and stops none."""

Rows = Mapping[datetime, Mapping[str, float]]


class ImplausibleError(InputError):
    def __init__(self, cause: str, *columns: str) -> None:
        super().__init__(f'implausible: {cause}; check the unit and the feed, or send it with "confirmed": true')
        self.cause, self.columns = cause, columns


def check_plausible(loads: TimeSeries, held: Forecasts, plant: Plant, rules: Rules) -> None:
    """Each day is judged apart, so that a good first day does not hide a second one of zeros."""
    capacities = {name: kw for name, kw in capacities_kw(plant).items() if name not in held.ignored}
    days: dict[date, dict[datetime, dict[str, float]]] = defaultdict(dict)
    for hour in (loads.start + row * HOUR for row in range(len(loads))):
        days[day_of(hour, plant.zone)][hour] = {n: kw for n, kw in loads.values_at(hour).items() if n in capacities}
    covered = held.latest_covered(min(days))
    usual = _held_day(held, plant, covered) if covered else None
    for day, rows in days.items():
        _check_size(rows, capacities, plant, rules)
        if held.covers(day):
            usual = _held_day(held, plant, day)
        merged = {hour: held.values_at(hour) | row for hour, row in rows.items()}
        whole = {hour: row for hour, row in merged.items() if not held.still_required(frozenset(row))}
        if usual:
            _check_fall(rows, usual, capacities, plant, rules)
        elif whole and any(name in DEMANDS for row in rows.values() for name in row):
            # Hours that still lack a load are judged when it comes: winter's cooling alone is rightly 0.
            _check_alive(whole, capacities, plant, rules)
        if len(whole) == len(hours_of(day, plant.zone)):
            usual = merged


def _held_day(held: Forecasts, plant: Plant, day: date) -> Rows:
    return {hour: held.values_at(hour) for hour in hours_of(day, plant.zone)}


def _check_size(rows: Rows, capacities: Mapping[str, float], plant: Plant, rules: Rules) -> None:
    for hour, row in rows.items():
        for name, kw in row.items():
            if abs(kw) > rules.implausible_above * capacities[name]:
                raise ImplausibleError(
                    f"{name} is {kw:,.0f} at {shown(hour, plant.zone)}, over {rules.implausible_above:g} times "
                    f"the plant's capacity of {capacities[name]:,.0f} kW",
                    name,
                )


def _check_fall(rows: Rows, usual: Rows, capacities: Mapping[str, float], plant: Plant, rules: Rules) -> None:
    """A few hours are also held against the same hours of the usual day, whose nights may have no load at all."""
    zone = plant.zone
    for name in DEMANDS:
        new = {hour.astimezone(zone).hour: row[name] for hour, row in rows.items() if name in row}
        old = {hour.astimezone(zone).hour: row[name] for hour, row in usual.items() if name in row}
        if not new or not old or (mean := fmean(old.values())) <= rules.implausible_fall_from * capacities[name]:
            continue
        if fmean(new.values()) < rules.implausible_fall_to * min(mean, fmean(old.get(clock, mean) for clock in new)):
            raise ImplausibleError(
                f"{name} averages {fmean(new.values()):,.1f} on {day_of(min(rows), zone)}, "
                f"against {mean:,.0f} in the forecast held for {day_of(min(usual), zone)}",
                name,
            )


def _check_alive(rows: Rows, capacities: Mapping[str, float], plant: Plant, rules: Rules) -> None:
    heat = plant.capacity_kw(Medium.STEAM) or capacities.get("hot_water_kw", 0.0)
    capacity = plant.capacity_kw(Medium.COOLING) + heat
    kw = fmean(sum(row.get(name, 0.0) for name in DEMANDS) for row in rows.values())
    if kw < rules.implausible_below * capacity:
        raise ImplausibleError(
            f"all loads together average {kw:,.1f} kW on {day_of(min(rows), plant.zone)}, "
            f"under {100 * rules.implausible_below:g} % of the plant's capacity of {capacity:,.0f} kW",
            *DEMANDS,
        )
