import html
import json
import re
from dataclasses import replace
from datetime import date

import pytest
from playwright.sync_api import expect
from plotly.graph_objects import Figure

from dhc_daemon.documents.plan import Satisfaction, SolverReport
from dhc_daemon.documents.write_up import write_up
from dhc_daemon.model.charges.min_gas import GasTarget
from dhc_daemon.model.goals import Goal, GoalSource, Objective
from dhc_daemon.model.loads import Load
from dhc_daemon.model.step import schedule_of
from dhc_daemon.report.html_backtest import backtest_report
from dhc_daemon.report.html_plan import plan_report
from dhc_daemon.report.html_satisficing import satisficing_report
from dhc_daemon.study.results import Backtest, Bill, Outcome, Policy, PolicyResult, Round, Satisficing
from tests.support.browser import MARKUP, PHONE, fits_the_screen, tab, wait_for_charts
from tests.support.plants import DAY, boiler, chiller, plant_of, problem_of

CONTRACTS = {
    "min_gas": {"annual_m3": 12 * 31 * 100, "penalty": 1200, "monthly_share": [1 / 12] * 12},
    "max_power": {"limit_kw": 150, "penalty": 7},
    "peak_cut": {"limit_kw": 120, "penalty": 5, "hours": "13:00-16:00"},
}
PLANT = plant_of(boiler(MARKUP), chiller(), name=MARKUP, currency="<i>EUR</i>", contracts=CONTRACTS)


def plan_page(plant=PLANT, day=DAY, hours=24):
    """The chiller starts at 12:00, and is overloaded at 14:00."""
    loads = [Load({14: 1100}.get(t, 600 * (t >= 12)), 500) for t in range(hours)]
    problem, schedule = problem_of(plant, loads, day=day), schedule_of((1, int(t >= 12)) for t in range(hours))
    solver = SolverReport(name="tabu", minimised=Objective.COST, gap=0.001)
    reached = Satisfaction(reference=(1, 0.955), membership=(0.8, 0.7), goal_cost=(4e6, 5e6), goal_energy=(3e6, 4e6))
    return plan_report(write_up(problem, schedule, Objective.COST, solver, reached), problem)


def satisficing_page():
    def played(level, cost, mj):
        return Round((1.0, level), (0.7, 0.6), Outcome((), cost, mj, 0, 0, 0), 0.5)

    rounds = played(1.0, 1500, 8200), played(0.95, 1300, 8400), played(0.9, 1300, 8400)
    goals = [Goal(1000, 2000), Goal(8000, 9000)] * 2
    curve = (1000, 9000), (1300, 8400), (1500, 8200), (2000, 8000)
    day_by_day = replace(played(0.95, 1400, 8450), cost_per_mj=None)
    return satisficing_report(PLANT, Satisficing(DAY, DAY, GoalSource.PAYOFF, *goals, rounds, 1, day_by_day, curve))


def backtest_page(plant=PLANT):
    """Four days, across the end of a contract year."""

    def ran(gas_cost, penalty, daily):
        bill, months = Bill(gas_cost, 500, 0, 20, penalty), {date(2016, 12, 1): gas_cost, date(2017, 1, 1): 520}
        return PolicyResult((), bill, months, 9000, 100, 10, daily, penalty, 4, 0, 0, 0, 0)

    days = date(2016, 12, 30), date(2016, 12, 31), date(2017, 1, 1), date(2017, 1, 2)
    terms = (GasTarget(*days[:2], 200, 6), GasTarget(*days[2:], 200, 6)) if plant.contracts.min_gas else ()
    policies = {Policy.YEAR: ran(380, 0, (110, 100, 90, 120)), Policy.STAGING: ran(468, 12, (50, 60, 70, 80))}
    return backtest_report(
        plant, Backtest(days[0], days[3], Objective.COST, (1, 1), "perfect forecasts", terms, 1e4, policies)
    )


def figures(page):
    return [json.loads(html.unescape(found)) for found in re.findall(r"data-figure='([^']*)'", page)]


