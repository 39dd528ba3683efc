"""A schedule's faults, its cost J1 [27, 29] and its primary energy J2 [32]. Every plan is checked here."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from dhc_daemon.model.min_up_down import EarlySwitch, early_switches
from dhc_daemon.model.operation import Operation, excess, operate
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.parts.time_grid import days_between
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.state import PlantState
from dhc_daemon.model.step import Commitment, Decision, Schedule, Step, commitment_of

SAME_LOAD_RATE = 1e-5


class Faults(NamedTuple):
    """What a plan minimises before its objective, in this order. Rounded, so that equal faults compare equal."""

    unserved_heat_kwh: float
    unserved_cooling_kwh: float
    early_switches: int
    outside_kwh: float
    """Under the floors and into the reserve."""
    level_outside_kwh: float
    """Beyond the tanks' `min_level` and `max_level`, summed over the steps."""
    end_shortfall_kwh: float

    @property
    def grave(self) -> tuple[float, float, int]:
        """Those that call for other units: unserved load, and minimum times cut short."""
        return self.unserved_heat_kwh, self.unserved_cooling_kwh, self.early_switches


@dataclass(frozen=True)
class Charges:
    """Which penalties a schedule is charged."""

    power: frozenset[tuple[int, str]] = frozenset()
    """The step's index and the contract."""
    gas: frozenset[int] = frozenset()
    """The indexes of the gas targets."""

    def within(self, allowed: "Charges") -> bool:
        return self.power <= allowed.power and self.gas <= allowed.gas


@dataclass(frozen=True)
class Evaluation:
    schedule: Schedule
    operations: tuple[Operation, ...]
    switch_costs: tuple[float, ...]
    """By step, with the start costs."""
    demand_charges: tuple[float, ...]
    """By step: what it adds to the month's demand charges."""
    levels_kwh: tuple[tuple[float, ...], ...]
    """By step and tank, at the step's end."""
    end_state: PlantState
    early_switches: tuple[EarlySwitch, ...]
    faults: Faults
    charges: Charges
    gas_m3: float
    gas_penalty: float
    cost: float
    """J1."""
    steered_cost: float
    """J1 less the discount on gas: the cost that the planning sees."""
    primary_energy_mj: float
    """J2."""

    @property
    def commitment(self) -> Commitment:
        return commitment_of(self.schedule)


def switch_cost(plant: Plant, before: Counts | None, counts: Counts) -> float:
    """The cost of the starts and stops from one step to the next. It is 0 if what ran before is unknown."""
    if before is None or before == counts:
        return 0.0
    changes = zip(plant.units, before, counts, strict=True)
    return sum(unit.switch_cost * abs(now - then) + unit.start_cost * max(0, now - then) for unit, then, now in changes)


