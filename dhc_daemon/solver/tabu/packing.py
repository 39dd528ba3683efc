"""Packs a problem and a criterion into the arrays that the kernels take."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dhc_daemon.model.evaluation import Charges
from dhc_daemon.model.goals import Criterion
from dhc_daemon.model.operation import SLACK
from dhc_daemon.model.parts.carriers import GAS, POWER, Medium
from dhc_daemon.model.parts.converter import Converter
from dhc_daemon.model.parts.curve import Points, input_rate
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Step
from dhc_daemon.solver.tabu.kernels import day as d
from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.jit import Floats

_CAPACITY = {Medium.COOLING: d.COOLING_KW, Medium.HOT_WATER: d.HOT_KW, Medium.STEAM: d.BOILER_KW}


@dataclass(frozen=True)
class Packed:
    """The daily gas penalty is a step, which no price follows. So the problem is split at the threshold."""

    sides: tuple[Day, ...]
    """One for each side that is allowed. Each plan's value is the least that it has on a side whose gas it meets."""
    scale: float
    """A kernel's value times this is the criterion's."""


def pack(problem: Problem, criterion: Criterion, allowed: Charges | None = None) -> Packed:
    plant, needed = problem.plant, problem.gas_needed_m3 - SLACK
    knots = sorted({x for unit in plant.units if unit.makes(Medium.COOLING) for x, _ in unit.curve} - {0, 1})
    day = Day(
        ratings=np.array([_ratings(unit, knots) for unit in plant.units]),
        knots=np.array(knots, np.float64),
        switch_cost=np.array([unit.switch_cost for unit in plant.units], np.float64),
        hours=np.array([_hour(problem, t, hour, allowed) for t, hour in enumerate(problem.steps)]),
        min_units=np.array([hour.min_units for hour in problem.steps], np.int64),
        max_units=np.array([hour.max_units for hour in problem.steps], np.int64),
        min_up_down=np.array([(u.count, u.min_run_steps, u.min_rest_steps) for u in plant.units], np.int64).T.copy(),
        history=np.array(problem.history, np.int64).reshape(-1, len(plant.units)),
        rules=_rules(problem),
        forms=np.array([criterion.first, criterion.second], np.float64),
    )
    scale = _widest_spread(day, problem.gas.penalty)
    day = day._replace(forms=day.forms / scale)
    if needed <= 0 or not problem.gas.penalty:
        return Packed((day,), scale)
    charged = day._replace(forms=day.forms + np.outer(day.forms[:, 0], (0, 0, problem.gas.penalty)))
    if criterion.first.per_cost < 0:  # Seeking the dearest plan, it is the penalty that must be earned.
        return Packed((day, _held_to(charged, -1.0, -needed + SLACK)), scale)
    chasing = _held_to(day, 1.0, needed)
    return Packed((chasing,) if allowed and not allowed.gas else (charged, chasing), scale)


def _held_to(day: Day, sign: float, needed: float) -> Day:
    rules = day.rules.copy()
    rules[d.GAS_SIGN], rules[d.GAS_NEEDED] = sign, needed
    return day._replace(rules=rules)


def _ratings(unit: Converter, knots: list[float]) -> Floats:
    row = np.zeros(d.HINGES + 2 * len(knots))
    row[_CAPACITY[unit.medium]], row[d.GAS_M3] = unit.capacity_kw, unit.takes(GAS)
    row[d.SUPPLY_COST] = unit.capacity_kw * unit.supply_cost_per_kwh
    row[d.SUPPLY_MJ] = unit.capacity_kw * unit.supply_mj_per_kwh
    terms = _hinge_terms(unit.curve, knots)
    row[[d.STEAM_AT_0, d.STEAM_SLOPE, *range(d.HINGES, len(row), 2)]] = -unit.flow(Medium.STEAM).per_input * terms
    row[[d.POWER_AT_0, d.POWER_SLOPE, *range(d.HINGES + 1, len(row), 2)]] = -unit.flow(POWER).per_input * terms
    row[d.POWER_AT_0] -= unit.flow(POWER).fixed
    return row


