"""The program against enumeration, against the tabu search, and on the cases that other tools get wrong."""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dhc_daemon.model import goals
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.goals import GoalSource, Objective
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.step import Decision
from dhc_daemon.solver import Options, SolverName, prove, search, solve
from dhc_daemon.solver.base.found import rank
from tests.support import any_plant, tiny
from tests.support.plants import boiler, chiller, plant_of, problem_of, tank, unit

EXACTLY = Options(Objective.COST, solver=SolverName.MILP, gap=0.0)
PUMP = unit("heat_pump", cop=4.0, min_load_rate=0.0)


def heat(*kw, prices=None, **keys):
    return [
        Load(hot_water_kw=load, electricity_price=p, **keys)
        for load, p in zip(kw, prices or [None] * len(kw), strict=True)
    ]


def cheapest(plant, loads, **keys):
    return solve(problem_of(plant, loads, **keys), EXACTLY)


def assert_as_good(found, best, criterion, allowed=None):
    assert rank(found, criterion, allowed) == pytest.approx(rank(best, criterion, allowed), rel=1e-5, abs=0.05)


@pytest.mark.parametrize("min_up_down", [False, True])
@given(data=st.data(), criterion=tiny.criteria)
def test_on_the_papers_form_it_equals_enumeration(min_up_down, data, criterion):
    problem = data.draw(tiny.problems(min_up_down=min_up_down))
    best, found = (
        min(tiny.every_evaluation(problem), key=lambda e: rank(e, criterion, None)),
        search(problem, criterion, EXACTLY),
    )
    if any(best.faults):  # The program sheds load where it likes, while the paper's units follow all of it.
        assert found.faults[0] == pytest.approx(best.faults[0], abs=0.05)
    else:
        assert_as_good(found, best, criterion)


@pytest.mark.parametrize("floor", [0, 0.2])
def test_the_papers_boilers_do_not_run_into_the_vent(floor):
    plant = plant_of(boiler(switch_cost=500), model={"min_load_rate": floor})
    problem = problem_of(plant, [Load(steam_kw=500, waste_steam_kw=kw) for kw in (0, 900, 0)], history=[(1,)])
    assert solve(problem, replace(EXACTLY, objective=Objective.COST)).evaluation.commitment == ((1,), (0,), (1,))


@pytest.mark.parametrize("source", GoalSource)
def test_both_solvers_find_the_same_goals_and_compromise(source):
    absorber = unit("absorption_chiller", steam_kw=700, aux_kw=10, switch_cost=4)
    limit = {"max_power": {"limit_kw": 170, "penalty": 30}}
    plant = plant_of(boiler(count=2, switch_cost=9), absorber, chiller(count=2, switch_cost=3), contracts=limit)
    loads = [Load(cooling_kw=600 + 150 * t, steam_kw=400, electricity_price=0.3 + 0.05 * t) for t in range(5)]
    problem, options = problem_of(plant, loads), Options(goals=source, gap=0.0)
    tabu, milp = (solve(problem, replace(options, solver=name)) for name in (SolverName.AUTO, SolverName.MILP))
    assert (tabu.report.name, milp.report.name) == ("tabu", "milp")
    for key in ("goal_cost", "goal_energy", "membership"):
        assert getattr(milp.satisfaction, key) == pytest.approx(getattr(tabu.satisfaction, key))


@st.composite
def round_problems(draw):
    """All sizes are whole hundreds, so some best plan has only such outputs."""
    keys = st.fixed_dictionaries(
        {
            "min_load_rate": st.sampled_from([0.0, 0.5]),
            "start_cost": tiny.between(0, 20),
            "min_run_h": st.integers(1, 3),
        }
    )
    units = (unit("heat_pump", cop=3.0, **draw(keys)), boiler(medium="hot_water", gas_m3_per_h=20, **draw(keys)))
    store = tank(capacity_kwh=200, charge_kw=100, discharge_kw=100)
    plant = plant_of(*(each | {"capacity_kw": 200} for each in units), tanks=[store])
    loads = [
        Load(hot_water_kw=100 * draw(st.integers(1, 4)), electricity_price=draw(tiny.between(-0.1, 0.6)))
        for _ in range(3)
    ]
    return problem_of(plant, loads, history=[(0, 0)])


@settings(max_examples=15)
@given(round_problems())
def test_with_a_tank_it_equals_enumeration(problem):
    def decisions(step):
        for (n, pump_kw), (m, boiler_kw) in product([(0, 0), (1, 0), (1, 100), (1, 200)], repeat=2):
            if abs(flow_kw := step.load.hot_water_kw - pump_kw - boiler_kw) <= 100:
                yield Decision((n, m), (pump_kw, boiler_kw), (flow_kw,))

    plans = []
    for schedule in product(*map(decisions, problem.steps)):
        with suppress(ValueError):
            plans.append(evaluate(problem, schedule))
    best = min(plans, key=lambda plan: rank(plan, goals.LEAST_COST, None))
    assert_as_good(solve(problem, EXACTLY).evaluation, best, goals.LEAST_COST)