def evaluate(problem: Problem, schedule: Schedule) -> Evaluation:
    """Run a schedule through the model. Raises ValueError for one that the plant could not follow."""
    plant, state, hours = problem.plant, problem.state, problem.plant.grid.step_h
    operations, switching, demand, levels = [], [], [], []
    daily_m3: dict[date, float] = defaultdict(float)
    for step, decision in zip(problem.steps, schedule, strict=True):
        operation = operate(plant, step, decision)
        _check(plant, step, state, decision, operation)
        operations.append(operation)
        switching.append(switch_cost(plant, state.running, decision.counts))
        demand.append(state.demand_charge(step, operation.import_kw))
        daily_m3[step.day] += operation.gas_m3
        state = state.advance(plant, step, decision, operation)
        levels.append(state.levels_kwh)
    missed = [
        n
        for n, target in enumerate(problem.gas_targets)
        if sum(daily_m3.get(day, 0.0) for day in days_between(target.first_day, target.last_day))
        < problem.gas_needed_for(target) - plant.tolerance.limit
    ]
    early = early_switches(plant, problem.steps, problem.history, commitment_of(schedule))
    gas_m3, gas_penalty = sum(daily_m3.values()), sum((problem.gas_targets[n].penalty for n in missed), 0.0)
    cost = sum(operation.cost for operation in operations) + sum(switching) + sum(demand) + gas_penalty
    exceeded = frozenset((t, name) for t, operation in enumerate(operations) for name in operation.penalties)
    ends = [row for step, row in zip(problem.steps[:-1], levels, strict=False) if step.ends_horizon]
    return Evaluation(
        schedule=schedule,
        operations=tuple(operations),
        switch_costs=tuple(switching),
        demand_charges=tuple(demand),
        levels_kwh=tuple(levels),
        end_state=state,
        early_switches=tuple(early),
        faults=Faults(
            unserved_heat_kwh=round(hours * sum(operation.unserved_heat_kw for operation in operations), 6),
            unserved_cooling_kwh=round(hours * sum(operation.unserved_cooling_kw for operation in operations), 6),
            early_switches=sum(switch.count for switch in early),
            outside_kwh=round(hours * sum(operation.outside_kw for operation in operations), 6),
            level_outside_kwh=round(sum(abs(kwh) for row in levels for kwh in levels_outside_kwh(plant, row)), 6),
            end_shortfall_kwh=round(sum(sum(end_shortfalls_kwh(problem, row)) for row in (*ends, state.levels_kwh)), 6),
        ),
        charges=Charges(exceeded, frozenset(missed)),
        gas_m3=gas_m3,
        gas_penalty=gas_penalty,
        cost=cost,
        steered_cost=cost - problem.gas_discount * gas_m3,
        primary_energy_mj=sum(operation.primary_energy_mj for operation in operations),
    )


def levels_outside_kwh(plant: Plant, levels_kwh: tuple[float, ...]) -> list[float]:
    """For each tank, how far it is above its upper limit (+) or below its lower one (−)."""
    tanks, tolerance = zip(plant.tanks, levels_kwh, strict=True), plant.tolerance.level_kwh
    return [excess(kwh - tank.max_kwh, tolerance) - excess(tank.min_kwh - kwh, tolerance) for tank, kwh in tanks]


def end_shortfalls_kwh(problem: Problem, levels_kwh: tuple[float, ...]) -> list[float]:
    """For each tank, how far it ends below its end level."""
    ends = zip(problem.end_levels_kwh, levels_kwh, strict=False)
    return [excess(wanted_kwh - kwh, problem.plant.tolerance.level_kwh) for wanted_kwh, kwh in ends]


def _check(plant: Plant, step: Step, state: PlantState, decision: Decision, operation: Operation) -> None:
    """Physics never gives way, and neither do windows, outages and must-runs."""
    if step.clip(decision.counts) != decision.counts:
        for name, least, count, most in zip(plant.names, step.min_units, decision.counts, step.max_units, strict=True):
            if not least <= count <= most:
                raise ValueError(f"{count} of {name} at {step.time.isoformat()}, where {least} to {most} may run")
    shared_rates: dict[Medium, float] = {}
    for unit, count, stated, made in zip(plant.units, decision.counts, decision.output_kw, operation.output_kw):  # noqa: B905
        if stated is not None and not abs(stated - made) <= plant.tolerance.balance_kw:
            raise ValueError(f"{count} of {unit.name} cannot make {stated} kW at {step.time.isoformat()}")
        if stated is not None and count and unit.shares_load_rate:
            rate = made / (count * unit.capacity_kw)
            if abs(shared_rates.setdefault(unit.medium, rate) - rate) > SAME_LOAD_RATE:
                raise ValueError(f"{unit.name} does not share the load equally at {step.time.isoformat()}")
    for k, (tank, level_kwh, flow_kw) in enumerate(zip(plant.tanks, state.levels_kwh, decision.flow_kw, strict=False)):
        low, high = step.flow_limits(plant, k, level_kwh)
        if not low - plant.tolerance.limit <= flow_kw <= high + plant.tolerance.limit:
            raise ValueError(f"{tank.name} cannot give {flow_kw} kW from {level_kwh} kWh at {step.time.isoformat()}")
