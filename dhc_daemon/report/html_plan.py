"""The report of `dhc plan --html`."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

from dhc_daemon.documents.plan import Plan
from dhc_daemon.model.problem import Problem
from dhc_daemon.report import formats
from dhc_daemon.report.charts import labelled_bars
from dhc_daemon.report.compliance import demand_peaks
from dhc_daemon.report.html_pages import render_report
from dhc_daemon.report.plan_charts import MOST_DAYS_IN_STEPS, plan_charts
from dhc_daemon.report.reasons import explain, planned_schedule
from dhc_daemon.report.summary import cost_parts
from dhc_daemon.report.timeline import Timeline

MOST_DAYS_OF_CHANGES = 31


def plan_report(plan: Plan, problem: Problem, notes: Sequence[str] = ()) -> str:
    """The page as one file. `notes` say what was assumed."""
    plant, timeline = problem.plant, Timeline(problem.plant, plan, problem)
    changes = explain(problem, planned_schedule(plan, problem))
    by_day = [(day, list(its)) for day, its in groupby(changes, lambda change: change.time.date())]
    return render_report(
        "plan.html",
        plant=plant,
        plan=plan,
        notes=notes,
        timeline=timeline,
        cost=labelled_bars("", cost_parts(plan), plan.currency),
        charts=plan_charts(timeline),
        in_days=plan.days > MOST_DAYS_IN_STEPS,
        peaks=list(demand_peaks(plan, plant)),
        changes=by_day[:MOST_DAYS_OF_CHANGES],
        clock=partial(formats.clock, zone=plant.zone),
        more_days=len(by_day[MOST_DAYS_OF_CHANGES:]),
    )
