"""Says why each unit starts or stops.

On the paper's plant the outputs follow from the counts, so the model can tell what would happen without a change.
The change is taken back: alone, then with the others of its medium in that hour, then with all of that hour's. If the
hour cannot do without it, the reason is the load or a limit. Otherwise it is put off for as long as the loads allow,
and the reason is what that would cost. Nothing else is planned anew, so a saving is against leaving things as they
were, and the savings of a day do not add up.

On any other plant, taking a change back would need a new plan of every output and tank. So only what is certain is
given as a cause, and any other change is described by the unit's cost and by what the tanks do.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

from pydantic import AwareDatetime

from dhc_daemon.documents.base import Document
from dhc_daemon.documents.plan import Plan
from dhc_daemon.model.evaluation import Evaluation, evaluate
from dhc_daemon.model.min_up_down import min_up_down_limits
from dhc_daemon.model.operation import SLACK, Operation, excess, operate
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.parts.time_grid import wall_time
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Decision, Schedule, Step, commitment_of, schedule_of
from dhc_daemon.report import formats
from dhc_daemon.report.summary import cost_in_words

Cause = Literal[
    "load", "reserve", "low_load", "window", "outage", "must_run", "min_run", "min_rest", "penalty", "gas_contract",
    "cost", "energy", "none", "plan",
]  # fmt: skip
Switches = Mapping[int, int]
"""By unit type's index, how many start (above 0) or stop (below) in one step."""

MOST_STEPS_TO_TAKE_BACK = 50
"""Taking a change back evaluates the whole span, so the time for all changes grows as the square of the steps."""


class Reason(NamedTuple):
    cause: Cause
    text: str


class Change(Document):
    time: AwareDatetime
    unit: str
    before: int
    after: int
    cause: Cause
    reason: str


def planned_schedule(plan: Plan, problem: Problem) -> Schedule:
    """The plan's counts and tank flows in the problem's steps. Raises KeyError if the plan lacks one of them."""
    plant, hours = problem.plant, {hour.time: hour for hour in plan.hours}
    return tuple(
        Decision(plant.counts(hour.units), flow_kw=tuple(hour.tanks[tank.name].flow_kw for tank in plant.tanks))
        for hour in (hours[step.time] for step in problem.steps)
    )


@lru_cache(maxsize=4)
def explain(problem: Problem, schedule: Schedule) -> tuple[Change, ...]:
    """The schedule's starts and stops, in order of time."""
    plant, commitment, changes = problem.plant, commitment_of(schedule), []
    can_take_back = plant.paper_form and len(schedule) <= MOST_STEPS_TO_TAKE_BACK
    planned = evaluate(problem, schedule_of(commitment)) if can_take_back else None
    for t, (before, after) in enumerate(zip((problem.running_before, *commitment), commitment, strict=False)):
        if before is None:
            continue
        switches = {j: now - then for j, (then, now) in enumerate(zip(before, after, strict=True)) if now != then}
        step = problem.steps[t]
        for j in sorted(switches, key=lambda j: switches[j] < 0):
            cause, text = _ordered(plant, step, j, before[j]) or (
                _WhatIf(problem, planned, t, j, switches).answer()
                if planned
                else _described(plant, step, j, before, schedule[t])
            )
            time, name = wall_time(step.time, plant.zone), plant.names[j]
            changes.append(Change(time=time, unit=name, before=before[j], after=after[j], cause=cause, reason=text))
    return tuple(changes)


def _ordered(plant: Plant, step: Step, j: int, before: int) -> Reason | None:
    """The order, outage or window that forbids the count that ran before."""
    if before < step.min_units[j]:
        return Reason("must_run", "Ordered to run")
    if before <= step.max_units[j]:
        return None
    if plant.units[j].window.holds(wall_time(step.time, plant.zone)):
        return Reason("outage", "Out of service")
    return Reason("window", "The hours in which it may run are over")


