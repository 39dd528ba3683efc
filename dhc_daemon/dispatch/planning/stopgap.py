"""The plan that stands in while the solver has no answer: the standing one, repaired."""

from dataclasses import replace
from datetime import datetime

from dhc_daemon.dispatch.planning.brief import Brief
from dhc_daemon.dispatch.planning.standing import Cause, Standing
from dhc_daemon.documents.plan import PlanWarning, SolverReport
from dhc_daemon.model.step import Schedule
from dhc_daemon.solver.repair import repair

_WARNING = PlanWarning(code="repaired", message="a quick repair, not a search, made this plan: it may cost more")


def first_hour_holds(brief: Brief) -> bool:
    """Whether a repair would leave the standing plan's first open hour as it is."""
    planned = brief.standing.hour(brief.first) if brief.standing else None
    return planned is not None and planned.units == brief.problem.plant.named(_repaired(brief, hours=1)[0].counts)


def stopgap(brief: Brief, now: datetime) -> Standing:
    old, schedule = brief.standing, _repaired(brief, len(brief.problem.steps))
    discount = old.plan.min_gas.discount if old and not brief.problem.chase_gas else 0.0
    plan = brief.write_up(schedule, discount, SolverReport(name="repair"), None, _WARNING)
    standing = Standing(plan, f"{brief.cause} (a quick repair)", now, brief.basis, repaired=True)
    return replace(standing, projected_m3=old.projected_m3, gas_warning=old.gas_warning) if old else standing


def _repaired(brief: Brief, hours: int) -> Schedule:
    problem = brief.from_now()
    planned = dict(brief.standing.counts(problem.plant)) if brief.standing else {}
    if brief.commanded and brief.cause is Cause.CLOCK:
        planned[brief.first] = brief.commanded
    return repair(replace(problem, steps=problem.steps[:hours]), planned, brief.held())
