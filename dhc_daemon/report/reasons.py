"""Why each unit starts or stops, found by asking the model what would happen if it did not.

A change is taken back: alone, then with the others of its medium in that hour, then with all of that hour's. If the
hour cannot do without it, the reason is the load or a limit. Otherwise it is put off for as long as the loads allow,
and the reason is what that would cost. Nothing else is planned anew, so a saving is against leaving things as they
were, and the savings of a day do not add up.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

from pydantic import AwareDatetime

from dhc_daemon.documents.base import Document
from dhc_daemon.model.evaluation import Evaluation, evaluate
from dhc_daemon.model.min_up_down import min_up_down_limits
from dhc_daemon.model.operation import SLACK, Operation, operate
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.parts.time_grid import wall_time
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Decision, Schedule, schedule_of
from dhc_daemon.report import formats

Cause = Literal[
    "load", "reserve", "low_load", "window", "outage", "must_run", "min_run", "min_rest", "penalty", "gas_contract",
    "cost", "energy", "none",
]  # fmt: skip
Steps = Mapping[int, int]
"""By unit type's index, how many start (above 0) or stop (below) in one hour."""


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


@lru_cache(maxsize=4)
def explain(problem: Problem, schedule: Schedule) -> tuple[Change, ...]:
    """The schedule's starts and stops, in order of time."""
    plant, planned, changes = problem.plant, evaluate(problem, schedule), []
    commitment = planned.commitment
    for t, (before, after) in enumerate(zip((problem.running_before, *commitment), commitment, strict=False)):
        if before is None:
            continue
        steps = {j: now - then for j, (then, now) in enumerate(zip(before, after, strict=True)) if now != then}
        time = wall_time(problem.steps[t].time, plant.zone)
        for j in sorted(steps, key=lambda j: steps[j] < 0):
            cause, text = _Question(problem, planned, t, j, steps).answer()
            name = plant.names[j]
            changes.append(Change(time=time, unit=name, before=before[j], after=after[j], cause=cause, reason=text))
    return tuple(changes)


def _faults(operation: Operation) -> tuple[float, float, float]:
    return (
        round(operation.unserved_heat_kw, 6),
        round(operation.unserved_cooling_kw, 6),
        round(operation.outside_kw, 6),
    )


def _without(counts: Counts, steps: Steps) -> Counts:
    return tuple(count - steps.get(j, 0) for j, count in enumerate(counts))


class _Question:
    """Why does the count of unit type `j` change in hour `t`?"""

    def __init__(self, problem: Problem, planned: Evaluation, t: int, j: int, steps: Steps) -> None:
        self.problem, self.plant, self.planned = problem, problem.plant, planned
        self.t, self.j, self.steps, self.commitment = t, j, steps, planned.commitment
        self.unit, self.starts = problem.plant.units[j], steps[j] > 0

    def answer(self) -> Reason:
        if reason := self._ordered() or self._held():
            return reason
        free = {j: step for j, step in self.steps.items() if self._may_run(self.t, {j: step})}
        medium = {j: step for j, step in free.items() if self.plant.units[j].medium is self.unit.medium}
        alone, reason = {self.j: self.steps[self.j]}, None
        for steps in (alone, medium, free):
            if schedule := self._put_off(steps):
                cause, text = self._gain(evaluate(self.problem, schedule))
                reason = Reason(cause, self._company(steps) + text)
                if cause != "none":
                    break
        cause, text = reason or self._forced(alone)
        return Reason(cause, text[0].upper() + text[1:])

    def _ordered(self) -> Reason | None:
        hour, before = self.problem.steps[self.t], self.commitment[self.t][self.j] - self.steps[self.j]
        if before < hour.min_units[self.j]:
            return Reason("must_run", "Ordered to run")
        if before <= hour.max_units[self.j]:
            return None
        if self.unit.window.holds(wall_time(hour.time, self.plant.zone)):
            return Reason("outage", "Out of service")
        return Reason("window", "The hours in which it may run are over")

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

    def _may_run(self, t: int, steps: Steps) -> bool:
        hour, counts = self.problem.steps[t], self.commitment[t]
        return all(hour.min_units[j] <= counts[j] - step <= hour.max_units[j] for j, step in steps.items())

    def _operation(self, t: int, steps: Steps) -> Operation:
        return operate(self.plant, self.problem.steps[t], Decision(_without(self.commitment[t], steps)))

    def _can_do(self, t: int, steps: Steps) -> bool:
        """Whether the hour is served as well without these steps."""
        return self._may_run(t, steps) and _faults(self._operation(t, steps)) <= _faults(self.planned.operations[t])

    def _put_off(self, steps: Steps) -> Schedule | None:
        """The schedule without the steps, until the plan itself reverses one or the loads need them."""
        schedule, end = self.commitment, self.t
        while end < len(schedule) and self._can_do(end, steps):
            if any((schedule[end][j] - schedule[self.t][j]) * step < 0 for j, step in steps.items()):
                break
            end += 1
        if end == self.t:
            return None
        return schedule_of(
            _without(counts, steps) if self.t <= t < end else counts for t, counts in enumerate(schedule)
        )

    def _company(self, steps: Steps) -> str:
        others = [self.plant.names[j] for j in steps if j != self.j]
        if len(others) > 3:
            return "with the hour's other changes, "
        return f"together with {', '.join(others)}, " if others else ""

    def _forced(self, steps: Steps) -> Reason:
        planned, other = self.planned.operations[self.t].balances, self._operation(self.t, steps).balances
        need = "needed for" if self.starts else "gives way to"
        faults: tuple[tuple[Cause, str, str], ...] = (
            ("load", "unserved_kw", need + " the load ({kw} of {medium})"),
            ("reserve", "into_reserve_kw", need + " the reserve ({kw} of {medium})"),
            ("low_load", "under_floor_kw", "the {medium} load would be too low for the units running"),
        )
        return next(
            Reason(cause, text.format(kw=formats.power(kw), medium=formats.medium_name(self.plant, medium)))
            for cause, fault, text in faults
            for medium in other
            if (kw := getattr(other[medium], fault) - getattr(planned[medium], fault)) > 0
        )

    def _gain(self, other: Evaluation) -> Reason:
        """What the plan gains over the other schedule."""
        planned, currency = self.planned, self.plant.currency
        if broken := [spell for spell in other.early_switches if spell not in planned.early_switches]:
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
