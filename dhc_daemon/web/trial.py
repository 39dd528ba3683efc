"""Plans for other reference levels, beside the standing ones. They are made from a view, and change nothing."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

from pydantic import Field
from werkzeug.exceptions import Conflict, TooManyRequests

from dhc_daemon import solver
from dhc_daemon.dispatch.planning.brief import Brief
from dhc_daemon.dispatch.view import DayView, View
from dhc_daemon.documents.base import Document
from dhc_daemon.documents.plan import Plan, Satisfaction
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.goals import Goal, Objective, Reference
from dhc_daemon.model.problem import Problem, problem_from
from dhc_daemon.solver import Solution

TIME_LIMIT_S = 15.0
"""For each day."""
PLANNING = "the daemon is planning, which comes first; try again in a moment"


class TrialDay(Document):
    current: Plan
    trial: Plan
    cost_difference: float
    """The trial's less the current plan's."""
    primary_energy_difference_mj: float


class Trial(Document):
    schema_version: Literal[1] = Field(default=1, alias="schema")
    reference: Reference
    days: tuple[TrialDay, ...]


class Trials:
    """Runs one trial at a time, on one core, and only while the daemon itself is not planning."""

    def __init__(self, daemon_is_planning: Callable[[], bool]) -> None:
        self._daemon_is_planning, self._running = daemon_is_planning, threading.Lock()
        self._cut_short = False

    def run(self, view: View, reference: Reference) -> Trial:
        if view.solving:
            raise TooManyRequests(PLANNING, retry_after=1)
        if not (view.today or view.tomorrow):
            raise Conflict("there is no plan to compare with yet; send a forecast first")
        if view.rules.objective is not Objective.COMPROMISE:
            raise Conflict(f"the daemon plans for least {view.rules.objective}, so the levels have no effect")
        if not self._running.acquire(blocking=False):
            raise TooManyRequests("another trial is running; try again in a moment", retry_after=1)
        try:
            self._cut_short = False
            return Trial(reference=reference, days=self._days(view, reference))
        finally:
            self._running.release()

    def _days(self, view: View, reference: Reference) -> tuple[TrialDay, ...]:
        days: list[TrialDay] = []
        before: tuple[Problem, Solution, TrialDay] | None = None
        for day in filter(None, (view.today, view.tomorrow)):
            problem = _following(day.problem, *before) if before else day.problem
            brief = replace(day.brief, problem=problem)
            limit = min(brief.options.time_limit_s or TIME_LIMIT_S, TIME_LIMIT_S)
            options = replace(brief.options, reference=reference, threads=1, time_limit_s=limit, stop=self._must_stop)
            _, solution = brief.replan(partial(solver.solve, options=options))
            if self._must_stop():
                raise TooManyRequests(PLANNING, retry_after=1)
            days.append(_compare(day, brief, solution))
            before = problem, solution, days[-1]
        return tuple(days)

    def _must_stop(self) -> bool:
        """It stays true, so that a search that was cut short is never shown."""
        self._cut_short = self._cut_short or self._daemon_is_planning()
        return self._cut_short


def _following(tomorrow: Problem, today: Problem, solution: Solution, compared: TrialDay) -> Problem:
    """Tomorrow, from the units and the tally that the trial leaves today."""
    state = tomorrow.state
    if tomorrow.day.month == today.day.month:
        more_m3 = compared.trial.totals.gas_m3 - compared.current.totals.gas_m3
        state = replace(state, gas_used_m3=state.gas_used_m3 + more_m3)
    history = (*today.history, *solution.evaluation.commitment) if tomorrow.history else ()
    following = problem_from(tomorrow.plant, tomorrow.steps, replace(state, history=history))
    return replace(following, chase_gas=tomorrow.chase_gas, gas_discount=tomorrow.gas_discount)


def _compare(day: DayView, brief: Brief, solution: Solution) -> TrialDay:
    """The standing schedule is costed again, so that both rest on the same forecast, tally and goals."""
    standing, discount = replace(day.brief, problem=day.problem), day.problem.gas_discount
    reached = solution.satisfaction and _measured(standing.from_now(), day, solution.satisfaction)
    current = standing.write_up(day.schedule, discount, day.plan.solver, reached)
    trial = brief.write_up(solution.schedule, discount, solution.report, solution.satisfaction)
    return TrialDay(
        current=current,
        trial=trial,
        cost_difference=trial.totals.cost - current.totals.cost,
        primary_energy_difference_mj=trial.totals.primary_energy_mj - current.totals.primary_energy_mj,
    )


def _measured(problem: Problem, day: DayView, trial: Satisfaction) -> Satisfaction:
    standing = evaluate(problem, day.schedule)
    cost = Goal(*trial.goal_cost).membership(standing.steered_cost)
    energy = Goal(*trial.goal_energy).membership(standing.primary_energy_mj)
    return trial.model_copy(update={"reference": day.brief.options.reference, "membership": (cost, energy)})
