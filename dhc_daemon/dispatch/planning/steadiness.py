"""Keeps noise in forecasts and readings from starting and stopping units."""

from dataclasses import replace

from dhc_daemon.dispatch.planning.brief import Brief
from dhc_daemon.dispatch.planning.standing import Cause
from dhc_daemon.model.evaluation import Evaluation, evaluate
from dhc_daemon.model.goals import Goal, Objective
from dhc_daemon.model.loads import LOAD_COLUMNS
from dhc_daemon.model.operation import operate
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Decision, Step, schedule_of
from dhc_daemon.solver import Solution

NOISE = 0.1
"""A load or a price that moves by more than this share is news."""


def pinned_hour(brief: Brief) -> Step | None:
    """The running hour held to its setpoints, if they still carry its load and nothing calls for others."""
    hour, standing, counts = brief.problem.steps[0], brief.standing, brief.commanded
    if not (counts and brief.running and standing and brief.cause):
        return None
    before = next((old.step(brief.problem.plant) for old in standing.basis.hours if old.time == hour.time), hour)
    # An order for later hours, or for a unit that stands, is no reason to switch now. One that is lifted is.
    orders_leave_it = brief.cause is Cause.ORDERS and not _has_more_choice(before, hour)
    if not (brief.cause.is_routine or orders_leave_it):
        return None
    planned, operation = standing.hour(hour.time), operate(brief.problem.plant, hour, Decision(counts))
    if counts != hour.clip(counts) or operation.unserved_heat_kw or operation.unserved_cooling_kw:
        return None
    if operation.outside_kw or (planned and operation.penalties.keys() - planned.penalties.keys()):
        return None
    return hour.pinned(counts) if _is_noise(before, hour) else None


def _has_more_choice(before: Step, now: Step) -> bool:
    return any(before.clip(counts) != counts for counts in (now.min_units, now.max_units))


def _is_noise(before: Step, now: Step) -> bool:
    old, new = ([getattr(step.load, name) for name in LOAD_COLUMNS] for step in (before, now))
    moved_kw = sum(abs(a - b) for a, b in zip(old, new, strict=True))
    repriced = abs(now.electricity_price - before.electricity_price)
    return moved_kw <= NOISE * sum(map(abs, old)) and repriced <= NOISE * abs(before.electricity_price)


def steadied(brief: Brief, problem: Problem, found: Solution, min_saving: float) -> Solution:
    """The standing schedule in place of the one found, unless that is better by `min_saving`."""
    if not (brief.standing and brief.cause and brief.cause.is_routine):
        return found
    planned = brief.standing.counts(problem.plant)
    if any(hour.time not in planned for hour in problem.steps):
        return found
    kept = evaluate(problem, schedule_of(hour.clip(planned[hour.time]) for hour in problem.steps))
    new = evaluate(problem, found.schedule)
    if kept.schedule == new.schedule or kept.faults > new.faults or not kept.charges.within(new.charges):
        return found
    if kept.gas_m3 < (1 - min_saving) * (found.least_gas_m3 or 0.0):
        return found
    cost, energy = (value - min_saving * abs(value) for value in (kept.steered_cost, kept.primary_energy_mj))
    if found.criterion(new.steered_cost, new.primary_energy_mj) < found.criterion(cost, energy):
        return found
    return _with(found, kept)


def _with(solution: Solution, kept: Evaluation) -> Solution:
    cost, energy, satisfaction = kept.steered_cost, kept.primary_energy_mj, solution.satisfaction
    values = {Objective.COST: cost, Objective.ENERGY: energy, Objective.COMPROMISE: solution.criterion(cost, energy)}
    value = values[solution.report.minimised] if solution.report.minimised else None
    if satisfaction:
        membership = Goal(*satisfaction.goal_cost).membership(cost), Goal(*satisfaction.goal_energy).membership(energy)
        satisfaction = satisfaction.model_copy(update={"membership": membership})
    report = solution.report.model_copy(update={"value": value})
    return replace(solution, evaluation=kept, satisfaction=satisfaction, report=report)
