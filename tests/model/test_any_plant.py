"""The physics and the bill of plants beyond the paper's, against figures worked out by hand."""

from dataclasses import replace
from datetime import date

import pytest

from dhc_daemon.documents.plan import SolverReport
from dhc_daemon.documents.problem import StoredProblem
from dhc_daemon.documents.write_up import write_up
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.goals import Objective
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.step import Decision, schedule_of
from tests.support.plants import boiler, chiller, plant_of, problem_of, tank, unit

HEAT_PUMP = unit("heat_pump", cop=4)
CHP = unit("chp", gas_m3_per_h=200, generation_kw=800)
QUARTERS = {"step_minutes": 15}
TARIFF = {"gas_price": 1.0, "electricity_price": 0.25}


def run(plant, counts, output_kw=(), flow_kw=(), **load):
    return evaluate(problem_of(plant, [Load.of(load)]), (Decision(counts, output_kw, flow_kw),)).operations[0]


def plan_of(problem, schedule):
    return write_up(problem, schedule, Objective.COST, SolverReport(name="test"))


@pytest.mark.parametrize(("outdoor_c", "cop"), [(-20, 2), (0, 2), (10, 3), (45, 4)])
def test_a_cop_is_linear_between_its_points_and_level_beyond(outdoor_c, cop):
    plant = plant_of(unit("heat_pump", cop=[[0, 2], [20, 4]], aux_kw=5))
    assert run(plant, (1,), hot_water_kw=600, outdoor_c=outdoor_c).electricity_kwh == pytest.approx(600 / cop + 5)


def test_a_fuel_is_billed_apart_from_gas_at_the_price_of_its_column():
    straw = unit("boiler", fuel="straw", efficiency=0.8, om_cost_per_kwh=0.01)
    plant = plant_of(straw, fuels={"straw": {"price_per_kwh": 0.05, "mj_per_kwh": 3}})
    step = run(plant, (1,), hot_water_kw=400, straw_price=-0.02)
    assert step.fuels == {"gas": 0, "straw": 500}
    assert (step.cost, step.primary_energy_mj) == pytest.approx((-10 + 4, 1500))


@pytest.mark.parametrize(("netting", "import_kw", "export_kwh"), [(True, 0, 500), (False, 300, 800)])
def test_power_that_the_plant_makes_is_used_first_or_sold(netting, import_kw, export_kwh):
    plant = plant_of(CHP, tariff=TARIFF | {"import_fee": 0.1, "export_fee": 0.05, "netting": netting})
    step = run(plant, (1,), hot_water_kw=1000, site_power_kw=300)
    assert (step.import_kw, step.export_kwh) == (import_kw, export_kwh)
    assert step.cost == pytest.approx(200 + 0.35 * import_kw - 0.2 * export_kwh)
    assert step.primary_energy_mj == pytest.approx(200 * 40 - 500 * 10)


def test_recovered_heat_relieves_the_boiler_and_its_surplus_needs_a_dump():
    units = unit("heat_recovery_chiller", cop=3, heat_kw=1300), boiler(), unit("heat_dump", power_kw=20)
    plant = plant_of(*units)
    assert run(plant, (1, 1, 0), cooling_kw=500, hot_water_kw=950).output_kw == pytest.approx((500, 300, 0))
    assert run(plant, (1, 0, 0), cooling_kw=500, hot_water_kw=150).outside_kw == pytest.approx(500)
    dumped = run(plant, (1, 0, 1), cooling_kw=500, hot_water_kw=150)
    assert (dumped.outside_kw, *dumped.output_kw) == pytest.approx((0, 500, 0, 500))


def test_a_type_with_no_stated_output_makes_what_the_others_and_the_tanks_leave():
    plant = plant_of(HEAT_PUMP, boiler(medium="hot_water"), tanks=[tank()])
    assert run(plant, (1, 1), (900, None), (-200,), hot_water_kw=1200).output_kw == pytest.approx((900, 500))


def test_a_limit_on_one_type_leaves_the_rest_to_the_others():
    plant = plant_of(unit("heat_source", "sun"), HEAT_PUMP)
    assert run(plant, (1, 1), hot_water_kw=1000, sun_max_kw=100).output_kw == pytest.approx((100, 900))


def test_hot_water_that_no_unit_makes_is_named_as_hot_water():
    assert run(plant_of(HEAT_PUMP), (1,), hot_water_kw=1200).balances[Medium.HOT_WATER].unserved_kw == 200


def test_a_tank_loses_its_share_of_an_hour_in_each_step():
    plant = plant_of(HEAT_PUMP, tanks=[tank(loss_per_h=0.002)], model=QUARTERS)
    problem = problem_of(plant, [Load(hot_water_kw=400)], levels_kwh=(1000,))
    assert evaluate(problem, (Decision((0,), (), (400,)),)).levels_kwh == ((pytest.approx(1000 * 0.998**0.25 - 100),),)


@pytest.mark.parametrize(
    ("level_kwh", "decision"),
    [
        (100, Decision((0, 0), (), (400,))),
        (3900, Decision((1, 0), (), (-400,))),
        (2000, Decision((0, 0), (), (1001,))),
        (2000, Decision((1, 0), (1001, 0), (0,))),
        (2000, Decision((0, 0), (400, 0), (0,))),
        (2000, Decision((1, 1), (300, 400), (0,))),
    ],
    ids=["empty", "full", "too fast", "over capacity", "output while off", "unequal sharing"],
)
def test_a_schedule_that_the_plant_could_not_follow_is_refused(level_kwh, decision):
    plant = plant_of(boiler("B1", medium="hot_water"), boiler("B2", medium="hot_water"), tanks=[tank()])
    with pytest.raises(ValueError, match=r"cannot|equally"):
        evaluate(problem_of(plant, [Load(hot_water_kw=400)], levels_kwh=(level_kwh,)), (decision,))


