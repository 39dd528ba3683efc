"""The report of `dhc plan --html`."""

from dhc_daemon.model.plan import Plan
from dhc_daemon.model.problem import Problem
from dhc_daemon.report import formats
from dhc_daemon.report.charts import Chart, Json, as_text, axis, bars, layout
from dhc_daemon.report.day import Day
from dhc_daemon.report.html_pages import render_report
from dhc_daemon.report.reasons import explain


def plan_report(plan: Plan, problem: Problem) -> str:
    schedule = tuple(problem.plant.counts(hour.units) for hour in plan.hours)
    day, changes = Day(problem.plant, plan, problem), explain(problem, schedule)
    return render_report("plan.html", plant=problem.plant, plan=plan, day=day, changes=changes, cost=_cost_chart(plan))


def _cost_chart(plan: Plan) -> Chart:
    parts = {name: amount for part, name in formats.COST_PARTS.items() if (amount := getattr(plan.totals, part))}
    amounts = [formats.money(amount, plan.currency) for amount in parts.values()]
    labels: Json = {"text": list(map(as_text, amounts)), "textposition": "outside", "cliponaxis": False}
    trace = bars("Cost", list(parts.values()), list(parts), "gas", orientation="h", **labels)
    names = axis(autorange="reversed", automargin=True, showgrid=False, ticklabelstandoff=8)
    summary = ", ".join(f"{name} {amount}" for name, amount in zip(parts, amounts, strict=True))
    margin = {"l": 0, "r": 100, "t": 0, "b": 0}
    return Chart("", summary, [trace], layout(axis(visible=False), names, showlegend=False, margin=margin))
