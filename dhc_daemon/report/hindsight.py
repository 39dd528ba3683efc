"""Says why each unit ran, or did not, in a past step. It works from what the dispatcher knew when it published."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import pairwise, takewhile

from pydantic import AwareDatetime

from dhc_daemon.adapters.store.history import History, SetpointsLine
from dhc_daemon.documents.base import Document
from dhc_daemon.model.min_up_down import min_up_down_limits
from dhc_daemon.model.operation import Operation, operate
from dhc_daemon.model.parts.time_grid import DAY
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Decision, schedule_of
from dhc_daemon.report import formats
from dhc_daemon.report.reasons import explain
from dhc_daemon.report.summary import cost_in_words

LOOK_BACK = 31 * DAY


class UnitReasons(Document):
    unit: str
    count: int
    why: str | None
    """What speaks for that count in this hour. None if the stored plant is one that this version cannot read."""
    since: AwareDatetime | None = None
    """When the count last changed. None if it has not, as far back as was looked."""
    before: int | None = None
    why_changed: str | None = None


def reasons_for(history: History, line: SetpointsLine, units: Sequence[str]) -> list[UnitReasons]:
    lines = list(history.setpoints(line.at - LOOK_BACK, line.valid_until))
    latest_first = lines[lines.index(line) :: -1]
    problem, reasons = history.problem(line), []
    for unit in units:
        count = line.units[unit]
        known = UnitReasons(unit=unit, count=count, why=problem and _why(problem, line, unit))
        for later, earlier in pairwise(latest_first):
            if (before := earlier.units.get(unit, 0)) != count:
                since = later.at.astimezone(later.valid_from.tzinfo)
                change = {"since": since, "before": before, "why_changed": _why_changed(history, later, unit)}
                known = known.model_copy(update=change)
                break
        reasons.append(known)
    return reasons


def _why_changed(history: History, line: SetpointsLine, unit: str) -> str:
    problem, plan = history.problem(line), history.plan(line.plan_id)
    if problem and plan:
        with suppress(LookupError, ValueError):  # The plan does not fit the steps as they stood.
            planned = {datetime.fromisoformat(hour["time"]): hour["units"] for hour in plan["hours"]}
            # The stored plan is one day of a horizon that may be longer.
            problem = replace(problem, steps=tuple(takewhile(lambda step: step.time in planned, problem.steps)))
            schedule = schedule_of(problem.plant.counts(planned[hour.time]) for hour in problem.steps)
            for change in explain(problem, schedule):
                if (change.unit, change.time) == (unit, line.valid_from):
                    return change.reason
    return f"A new plan: {line.document['cause']}"


def _why(problem: Problem, line: SetpointsLine, name: str) -> str:
    plant, hour = problem.plant, problem.steps[0]
    j, unit, counts = plant.names.index(name), plant.unit(name), plant.counts(line.units)
    fewest, most = min_up_down_limits(plant, hour, problem.history)
    if counts[j] == hour.max_units[j] == 0:
        return "Out of service" if unit.window.holds(line.valid_from) else "Outside the hours in which it may run"
    if counts[j] == most[j] == 0:
        return f"Held off by its minimum rest of {unit.min_rest_h:g} h"
    if 0 < counts[j] <= hour.min_units[j]:
        return "Ordered to run"
    if 0 < counts[j] <= fewest[j]:
        return f"Held on by its minimum run of {unit.min_run_h:g} h"
    if not plant.paper_form:  # The other units and the tanks would have made up for it, in a way that is not known.
        return f"As planned. {cost_in_words(plant, unit, hour)}"
    other = (*counts[:j], counts[j] - 1 if counts[j] else 1, *counts[j + 1 :])
    effect = _effect(
        problem, operate(plant, hour, Decision(counts)), operate(plant, hour, Decision(other)), unit.switch_cost
    )
    return f"With one {'fewer' if counts[j] else 'running'}, {effect}"


def _effect(problem: Problem, planned: Operation, other: Operation, switch_cost: float) -> str:
    """The effect, in words, of changing one count in one hour with all else as it was."""
    plant = problem.plant
    for fault, text in (
        ("unserved_kw", "{kw} of {medium} would have gone unserved"),
        ("into_reserve_kw", "{kw} of {medium} would have come out of the reserve"),
        ("under_floor_kw", "the {medium} load would have been too low for the units running"),
    ):
        for medium, balance in other.balances.items():
            if (kw := getattr(balance, fault) - getattr(planned.balances[medium], fault)) > 0:
                return text.format(kw=formats.power(kw), medium=plant.medium_name(medium))
    differences = [
        formats.money(other.cost - planned.cost, plant.currency, signed=True),
        formats.energy(other.primary_energy_mj - planned.primary_energy_mj, signed=True),
        f"{formats.gas(other.gas_m3 - planned.gas_m3, signed=True)} of gas",
    ]
    differences += [f"the {formats.CONTRACTS[name]} penalty" for name in other.penalties.keys() - planned.penalties]
    switching = f"; a start or a stop costs {formats.money(switch_cost, plant.currency)}" if switch_cost else ""
    return f"the hour would have changed by {', '.join(differences)}{switching}"