def _described(plant: Plant, step: Step, j: int, before: Counts, decision: Decision) -> Reason:
    """What is certain about a change on any plant."""
    unit, starts = plant.units[j], decision.counts[j] > before[j]
    if step.max_output_kw and not step.max_output_kw[j] and not starts:
        return Reason("outage", "The loads give it a limit of 0 kW")
    without = (*decision.counts[:j], before[j], *decision.counts[j + 1 :])
    if starts and unit.makes(unit.medium) and (short_kw := _certain_shortfall_kw(plant, step, unit.medium, without)):
        name = plant.medium_name(unit.medium)
        return Reason("load", f"Needed for the load (at least {formats.power(short_kw)} of {name})")
    facts = [cost_in_words(plant, unit, step)]
    for tank, kw in zip(plant.tanks, decision.flow_kw, strict=False):
        if unit.flow(tank.medium).per_load and abs(kw) >= 1:
            name = formats.sentence_case(formats.tank(tank.name))
            facts.append(f"{name} {'gives' if kw > 0 else 'takes'} {formats.power(abs(kw))}")
    return Reason("plan", ". ".join(facts))


def _certain_shortfall_kw(plant: Plant, step: Step, medium: Medium, counts: Counts) -> float:
    """What these units could not serve even at full load, with every tank discharging at its highest rate."""
    steam_serves_hot_water = medium is not Medium.COOLING and not plant.exchanger_efficiency
    sources = (Medium.STEAM, Medium.HOT_WATER) if steam_serves_hot_water else (medium,)
    most_kw = sum(n * unit.gives(source) for unit, n in zip(plant.units, counts, strict=True) for source in sources)
    most_kw += sum(tank.discharge_kw for tank in plant.tanks if tank.medium in sources)
    return excess(sum(map(step.load.demand_kw, sources)) - most_kw, tolerance=1.0)


def _faults(operation: Operation) -> tuple[float, float, float]:
    return (
        round(operation.unserved_heat_kw, 6),
        round(operation.unserved_cooling_kw, 6),
        round(operation.outside_kw, 6),
    )


def _without(counts: Counts, switches: Switches) -> Counts:
    return tuple(count - switches.get(j, 0) for j, count in enumerate(counts))


