"""A plant that is small enough to reason about by hand, with a choice between gas and electricity."""

from datetime import date

import numpy as np

from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.loads import loads_of_days
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, day_start
from dhc_daemon.model.problem import make_problem
from dhc_daemon.model.state import PlantState
from dhc_daemon.model.step import schedule_of
from dhc_daemon.study.period import Period
from tests.support.plants import absorber, boiler, chiller, plant_of

FLAT_SHARES = [days / 365 for days in (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)]


def two_way_plant(daily_m3=None, daily_penalty=0.0, **contract):
    """With steady loads, an hour burns 40 m³ on the chiller and 110 m³ on the absorber, which costs 20 more.

    The floor keeps the two from running together.
    """
    contracts = {}
    if daily_m3 is not None:
        terms = {"annual_m3": 365 * daily_m3, "penalty": 365 * daily_penalty, "monthly_share": FLAT_SHARES}
        contracts["min_gas"] = terms | contract
    units = boiler(capacity_kw=1500, gas_m3_per_h=150), absorber(), chiller()
    return plant_of(*units, contracts=contracts, model={"min_cooling_load_rate": 0.6})


def steady_period(plant, first: date, days: int, gas_used_m3=0.0, history=(), **daily):
    """`daily` gives further columns, with one value for each day."""
    columns = {"cooling_kw": np.full(24 * days, 1000.0), "hot_water_kw": np.full(24 * days, 400.0)}
    columns |= {name: np.repeat(np.array(values, float), 24) for name, values in daily.items()}
    loads = TimeSeries(day_start(first, plant.zone), columns)
    return Period.of(plant, loads, first, first + (days - 1) * DAY, PlantState(tuple(history), gas_used_m3=gas_used_m3))


def recomputed(plant, loads, first, units, used_m3=0.0, history=()):
    """The days' evaluations for a schedule as the JSON gives it, worked out without the studies' code."""
    hours, day, days = list(zip(*(units[name] for name in plant.names), strict=True)), first, []
    while hours:
        problem = make_problem(plant, loads_of_days(loads, plant, day), PlantState(tuple(history), gas_used_m3=used_m3))
        history, hours = hours[: len(problem.steps)], hours[len(problem.steps) :]
        days.append(evaluate(problem, schedule_of(history)))
        day += DAY
        used_m3 = 0.0 if day.day == 1 else used_m3 + days[-1].gas_m3
    return days
