"""The charts, the terminal and the reasons, for plans with tanks, short steps and several days."""

import io
from dataclasses import replace
from datetime import date

import pytest
from plotly.graph_objects import Figure
from rich.cells import cell_len
from rich.console import Console

from dhc_daemon.documents.plan import SolverReport
from dhc_daemon.documents.write_up import write_up
from dhc_daemon.model.goals import Objective
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.time_grid import DAY
from dhc_daemon.model.step import Decision
from dhc_daemon.report.compliance import demand_peaks
from dhc_daemon.report.html_plan import plan_report
from dhc_daemon.report.plan_charts import plan_charts
from dhc_daemon.report.reasons import explain
from dhc_daemon.report.summary import cost_parts
from dhc_daemon.report.supply import supply_of
from dhc_daemon.report.terminal_plan import print_plan
from dhc_daemon.report.timeline import Timeline
from tests.support.browser import MARKUP, PHONE, fits_the_screen, tab, wait_for_charts
from tests.support.plants import boiler, plant_of, problem_of, tank, unit

CHARGE = {"demand_charges": [{"price_per_kw": 10}]}


def plan_of(problem, schedule, **keys):
    return write_up(problem, tuple(schedule), Objective.COST, SolverReport(name="milp"), **keys)


def cycling(days, step_minutes=60, first=date(2026, 10, 25), pump="P", store="T"):
    """A heat pump makes twice the load until noon, and the tank gives that back after noon."""
    keys = {"model": {"step_minutes": step_minutes}, "contracts": CHARGE, "timezone": "Europe/Berlin"}
    plant = plant_of(unit("heat_pump", pump, cop=4), tanks=[tank(store, capacity_kwh=20_000)], **keys)
    hours = [time.astimezone(plant.zone).hour for time in plant.grid.steps_of(first, first + (days - 1) * DAY)]
    loads = [Load(hot_water_kw=500, electricity_price=0.1 if hour < 12 else 0.3) for hour in hours]
    problem = problem_of(plant, loads, day=first, levels_kwh=(4000,), peaks_kw=(200,))
    return problem, plan_of(
        problem, (Decision((1,), (1000,), (-500,)) if h < 12 else Decision((0,), (0,), (500,)) for h in hours)
    )


def printed(plan, plant, width=80):
    console = Console(file=io.StringIO(), width=width, markup=False, emoji=False)
    print_plan(console, plan, plant)
    return [line.rstrip() for line in console.file.getvalue().replace("\xa0", " ").splitlines()]


def traces_of(problem, plan):
    charts = plan_charts(Timeline(problem.plant, plan))
    return {chart.title: [(trace["name"], trace["y"]) for trace in chart.traces] for chart in charts}


def test_a_week_of_quarter_hours_at_a_glance():
    problem, plan = cycling(7, 15, date(2026, 6, 1))
    lines = printed(plan, problem.plant)
    assert lines[3:13] == [
        "Hot water, load up to 500 kW",
        "       1,000 kW " + " ".join(["████    "] * 7).rstrip(),
        "                " + " ".join(["████    "] * 7).rstrip(),
        "                " + " ".join(["________"] * 7),
        "                " + " ".join(["████~~~~"] * 7),
        "                " + " ".join(["████~~~~"] * 7),
        "              0 " + " ".join(["████~~~~"] * 7),
        "                Mon 1    Tue 2    Wed 3    Thu 4    Fri 5    Sat 6    Sun 7",
        "█ P             " + " ".join(["1111...."] * 7),
        "~ T             " + " ".join(["▃▃▄▄▄▄▃▃"] * 7),
    ]
    words = {" ".join(line.split()) for line in lines}
    assert {"tank level from 20 % to 20 %; lowest 20 %, highest 50 %", "P 84 MWh 84 h 6"} <= words
    assert "demand, June 200 kW 250 kW 500 EUR" in words


@pytest.mark.parametrize(("days", "step_minutes"), [(1, 60), (1, 15), (2, 30), (3, 60), (8, 15), (16, 60), (90, 60)])
def test_any_span_fits_80_columns(days, step_minutes):
    problem, plan = cycling(days, step_minutes, pump="ヒートポンプ number one", store="[bold]The tank by the river")
    assert max(map(cell_len, printed(plan, problem.plant))) <= 80


def test_the_charts_hold_outputs_levels_and_the_peak():
    heat, level, power, _ = traces_of(*cycling(2, first=date(2026, 6, 30))).values()
    assert [(name, ys[11], ys[12]) for name, ys in heat[:-1]] == [
        ("P", 1000, 0),
        ("Tank T", 0, 500),
        ("Tank T", -500, 0),
        ("Load", 500, 500),
    ]
    assert [dict(level)["Level"][t] for t in (0, 12, 24)] == [20, 50, 20]
    assert dict(level)["Price, EUR per kWh"][11:13] == [0.1, 0.3]
    assert (set(dict(power)["Month's peak"]), dict(power)["Peak before the plan"]) == ({250}, [200] * 25)


def test_each_month_has_its_own_peak_and_the_parts_add_up():
    problem, plan = cycling(2, first=date(2026, 6, 30))
    peaks = [(peak.month.month, peak.before_kw, peak.cost) for peak in demand_peaks(plan, problem.plant)]
    assert peaks == [(6, 200, 500), (7, 0, 2500)]
    assert plan.totals.demand_charge == pytest.approx(3000)
    assert sum(cost_parts(plan).values()) == pytest.approx(plan.totals.cost)