def series(figure):
    return {trace["name"]: trace["y"] for trace in figure["data"]}


def test_a_plans_charts_hold_its_loads_limits_and_threshold():
    _, cooling, power, price, gas, cost = figures(plan_page())
    assert series(cooling)["Load"][11:15] == [0, 600, 600, 1100]
    assert series(cooling)["E"][11:15] == [0, 600, 600, 1000]
    assert series(cooling)["Running capacity"][11:13] == [0, 1000]
    assert [t for t, kw in enumerate(series(cooling)["Unserved"]) if kw] == [14]
    (cut,) = (trace for trace in power["data"] if trace["name"] == "Peak cut")
    assert (cut["x"], cut["y"]) == ([12.5, 13.5, 14.5, 15.5], [120] * 4)  # The edges of the hours 13 to 15.
    assert [t for t, kw in enumerate(series(power)["Over"]) if kw] == [14]
    assert set(series(price)["Power price"]) == {0.25}
    assert series(gas)["Day's total"][-1] == 24 * 50
    assert series(gas)["Threshold"][0] == pytest.approx(3100 / 6)
    parts = dict(zip(cost["data"][0]["y"], cost["data"][0]["x"], strict=True))
    assert (parts["Gas"], parts["Maximum power penalty"], parts["Peak cut penalty"]) == (1200, 7, 5)


@pytest.mark.parametrize(
    ("day", "night"),
    [
        (date(2027, 3, 28), ["01:00", "03:00", "04:00"]),
        (date(2026, 10, 25), ["01:00", "02:00\xa0CEST", "02:00\xa0CET"]),
    ],
)
def test_a_day_with_a_clock_change_has_a_column_for_each_of_its_hours(day, night):
    hours = 23 if day.month == 3 else 25
    page = plan_page(plant_of(boiler(), chiller(), timezone="Europe/Berlin"), day, hours)
    assert re.findall(r'<th scope="col" class="[^"]*" title="([^"]*)"', page)[1:4] == night
    assert len(series(figures(page)[0])["Load"]) == hours + 1


def test_rounds_that_found_the_same_schedule_share_one_point():
    (figure,) = figures(satisficing_page())
    curve, rounds, accepted, day_by_day = figure["data"]
    assert curve["y"] == [1000, 1300, 1500, 2000]
    assert (rounds["text"], rounds["x"]) == (["1", "2, 3"], [8.2, 8.4])
    assert (accepted["y"], day_by_day["y"]) == ([1300], [1400])


def test_cumulative_gas_starts_again_with_each_contract_year():
    savings, old, _, new, lead = figures(backtest_page())
    year = "dhc, yearly gas target"
    assert savings["data"][0]["x"] == [88, 12]
    assert series(old) == {year: [0, 110, 210], "Staging": [0, 50, 110], "Contract": [0, 100, 200]}
    assert series(new)[year] == [0, 90, 210]
    assert series(lead)[year] == [0, -10, 10]


def test_a_backtest_with_no_gas_contract_draws_no_gas():
    assert len(figures(backtest_page(plant_of(boiler())))) == 1


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (plan_page, "14:00: 100 kW of cooling"),
        (satisficing_page, "2, accepted"),
        (backtest_page, "(10.00 %) over staging"),
    ],
)
def test_a_report_opens_offline_on_a_phone_with_names_as_text(browser, tmp_path, make, words):
    report = make()
    for figure in figures(report):
        Figure(figure)  # Refuses any key or value that Plotly does not know.
    (tmp_path / "report.html").write_text(report, "utf-8")
    with tab(browser, (tmp_path / "report.html").as_uri(), PHONE, offline=True) as page:
        wait_for_charts(page)
        expect(page.locator("main")).to_contain_text(words)
        expect(page.locator("header")).to_contain_text(MARKUP)
        expect(page.locator(".chart", has_text="<i>EUR</i>").first).to_be_visible()
        assert page.locator("img, main i").count() == 0
        assert fits_the_screen(page)