@pytest.mark.parametrize("scale", [1e-2, 1.0, 1e3])
@settings(max_examples=20)
@given(data=st.data(), objective=st.sampled_from(Objective))
def test_on_any_plant_energy_balances_and_the_model_confirms_the_bound(scale, data, objective):
    problem = data.draw(any_plant.problems(scale, steps=3))
    solution = solve(problem, replace(EXACTLY, objective=objective))
    plan = solution.evaluation
    assert prove(problem, solution) is solution or problem.paper_form
    if any(plan.faults):
        return
    assert solution.report.gap == pytest.approx(0, abs=1e-5)
    for step, decision, operation in zip(problem.steps, plan.schedule, plan.operations, strict=True):
        net = dict.fromkeys(Medium, 0.0)
        for each, count, kw in zip(problem.plant.units, decision.counts, operation.output_kw, strict=True):
            for carrier, flow in each.net_flows(kw / (count * each.capacity_kw)).items() if count else ():
                net[carrier] = net.get(carrier, 0.0) + count * flow
        for each, kw in zip(problem.plant.tanks, decision.flow_kw, strict=True):
            net[each.medium] += kw
        assert net[Medium.COOLING] == pytest.approx(step.load.cooling_kw, abs=0.1)
        assert net[Medium.HOT_WATER] + net[Medium.STEAM] == pytest.approx(step.load.hot_water_kw, abs=0.1)


@pytest.mark.parametrize(("start_kwh", "levels_kwh"), [(80, [180, 200]), (4040, [3600, 3600])])
def test_a_tank_measured_outside_its_limits_is_brought_back_as_fast_as_it_can(start_kwh, levels_kwh):
    plant = plant_of(PUMP, tanks=[tank(min_level=0.05, max_level=0.9, charge_kw=100)])
    plan = cheapest(plant, heat(440, 500), levels_kwh=(start_kwh,)).evaluation
    assert [level for (level,) in plan.levels_kwh] == pytest.approx(levels_kwh)
    assert not any(plan.faults[:4])


def test_an_end_level_out_of_reach_is_come_as_near_as_the_load_allows():
    plan = cheapest(plant_of(PUMP, tanks=[tank()]), heat(900, 700), end_levels_kwh=(4000,)).evaluation
    assert plan.faults == pytest.approx((0, 0, 0, 0, 0, 1600), abs=0.01)


def test_in_a_shortage_the_tank_is_emptied_first_and_heat_goes_before_cooling():
    plant = plant_of(boiler(), unit("absorption_chiller", steam_kw=700), tanks=[tank(min_level=0.25)])
    solution = cheapest(plant, heat(2000, 2000, 2000, cooling_kw=500))
    assert [o.unserved_heat_kw for o in solution.evaluation.operations] == pytest.approx([0, 0, 500], abs=0.01)
    assert solution.evaluation.faults.unserved_cooling_kwh == pytest.approx(1500)
    assert solution.marginal[2][Medium.HOT_WATER] is None


def test_a_minimum_run_gives_way_to_nothing_but_load_and_a_floor_gives_way_to_it():
    plant = plant_of(unit("heat_pump", cop=4.0, min_run_h=3, min_load_rate=0.5))
    plan = cheapest(plant, heat(800, 0, 0, 0), history=[(0,)]).evaluation
    assert plan.commitment == ((1,), (1,), (1,), (0,))
    assert plan.faults == pytest.approx((0, 0, 0, 1000, 0, 0))


def test_dear_last_hours_do_not_drain_the_tank():
    plan = cheapest(plant_of(PUMP, tanks=[tank()]), heat(500, 500, 500, 500, prices=[0.1, 0.1, 5, 5])).evaluation
    assert [level for (level,) in plan.levels_kwh] == pytest.approx([2500, 3000, 2500, 2000])


@pytest.mark.parametrize(("maker", "price"), [(PUMP, -1.0), (unit("chp", gas_m3_per_h=200, generation_kw=900), 9.0)])
def test_heat_that_pays_to_make_vanishes_only_through_a_dump(maker, price):
    def made_kwh(*units):
        plant = plant_of(*units, tanks=[tank(loss_per_h=0.01)])
        plan = cheapest(plant, heat(300, 300, prices=[price] * 2), levels_kwh=(4000,)).evaluation
        return sum(operation.output_kw[0] for operation in plan.operations)

    assert made_kwh(maker) == pytest.approx(2 * (300 + 40))
    assert made_kwh(maker, unit("heat_dump")) == pytest.approx(2000)


