"""The report of `dhc backtest --html`."""

from dhc_daemon.model.charges.min_gas import GasTarget
from dhc_daemon.model.plant import Plant
from dhc_daemon.report.backtest_summary import Summary
from dhc_daemon.report.charts import Chart, labelled_bars
from dhc_daemon.report.gas_chart import cumulative_gas_chart
from dhc_daemon.report.html_pages import render_report
from dhc_daemon.study.results import Backtest


def backtest_report(plant: Plant, result: Backtest) -> str:
    summary = Summary(plant, result)
    return render_report(
        "backtest.html",
        plant=plant,
        result=result,
        summary=summary,
        savings_chart=labelled_bars("", summary.savings, plant.currency),
        gas=[(term, _gas_charts(summary, term)) for term in result.gas_terms],
    )


def _gas_charts(summary: Summary, term: GasTarget) -> list[Chart]:
    """The totals lie close together, so a second chart shows each one's lead over the contract."""
    skipped, days = (term.first_day - summary.result.first_day).days, (term.last_day - term.first_day).days + 1
    daily = {name: ran.daily_gas_m3[skipped : skipped + days] for name, ran in summary.columns.items()}
    contract = summary.plant.contracts.min_gas
    return [cumulative_gas_chart(term.first_day, days, daily, contract, lead=lead) for lead in (False, True)]
