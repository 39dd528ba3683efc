"""Keeps noise in forecasts and readings from starting and stopping units."""

from dataclasses import replace

from dhc_daemon.dispatch.planning.inputs import Cause
from dhc_daemon.dispatch.planning.request import PlanRequest
from dhc_daemon.model.evaluation import Evaluation, evaluate
from dhc_daemon.model.goals import Goal, Objective
from dhc_daemon.model.load_following import follow_load
from dhc_daemon.model.loads import LOAD_COLUMNS
from dhc_daemon.model.operation import operate
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Decision, Step
from dhc_daemon.solver import Solution
from dhc_daemon.solver.repair import beyond_levels_kw, fitted

NOISE = 0.1
"""A load or a price that moves by no more than this share is noise."""


def counts_to_keep(request: PlanRequest) -> Counts | None:
    """Return the running step's setpoints, if they still carry its load and nothing calls for others."""
    step, active, counts = request.first, request.active, request.commanded
    if not (counts and request.running and active and request.cause):
        return None
    before = active.inputs.step_at(step.time) or step
    # An order for later steps, or for a unit that stands, is no reason to switch now. One that is lifted is.
    orders_leave_it = request.cause is Cause.ORDERS and not _has_more_choice(before, step)
    if not (request.cause.is_routine or orders_leave_it) or counts != step.clip(counts):
        return None
    plant, planned = request.problem.plant, active.steps.get(step.time)
    decision = request.decisions.get(step.time, Decision(counts))._replace(counts=counts)
    decision = follow_load(plant, step, request.problem.state.levels_kwh, decision)
    operation = operate(plant, step, decision)
    new_penalty = planned and operation.penalties.keys() - planned.penalties.keys()
    if operation.unserved_kw or operation.outside_kw or new_penalty:
        return None
    if beyond_levels_kw(plant, step, request.problem.state, decision):
        return None
    return counts if _is_noise(before, step) else None


def apply_hysteresis(request: PlanRequest, problem: Problem, found: Solution, min_saving: float) -> Solution:
    """In a routine re-plan, return the active schedule in place of the one found, unless that saves `min_saving`."""
    if not (request.cause and request.cause.is_routine and all(s.time in request.decisions for s in problem.steps)):
        return found
    kept, new = evaluate(problem, fitted(problem, request.decisions)), evaluate(problem, found.schedule)
    if kept.schedule == new.schedule or kept.faults > new.faults or not kept.charges.within(new.charges):
        return found
    if kept.gas_m3 < (1 - min_saving) * (found.least_gas_m3 or 0.0):
        return found
    cost, energy = (value - min_saving * abs(value) for value in (kept.steered_cost, kept.primary_energy_mj))
    if found.criterion(new.steered_cost, new.primary_energy_mj) < found.criterion(cost, energy):
        return found
    return with_evaluation(found, kept)


def _has_more_choice(before: Step, now: Step) -> bool:
    more_units = any(before.clip(counts) != counts for counts in (now.min_units, now.max_units))
    return more_units or not set(before.tanks_out) <= set(now.tanks_out)


def _is_noise(before: Step, now: Step) -> bool:
    old, new = before.load.values(), now.load.values()
    moved_kw, was_kw = sum(abs(new[n] - old[n]) for n in LOAD_COLUMNS), sum(abs(old[n]) for n in LOAD_COLUMNS)
    repriced = abs(now.electricity_price - before.electricity_price)
    return moved_kw <= NOISE * was_kw and repriced <= NOISE * abs(before.electricity_price)


def with_evaluation(solution: Solution, kept: Evaluation) -> Solution:
    """Return a solution with another schedule, and with the value and the memberships of that one."""
    cost, energy, satisfaction = kept.steered_cost, kept.primary_energy_mj, solution.satisfaction
    values = {Objective.COST: cost, Objective.ENERGY: energy, Objective.COMPROMISE: solution.criterion(cost, energy)}
    value = values[solution.report.minimised] if solution.report.minimised else None
    if satisfaction:
        membership = Goal(*satisfaction.goal_cost).membership(cost), Goal(*satisfaction.goal_energy).membership(energy)
        satisfaction = satisfaction.model_copy(update={"membership": membership})
    report = solution.report.model_copy(update={"value": value})
    return replace(solution, evaluation=kept, satisfaction=satisfaction, report=report)
