"""Plans for other reference levels, beside the active one. They are made from a view, and change nothing."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from pydantic import Field
from werkzeug.exceptions import Conflict, TooManyRequests

from dhc_daemon import solver
from dhc_daemon.dispatch.planning.jobs import solve_request
from dhc_daemon.dispatch.planning.request import PlanRequest
from dhc_daemon.dispatch.view import DayView, View
from dhc_daemon.documents.base import Document
from dhc_daemon.documents.day_slice import day_slice
from dhc_daemon.documents.plan import Plan, Satisfaction
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.goals import Goal, Objective, Reference
from dhc_daemon.model.state import PlantState
from dhc_daemon.model.step import Schedule
from dhc_daemon.solver import Solution
from dhc_daemon.solver.repair import fitted

TIME_LIMIT_S = 15.0
"""For each segment of the plan."""
PLANNING = "the daemon is planning, which comes first; try again in a moment"


class TrialDay(Document):
    current: Plan
    trial: Plan
    cost_difference: float
    """The trial's less the current plan's."""
    primary_energy_difference_mj: float


class Trial(Document):
    """What `POST /api/trial` answers."""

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
        if (objective := view.rules.objective_for(view.plant)) is not Objective.COMPROMISE:
            raise Conflict(f"the daemon plans for least {objective}, so the levels have no effect")
        if not self._running.acquire(blocking=False):
            raise TooManyRequests("another trial is running; try again in a moment", retry_after=1)
        try:
            self._cut_short = False
            return Trial(reference=reference, days=self._days(view, reference))
        finally:
            self._running.release()

    def _days(self, view: View, reference: Reference) -> tuple[TrialDay, ...]:
        """Plan each segment as the daemon would. Each starts from the state in which the trial leaves the last."""
        days: list[TrialDay] = []
        last: tuple[PlanRequest, Solution] | None = None
        for day in filter(None, (view.today, view.tomorrow)):
            if last is None or last[0].day != day.request.day:
                request = replace(
                    day.request, problem=replace(day.request.problem, gas_discount=day.problem.gas_discount)
                )
                if last:
                    request = request.starting_from(_state_after(last[1], request.problem.state, days[-1]))
                last = request, self._solve(request, reference)
            days.append(_compare(day, *last))
        return tuple(days)

    def _solve(self, request: PlanRequest, reference: Reference) -> Solution:
        deadline = time.monotonic() + min(request.options.time_limit_s or TIME_LIMIT_S, TIME_LIMIT_S)
        options = replace(request.options, reference=reference, threads=1, stop=self._must_stop)
        _, solution = solve_request(request, options, solver.solve, deadline)
        if self._must_stop():
            raise TooManyRequests(PLANNING, retry_after=1)
        return solution

    def _must_stop(self) -> bool:
        """Return whether the daemon needs the cores. It stays true, so a search that was cut short is not shown."""
        self._cut_short = self._cut_short or self._daemon_is_planning()
        return self._cut_short


def _state_after(today: Solution, planned: PlantState, compared: TrialDay) -> PlantState:
    """Return the state in which the trial leaves today, given the one in which the active plan does.

    The tally moves by the difference between the two plans, because the daemon's holds what the meter has shown.
    """
    end = today.evaluation.end_state
    more_m3 = compared.trial.totals.gas_m3 - compared.current.totals.gas_m3
    used_m3 = planned.gas_used_m3 and max(0.0, planned.gas_used_m3 + more_m3)  # A new month starts from 0.
    return replace(end, history=planned.history and end.history, gas_used_m3=used_m3, gas_today_m3=planned.gas_today_m3)


def _compare(day: DayView, request: PlanRequest, solution: Solution) -> TrialDay:
    """Write up both plans. The active one is costed again, so that both rest on the same forecast, tally and goals."""
    active, discount, plant = day.request, day.problem.gas_discount, day.problem.plant
    schedule = fitted(active.problem, active.decisions)
    reached = solution.satisfaction and _memberships(active, schedule, discount, solution.satisfaction)
    current = day_slice(active.write_up(schedule, discount, day.plan.solver, reached), day.plan.date, plant)
    trial = request.write_up(solution.schedule, discount, solution.report, solution.satisfaction)
    trial = day_slice(trial, day.plan.date, plant)
    return TrialDay(
        current=current,
        trial=trial,
        cost_difference=trial.totals.cost - current.totals.cost,
        primary_energy_difference_mj=trial.totals.primary_energy_mj - current.totals.primary_energy_mj,
    )


def _memberships(request: PlanRequest, schedule: Schedule, discount: float, trial: Satisfaction) -> Satisfaction:
    """Return how far a schedule meets the trial's goals."""
    evaluation = evaluate(replace(request.from_now, gas_discount=discount), schedule)
    cost = Goal(*trial.goal_cost).membership(evaluation.steered_cost)
    energy = Goal(*trial.goal_energy).membership(evaluation.primary_energy_mj)
    return trial.model_copy(update={"reference": request.options.reference, "membership": (cost, energy)})
