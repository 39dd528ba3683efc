"""A schedule's faults, its cost J1 [27, 29] and its primary energy J2 [32]."""

from dataclasses import dataclass
from typing import NamedTuple

from dhc_daemon.model.operation import SLACK, Operation, operate
from dhc_daemon.model.plant import Counts, Plant
from dhc_daemon.model.problem import Problem, Schedule
from dhc_daemon.model.spells import BrokenSpell, broken_spells


class Faults(NamedTuple):
    """What a plan minimises before its objective, in this order. Rounded, so that equal faults compare equal."""

    unserved_heat_kwh: float
    unserved_cooling_kwh: float
    broken_spells: int
    outside_kwh: float


@dataclass(frozen=True)
class Charges:
    """Which penalties a schedule is charged."""

    power: frozenset[tuple[int, str]] = frozenset()
    """The hour's index and the contract."""
    gas: bool = False

    def within(self, allowed: "Charges") -> bool:
        return self.power <= allowed.power and self.gas <= allowed.gas


@dataclass(frozen=True)
class Evaluation:
    schedule: Schedule
    operations: tuple[Operation, ...]
    switch_costs: tuple[float, ...]
    broken_spells: tuple[BrokenSpell, ...]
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


def switch_cost(plant: Plant, before: Counts | None, counts: Counts) -> float:
    if before is None:
        return 0.0
    return sum(unit.switch_cost * abs(now - then) for unit, then, now in zip(plant.units, before, counts, strict=True))


def evaluate(problem: Problem, schedule: Schedule) -> Evaluation:
    """Raises ValueError for a schedule that runs a unit that may not run, or leaves off one that must."""
    plant = problem.plant
    for hour, counts in zip(problem.hours, schedule, strict=True):
        for name, least, count, most in zip(plant.names, hour.least, counts, hour.most, strict=True):
            if not least <= count <= most:
                raise ValueError(f"{count} of {name} at {hour.time.isoformat()}, where {least} to {most} may run")
    operations = tuple(operate(plant, hour, counts) for hour, counts in zip(problem.hours, schedule, strict=True))
    befores = (problem.running_before, *schedule[:-1])
    switching = tuple(switch_cost(plant, before, counts) for before, counts in zip(befores, schedule, strict=True))
    broken = tuple(broken_spells(problem, schedule))
    gas = sum(operation.gas_m3 for operation in operations)
    gas_short = gas < problem.gas_needed_m3 - SLACK
    gas_penalty = problem.gas.penalty if gas_short else 0.0
    cost = sum(operation.cost for operation in operations) + sum(switching) + gas_penalty
    return Evaluation(
        schedule=schedule,
        operations=operations,
        switch_costs=switching,
        broken_spells=broken,
        faults=Faults(
            round(sum(operation.unserved_heat_kw for operation in operations), 6),
            round(sum(operation.unserved_cooling_kw for operation in operations), 6),
            sum(spell.count for spell in broken),
            round(sum(operation.outside_kw for operation in operations), 6),
        ),
        charges=Charges(frozenset((t, name) for t, op in enumerate(operations) for name in op.penalties), gas_short),
        gas_m3=gas,
        gas_penalty=gas_penalty,
        cost=cost,
        steered_cost=cost - problem.gas_discount * gas,
        primary_energy_mj=sum(operation.primary_energy_mj for operation in operations),
    )
