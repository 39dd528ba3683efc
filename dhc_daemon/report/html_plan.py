"""The report of `dhc plan --html`."""

from functools import partial

from dhc_daemon.model.plan import Plan
from dhc_daemon.model.problem import Problem
from dhc_daemon.report import formats
from dhc_daemon.report.charts import labelled_bars
from dhc_daemon.report.compliance import compliance
from dhc_daemon.report.day import Day
from dhc_daemon.report.html_pages import render_report
from dhc_daemon.report.reasons import explain


def plan_report(plan: Plan, problem: Problem) -> str:
    plant = problem.plant
    parts = {name: amount for part, name in formats.COST_PARTS.items() if (amount := getattr(plan.totals, part))}
    return render_report(
        "plan.html",
        plant=plant,
        plan=plan,
        day=Day(plant, plan, problem),
        cost=labelled_bars("", parts, plan.currency),
        contracts=compliance(plan, plant),
        changes=explain(problem, tuple(plant.counts(hour.units) for hour in plan.hours)),
        when=partial(formats.clock, zone=plant.zone),
    )