def test_a_level_outside_its_limits_and_a_missed_end_level_are_named():
    plant = plant_of(HEAT_PUMP, tanks=[tank(min_level=0.1)])
    problem = problem_of(plant, [Load(hot_water_kw=800)] * 3, levels_kwh=(80,), end_levels_kwh=(1000,))
    schedule = (Decision((1,), (), (-200,)),) * 3
    assert evaluate(problem, schedule).faults[-2:] == (120, 320)
    assert [warning.message for warning in plan_of(problem, schedule).warnings] == [
        "00:00: tank T starts at 2.0%, below min_level (10%), and stays outside for 2 h",
        "02:00: tank T ends 320 kWh below its end level: the plant cannot charge it more",
    ]


def test_a_quarter_hour_sets_the_peak_and_only_its_rise_is_charged():
    contracts = {"demand_charges": [{"price_per_kw": 7}], "max_power": {"limit_kw": 220, "penalty": 40}}
    plant = plant_of(HEAT_PUMP, contracts=contracts, model=QUARTERS)
    problem = problem_of(plant, [Load(hot_water_kw=kw) for kw in (400, 1000, 400, 400)], peaks_kw=(200,))
    totals = plan_of(problem, schedule_of([(1,)] * 4)).totals
    assert (totals.peak_kw, totals.demand_charge, totals.max_power_penalty) == (250, 7 * 50, 10)
    assert totals.cost == pytest.approx(0.25 * 550 / 4 + 350 + 10)


def test_each_month_and_each_charge_has_its_own_peak():
    charges = [{"name": "all", "price_per_kw": 1}, {"name": "late", "price_per_kw": 10, "hours": "23:00-24:00"}]
    plant = plant_of(HEAT_PUMP, contracts={"demand_charges": charges})
    loads = [Load(hot_water_kw=kw) for kw in (800, 400, 600)]
    problem = problem_of(plant, loads, day=date(2026, 1, 31), first_hour=22, peaks_kw=(190, 0))
    evaluation = evaluate(problem, schedule_of([(1,)] * 3))
    assert (evaluation.demand_charges, evaluation.end_state.peaks_kw) == ((10, 1000, 150), (150, 0))


def test_later_days_take_their_gas_threshold_as_if_earlier_ones_burnt_theirs():
    contract = {"annual_m3": 12 * 2800, "penalty": 12 * 56, "monthly_share": [1 / 12] * 12}
    plant = plant_of(boiler(), contracts={"min_gas": contract})
    problem = problem_of(plant, [Load(steam_kw=500)] * 72, day=date(2026, 1, 30), gas_used_m3=0)
    assert [(t.threshold_m3, t.penalty) for t in problem.gas_targets] == [
        pytest.approx(target) for target in ((1400, 28), (1400, 56), (100, 2))
    ]
    evaluation = evaluate(problem, schedule_of([(1,)] * 72))
    assert (evaluation.gas_penalty, evaluation.end_state.gas_used_m3) == pytest.approx((28 + 56, 1200))


def test_a_start_costs_more_than_a_stop_and_minimum_times_are_whole_steps():
    plant = plant_of(boiler(switch_cost=1, start_cost=10, min_run_h=0.6), model=QUARTERS)
    problem = problem_of(plant, [Load(steam_kw=500)] * 4, history=[(0,)])
    evaluation = evaluate(problem, schedule_of([(1,), (1,), (0,), (0,)]))
    assert (evaluation.switch_costs, [switch.step for switch in evaluation.early_switches]) == ((11, 0, 1, 0), [2])


def test_the_marginal_cost_is_that_of_the_running_units():
    problem = problem_of(plant_of(boiler(), chiller(curve=[[0, 0], [1, 1]])), [Load(1000, 500)])
    assert plan_of(problem, schedule_of([(1, 1)])).hours[0].marginal_cost == {
        "steam": pytest.approx(0.1),
        "hot_water": pytest.approx(0.1),
        "cooling": None,
    }


def test_a_problem_comes_back_whole_from_its_stored_form():
    contracts = {
        "min_gas": {"annual_m3": 1e5, "penalty": 9, "monthly_share": [1 / 12] * 12},
        "demand_charges": [{"price_per_kw": 7, "hours": "08:00-20:00"}],
    }
    plant = plant_of(CHP, HEAT_PUMP, tanks=[tank()], contracts=contracts)
    loads = [Load.of({"hot_water_kw": 500, "chp_max_kw": 700, "site_power_kw": 3})] * 30
    problem = replace(problem_of(plant, loads, history=[(1, 0)], gas_today_m3=4, peaks_kw=(5,)), gas_discount=0.1)
    stored = StoredProblem.of(problem).model_dump_json(exclude_defaults=True)
    assert StoredProblem.model_validate_json(stored).problem(plant) == problem


@pytest.mark.parametrize(("column", "codes"), [({}, ["unlimited_source"]), ({"sun_max_kw": 700}, [])])
def test_a_free_source_with_no_limit_is_warned_of(column, codes):
    plant = plant_of(unit("heat_source", "sun"), unit("heat_source", "bought", supply_cost_per_kwh=0.1), HEAT_PUMP)
    problem = problem_of(plant, [Load.of({"hot_water_kw": 500, **column})])
    assert [warning.code for warning in plan_of(problem, schedule_of([(1, 0, 0)])).warnings] == codes
