"""The report of `dhc plan --html`."""

from functools import partial

from dhc_daemon.documents.plan import Plan
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import schedule_of
from dhc_daemon.report import formats
from dhc_daemon.report.charts import labelled_bars
from dhc_daemon.report.day import Day
from dhc_daemon.report.day_charts import day_charts
from dhc_daemon.report.html_pages import render_report
from dhc_daemon.report.reasons import explain


def plan_report(plan: Plan, problem: Problem) -> str:
    plant, day = problem.plant, Day(problem.plant, plan, problem)
    parts = {name: amount for part, name in formats.COST_PARTS.items() if (amount := getattr(plan.totals, part))}
    return render_report(
        "plan.html",
        plant=plant,
        plan=plan,
        day=day,
        cost=labelled_bars("", parts, plan.currency),
        charts=day_charts(day),
        changes=explain(problem, schedule_of(plant.counts(hour.units) for hour in plan.hours)),
        when=partial(formats.clock, zone=plant.zone),
    )