class _WhatIf:
    """Finds the reason for the change of unit type `j` in hour `t` by taking it back."""

    def __init__(self, problem: Problem, planned: Evaluation, t: int, j: int, switches: Switches) -> None:
        self.problem, self.plant, self.planned = problem, problem.plant, planned
        self.t, self.j, self.switches, self.commitment = t, j, switches, planned.commitment
        self.unit, self.starts = problem.plant.units[j], switches[j] > 0

    def answer(self) -> Reason:
        if reason := self._held():
            return reason
        free = {j: step for j, step in self.switches.items() if self._may_run(self.t, {j: step})}
        medium = {j: step for j, step in free.items() if self.plant.units[j].medium is self.unit.medium}
        alone, reason = {self.j: self.switches[self.j]}, None
        for switches in (alone, medium, free):
            if schedule := self._put_off(switches):
                cause, text = self._gain(evaluate(self.problem, schedule))
                reason = Reason(cause, self._company(switches) + text)
                if cause != "none":
                    break
        cause, text = reason or self._forced(alone)
        return Reason(cause, formats.sentence_case(text))

    def _held(self) -> Reason | None:
        """Whether it would have been better to change an hour sooner, but for a minimum run or rest."""
        t, j, schedule = self.t - 1, self.j, self.commitment
        sooner = {j: -1 if self.starts else 1}
        if t < 0 or not self._can_do(t, sooner):
            return None
        counts = _without(schedule[t], sooner)
        fewest, most = min_up_down_limits(self.plant, self.problem.steps[t], (*self.problem.history, *schedule[:t]))
        if fewest[j] <= counts[j] <= most[j]:
            return None
        other = evaluate(self.problem, schedule_of((*schedule[:t], counts, *schedule[t + 1 :])))
        if (
            other.steered_cost >= self.planned.steered_cost
            and other.primary_energy_mj >= self.planned.primary_energy_mj
        ):
            return None
        if self.starts:
            return Reason("min_rest", f"Held off until then by its minimum rest of {self.unit.min_rest_h:g} h")
        return Reason("min_run", f"Held on until then by its minimum run of {self.unit.min_run_h:g} h")

    def _may_run(self, t: int, switches: Switches) -> bool:
        hour, counts = self.problem.steps[t], self.commitment[t]
        return all(hour.min_units[j] <= counts[j] - step <= hour.max_units[j] for j, step in switches.items())

    def _operation(self, t: int, switches: Switches) -> Operation:
        return operate(self.plant, self.problem.steps[t], Decision(_without(self.commitment[t], switches)))

    def _can_do(self, t: int, switches: Switches) -> bool:
        """Whether the hour is served as well without these switches."""
        return self._may_run(t, switches) and _faults(self._operation(t, switches)) <= _faults(
            self.planned.operations[t]
        )

    def _put_off(self, switches: Switches) -> Schedule | None:
        """The schedule without the switches, until the plan itself reverses one or the loads need them."""
        schedule, end = self.commitment, self.t
        while end < len(schedule) and self._can_do(end, switches):
            if any((schedule[end][j] - schedule[self.t][j]) * step < 0 for j, step in switches.items()):
                break
            end += 1
        if end == self.t:
            return None
        return schedule_of(
            _without(counts, switches) if self.t <= t < end else counts for t, counts in enumerate(schedule)
        )

    def _company(self, switches: Switches) -> str:
        others = [self.plant.names[j] for j in switches if j != self.j]
        if len(others) > 3:
            return "with the hour's other changes, "
        return f"together with {', '.join(others)}, " if others else ""

    def _forced(self, switches: Switches) -> Reason:
        planned, other = self.planned.operations[self.t].balances, self._operation(self.t, switches).balances
        need = "needed for" if self.starts else "gives way to"
        faults: tuple[tuple[Cause, str, str], ...] = (
            ("load", "unserved_kw", need + " the load ({kw} of {medium})"),
            ("reserve", "into_reserve_kw", need + " the reserve ({kw} of {medium})"),
            ("low_load", "under_floor_kw", "the {medium} load would be too low for the units running"),
        )
        return next(
            Reason(cause, text.format(kw=formats.power(kw), medium=self.plant.medium_name(medium)))
            for cause, fault, text in faults
            for medium in other
            if (kw := getattr(other[medium], fault) - getattr(planned[medium], fault)) > 0
        )

    def _gain(self, other: Evaluation) -> Reason:
        """What the plan gains over the other schedule."""
        planned, currency = self.planned, self.plant.currency
        if broken := [switch for switch in other.early_switches if switch not in planned.early_switches]:
            unit = self.plant.units[broken[0].unit]
            if broken[0].resting:
                return Reason("min_rest", f"leaves time for {unit.name}'s minimum rest of {unit.min_rest_h:g} h")
            return Reason("min_run", f"leaves time for {unit.name}'s minimum run of {unit.min_run_h:g} h")
        avoided = {contract for _, contract in other.charges.power - planned.charges.power}
        if other.charges.gas > planned.charges.gas:
            avoided.add("min_gas")
        saved, saved_mj = other.cost - planned.cost, other.primary_energy_mj - planned.primary_energy_mj
        amount = formats.money(abs(saved), currency)
        if avoided:
            *firsts, last = (formats.CONTRACTS[contract] for contract in sorted(avoided))
            penalties = f"{', '.join(firsts)} and {last} penalties" if firsts else f"{last} penalty"
            return Reason("penalty", f"avoids the {penalties}" + (f", saving {amount}" if saved > 0 else ""))
        if saved > SLACK:
            return Reason("cost", f"saves {amount} against leaving it {'off' if self.starts else 'on'}")
        if other.steered_cost > planned.steered_cost + SLACK:
            more = formats.gas(planned.gas_m3 - other.gas_m3)
            return Reason("gas_contract", f"burns {more} more gas towards the year's contract and costs {amount}")
        if saved_mj > SLACK:
            return Reason("energy", f"saves {formats.energy(saved_mj)} of primary energy and costs {amount}")
        return Reason("none", "saves nothing by itself")