def _hinge_terms(curve: Points, knots: list[float]) -> Floats:
    """The curve's value at 0, its first slope, and the change of slope at each knot."""
    slopes = [(input_rate(curve, b) - input_rate(curve, a)) / (b - a) for a, b in pairwise([0.0, *knots, 1.0])]
    return np.array([input_rate(curve, 0.0), slopes[0], *(b - a for a, b in pairwise(slopes))])


def _hour(problem: Problem, t: int, hour: Step, allowed: Charges | None) -> Floats:
    plant, load, row = problem.plant, hour.load, np.zeros(d.HOUR_COLUMNS)
    exchanged = plant.makes(Medium.HOT_WATER)
    row[d.COOLING_NEED] = max(0.0, load.cooling_kw - load.storage_kw)
    row[d.HOT_NEED] = load.hot_water_kw if exchanged else 0.0
    heating_kw = load.hot_water_kw / (plant.exchanger_efficiency or 1.0)
    row[d.STEAM_NEED] = heating_kw + load.steam_kw - load.waste_steam_kw
    row[d.POWER_PRICE], row[d.GAS_PRICE] = hour.electricity_price, hour.gas_price - problem.gas_discount
    row[[d.FIRST_LIMIT, d.SECOND_LIMIT, d.HARD_LIMIT]] = np.inf
    columns = (d.FIRST_LIMIT, d.SECOND_LIMIT)[: len(hour.power_limits)]
    for column, limit in zip(columns, hour.power_limits, strict=True):
        row[column], row[column + 1] = limit.limit_kw, limit.penalty
        if allowed and limit.penalty and (t, limit.contract) not in allowed.power:
            row[d.HARD_LIMIT] = min(row[d.HARD_LIMIT], limit.limit_kw)
    return row


def _rules(problem: Problem) -> Floats:
    plant, rules = problem.plant, np.zeros(d.RULES)
    floors = {unit.medium: unit.min_load_rate for unit in plant.units}
    rules[d.COOLING_FLOOR], rules[d.BOILER_FLOOR] = floors.get(Medium.COOLING, 0.0), floors.get(Medium.STEAM, 0.0)
    rules[d.CEILING] = plant.max_load_rate
    if plant.exchanger_efficiency and any(unit.flow(Medium.STEAM).fixed for unit in plant.units):
        rules[d.SPARE_STEAM] = 1 / plant.exchanger_efficiency
    rules[d.GAS_MJ], rules[d.POWER_MJ] = plant.fuels[0].primary_energy_mj, plant.electricity_mj_per_kwh
    rules[d.GAS_SIGN], rules[d.GAS_NEEDED] = 1.0, -np.inf
    rules[d.GAS_WORTH] = max(max(abs(h.gas_price), abs(h.electricity_price)) for h in problem.steps) or 1.0
    return rules


def _widest_spread(day: Day, gas_penalty: float) -> float:
    """At least the difference in the criterion between any two plans."""
    totals, hours = day.min_up_down[d.COUNT] @ np.abs(day.ratings), np.abs(day.hours)
    gas, power = totals[d.GAS_M3], 2 * (totals[d.POWER_AT_0] + totals[d.POWER_SLOPE])
    running = gas * hours[:, d.GAS_PRICE] + power * hours[:, d.POWER_PRICE] + totals[d.SUPPLY_COST]
    others = hours[:, d.FIRST_PENALTY] + hours[:, d.SECOND_PENALTY] + day.min_up_down[d.COUNT] @ day.switch_cost
    cost = np.sum(running + others) + gas_penalty
    energy = len(hours) * (gas * day.rules[d.GAS_MJ] + power * day.rules[d.POWER_MJ] + totals[d.SUPPLY_MJ])
    return float(np.max(np.abs(day.forms[:, :2]) @ (cost, energy))) or 1.0