def test_losses_and_minimum_runs_are_by_the_hour_at_short_steps():
    pump = unit("heat_pump", cop=4.0, min_run_h=3, min_load_rate=0.0, aux_kw=5)
    plant = plant_of(pump, tanks=[tank(loss_per_h=0.002, charge_kw=0, discharge_kw=0)], model={"step_minutes": 15})
    plan = cheapest(plant, heat(500, *[0] * 15), history=[(0,)], end_levels_kwh=(0,)).evaluation
    assert sum(count for (count,) in plan.commitment) == 12
    assert plan.levels_kwh[0] == pytest.approx((2000 * 0.998**0.25,))


def test_a_minimum_run_longer_than_the_span_carries_on_from_the_history():
    plant = plant_of(PUMP, unit("electric_boiler", power_kw=1000, min_run_h=168))
    plan = cheapest(plant, heat(*[500] * 48), history=[(0, 0), *[(0, 1)] * 150]).evaluation
    assert [counts[1] for counts in plan.commitment] == [1] * 18 + [0] * 30


def test_each_month_has_its_own_peak_and_only_the_excess_costs():
    plant = plant_of(PUMP, tanks=[tank(discharge_kw=300)], contracts={"demand_charges": [{"price_per_kw": 10}]})
    loads = heat(400, 400, 400, 400)
    plan = cheapest(plant, loads, day=date(2016, 7, 31), first_hour=22, peaks_kw=(190,)).evaluation
    assert [operation.import_kw for operation in plan.operations[2:]] == pytest.approx([25, 25])
    assert sum(plan.demand_charges) == pytest.approx(250)


def test_a_peak_of_one_quarter_hour_counts_in_full():
    contracts, model = {"demand_charges": [{"price_per_kw": 10}]}, {"step_minutes": 15}
    plant = plant_of(PUMP, tanks=[tank(discharge_kw=200)], contracts=contracts, model=model)
    solution = cheapest(plant, heat(100, 100, 1000, 100), peaks_kw=(150,))
    assert sum(solution.evaluation.demand_charges) == pytest.approx(10 * (200 - 150))
    assert solution.report.lower_bound == pytest.approx(solution.evaluation.cost)


def test_fees_below_zero_earn_nothing_from_buying_and_selling_at_once():
    tariff = {"gas_price": 1.0, "electricity_price": 0.2, "import_fee": -0.05, "export_fee": -0.05}
    plant = plant_of(unit("chp", gas_m3_per_h=100, generation_kw=800), tariff=tariff)
    solution = cheapest(plant, heat(1000, site_power_kw=500))
    assert solution.report.lower_bound == pytest.approx(100 - 300 * 0.25) == solution.evaluation.cost


@pytest.mark.parametrize(("middle", "price"), [(0.8, 0.2), (0.3, -0.2)])
def test_the_input_is_the_curves_where_a_mix_of_its_ends_would_be_cheaper(middle, price):
    curved = unit("heat_pump", power_kw=300, min_load_rate=0.0, curve=[[0, 0], [0.5, middle], [1, 1]])
    solution = cheapest(plant_of(curved), heat(500, prices=[price]))
    assert solution.report.lower_bound == pytest.approx(300 * middle * price) == solution.evaluation.cost


def test_the_marginal_cost_is_that_of_the_unit_or_the_stored_heat_that_follows():
    plant = plant_of(PUMP, chiller(), tanks=[tank()], model={"step_minutes": 30})
    for objective in Objective:
        solution = solve(problem_of(plant, heat(200, 200, prices=[0.2, 0.8])), Options(objective))
        assert solution.marginal == ({Medium.HOT_WATER: pytest.approx(0.05), Medium.COOLING: None},) * 2


@pytest.mark.parametrize("floor", [0.0, 0.2])
def test_units_that_switch_for_free_are_as_few_as_carry_their_output(floor):
    plant = plant_of(unit("heat_pump", cop=4.0, count=5, min_load_rate=floor))
    assert cheapest(plant, heat(0, 1000, 1001, 4500)).evaluation.commitment == ((0,), (1,), (2,), (5,))


def test_keeping_contracts_forbids_the_penalty_that_the_leanest_plan_would_pay():
    limit = {"max_power": {"limit_kw": 100, "penalty": 500}}
    problem = problem_of(plant_of(PUMP, boiler(medium="hot_water"), contracts=limit), heat(900))
    kept, free = (solve(problem, Options(Objective.ENERGY, keep_contracts=keep)).evaluation for keep in (True, False))
    assert (kept.operations[0].import_kw, free.operations[0].import_kw) == pytest.approx((100, 225))


def test_the_papers_search_refuses_other_plants():
    with pytest.raises(InputError, match="use the solver auto"):
        solve(problem_of(plant_of(PUMP), heat(500)), Options(solver=SolverName.PAPER))