def test_the_layers_add_up_to_the_load():
    recovery = unit("heat_recovery_chiller", "R", heat_kw=1300, power_kw=300)
    plant = plant_of(recovery, boiler(), unit("heat_dump", "D"), tanks=[tank()])
    loads = [Load(1000, 200), Load(500, 1200), Load(1500, 1300)]
    steps = ((1, 0, 1), (1000, 0, 600), (-500,)), ((1, 1, 0), (500, 550, 0), (0,)), ((1, 0, 0), (1000, 0, 0), (0,))
    plan = plan_of(problem_of(plant, loads), (Decision(*step) for step in steps))
    layers = {m: {layer.name: layer.kw for layer in supply_of(plan, plant, m, 5).layers} for m in Medium}
    assert layers[Medium.HOT_WATER] == {
        "R": [1300, 650, 1300],
        "D": [-600, 0, 0],
        "T": [-500, 0, 0],
        "From steam": [0, 550, 0],
    }
    assert layers[Medium.COOLING] == {"R": [1000, 500, 1000], "Unserved": [0, 0, 500]}
    assert (layers[Medium.STEAM], supply_of(plan, plant, Medium.STEAM, 5).load_kw) == ({"B": [0, 550, 0]}, [0, 550, 0])


def test_many_unit_types_are_merged_and_nothing_is_lost():
    plant = plant_of(*(unit("heat_source", f"S{n}", supply_cost_per_kwh=0.1) for n in range(25)))
    problem = problem_of(plant, [Load(hot_water_kw=3250)])
    plan = plan_of(problem, [Decision((1,) * 25, tuple(range(10, 260, 10)))])
    *units, rest = supply_of(plan, plant, Medium.HOT_WATER, 5).layers
    assert ([layer.name for layer in units], rest.name, rest.kw) == (
        ["S24", "S23", "S22", "S21"],
        "21 other types",
        [2310],
    )
    assert len(traces_of(problem, plan)["Hot water, MW"]) == 10 + 2
    assert max(map(cell_len, printed(plan, plant))) <= 80


def test_a_step_without_a_marginal_cost_is_a_gap_in_the_line():
    problem = problem_of(plant_of(unit("heat_source"), tanks=[tank()]), [Load(hot_water_kw=500)] * 3)
    plan = plan_of(problem, [Decision((1,))] * 3, marginal=[{Medium.HOT_WATER: cost} for cost in (2, None, 3)])
    assert dict(traces_of(problem, plan)["Marginal cost, EUR per kWh"])["Hot water"] == [2, 2, None, 3, 3]


def test_a_start_is_needed_for_the_load_only_if_the_tank_could_not_carry_it():
    problem, _ = cycling(1)
    loads = [Load(hot_water_kw=kw, electricity_price=0.2) for kw in (500, 900, 500, 1200)]
    problem = problem_of(problem.plant, loads, history=[(0,)])
    schedule = tuple(Decision((count,), flow_kw=(kw,)) for count, kw in ((0, 500), (1, -100), (0, 500), (1, 200)))
    assert [(change.cause, change.reason.replace("\xa0", " ")) for change in explain(problem, schedule)] == [
        ("plan", "At full load a kWh then costs 0.0500 EUR. Tank T takes 100 kW"),
        ("plan", "At full load a kWh then costs 0.0500 EUR. Tank T gives 500 kW"),
        ("load", "Needed for the load (at least 200 kW of hot water)"),
    ]


def test_a_long_span_is_explained_without_evaluating_it(monkeypatch):
    monkeypatch.setattr("dhc_daemon.report.reasons.evaluate", None)
    problem = problem_of(plant_of(boiler(count=2)), [Load(hot_water_kw=900), Load(hot_water_kw=1500)] * 84)
    assert {change.cause for change in explain(problem, (Decision((1,)), Decision((2,))) * 84)} == {"load", "plan"}


def test_a_plan_that_began_during_its_day_keeps_its_place_on_the_axis():
    problem, plan = cycling(1, first=date(2026, 6, 1))
    later = plan.model_copy(update={"hours": plan.hours[12:]})
    heat, level, *_ = plan_charts(replace(Timeline(problem.plant, later), now=problem.steps[13].time))
    assert (heat.traces[0]["x"][0], level.traces[0]["x"][0], level.traces[0]["y"][0]) == (11.5, 11.5, 50)


def test_a_week_opens_on_a_phone_with_names_as_text(browser, tmp_path):
    problem, plan = cycling(7, 15, pump=MARKUP, store=f"{MARKUP}2")
    for chart in plan_charts(Timeline(problem.plant, plan)):
        Figure({"data": chart.traces, "layout": chart.layout})  # Refuses any key or value that Plotly does not know.
    (tmp_path / "plan.html").write_text(plan_report(plan, problem, [MARKUP]), "utf-8")
    with tab(browser, (tmp_path / "plan.html").as_uri(), PHONE, offline=True) as page:
        wait_for_charts(page)
        assert page.locator(".runs .on").count() == 7
        assert page.locator(".legendtext", has_text=MARKUP).count() == 2
        assert (page.locator("img").count(), fits_the_screen(page)) == (0, True)


def test_a_long_plan_is_drawn_in_days():
    heat, _, power, _ = traces_of(*cycling(32, first=date(2026, 6, 1))).values()
    assert (set(dict(heat)["P"]), set(dict(power)["Import"])) == ({500}, {250})
