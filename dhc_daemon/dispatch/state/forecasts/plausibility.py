"""A forecast in the wrong unit, or a dead feed of zeros, would shut the plant down. These checks catch both."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date, datetime
from statistics import fmean

from dhc_daemon.dispatch.state.forecasts.merged import MergedForecasts
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.times import shown
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.loads import capacities_kw
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import day_of
from dhc_daemon.model.plant import Plant

DEMANDS = ("cooling_kw", "hot_water_kw", "steam_kw")
"""Storage and waste steam may fall to nothing: that starts units, and stops none."""

Rows = Mapping[datetime, Mapping[str, float]]


class ImplausibleError(InputError):
    def __init__(self, cause: str, *columns: str) -> None:
        super().__init__(f'implausible: {cause}; check the unit and the feed, or send it with "confirmed": true')
        self.cause, self.columns = cause, columns


def check_plausible(loads: TimeSeries, held: MergedForecasts, plant: Plant, rules: Rules) -> None:
    """Raise `ImplausibleError` if a day of the forecast is far too large or too small. Each is judged apart."""
    capacities = {name: kw for name, kw in capacities_kw(plant).items() if name not in held.retired}
    days: dict[date, dict[datetime, dict[str, float]]] = defaultdict(dict)
    for time in (loads.start + row * loads.step for row in range(len(loads))):
        days[day_of(time, plant.zone)][time] = {n: kw for n, kw in loads.values_at(time).items() if n in capacities}
    covered = held.latest_covered(min(days))
    usual = _held_day(held, plant, covered) if covered else None
    for day, rows in days.items():
        _check_size(rows, capacities, plant, rules)
        if held.covers(day):
            usual = _held_day(held, plant, day)
        merged = {time: held.values_at(time) | row for time, row in rows.items()}
        whole = {time: row for time, row in merged.items() if not held.still_required(frozenset(row))}
        if usual:
            _check_fall(rows, usual, capacities, plant, rules)
        elif whole and any(name in DEMANDS for row in rows.values() for name in row):
            # Steps that still lack a load are judged when it comes: winter's cooling alone is rightly 0.
            _check_not_zero(whole, capacities, plant, rules)
        if len(whole) == len(plant.grid.steps_of(day)):
            usual = merged


def _held_day(held: MergedForecasts, plant: Plant, day: date) -> Rows:
    return {time: held.values_at(time) for time in plant.grid.steps_of(day)}


def _check_size(rows: Rows, capacities: Mapping[str, float], plant: Plant, rules: Rules) -> None:
    for time, row in rows.items():
        for name, kw in row.items():
            if abs(kw) > rules.implausible_above * capacities[name]:
                raise ImplausibleError(
                    f"{name} is {kw:,.0f} at {shown(time, plant.zone)}, over {rules.implausible_above:g} times "
                    f"the plant's capacity of {capacities[name]:,.0f} kW",
                    name,
                )


def _check_fall(rows: Rows, usual: Rows, capacities: Mapping[str, float], plant: Plant, rules: Rules) -> None:
    """Refuse a load far under the usual day's. Part of a day is also compared with the same hours of that day."""
    zone = plant.zone
    for name in DEMANDS:
        new = {time.astimezone(zone).time(): row[name] for time, row in rows.items() if name in row}
        old = {time.astimezone(zone).time(): row[name] for time, row in usual.items() if name in row}
        if not new or not old or (mean := fmean(old.values())) <= rules.implausible_fall_from * capacities[name]:
            continue
        if fmean(new.values()) < rules.implausible_fall_to * min(mean, fmean(old.get(clock, mean) for clock in new)):
            raise ImplausibleError(
                f"{name} averages {fmean(new.values()):,.1f} on {day_of(min(rows), zone)}, "
                f"against {mean:,.0f} in the forecast held for {day_of(min(usual), zone)}",
                name,
            )


def _check_not_zero(rows: Rows, capacities: Mapping[str, float], plant: Plant, rules: Rules) -> None:
    """Refuse a day with next to no load at all. This applies while there is no usual day to compare with."""
    heat = plant.capacity_kw(Medium.STEAM) or capacities.get("hot_water_kw", 0.0)
    capacity = plant.capacity_kw(Medium.COOLING) + heat
    kw = fmean(sum(row.get(name, 0.0) for name in DEMANDS) for row in rows.values())
    if kw < rules.implausible_below * capacity:
        raise ImplausibleError(
            f"all loads together average {kw:,.1f} kW on {day_of(min(rows), plant.zone)}, "
            f"under {100 * rules.implausible_below:g} % of the plant's capacity of {capacity:,.0f} kW",
            *DEMANDS,
        )
