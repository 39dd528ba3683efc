from hypothesis import given
from hypothesis import strategies as st

from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.loads import Load
from dhc_daemon.model.step import Decision, schedule_of
from dhc_daemon.solver.repair import repair
from tests.dispatch.rig import step_by_step
from tests.support.plants import absorber, boiler, chiller, plant_of, problem_of

PLANT = plant_of(boiler(count=2), absorber(count=2), chiller(capacity_kw=600))


def test_only_the_hours_that_cannot_carry_their_load_change():
    problem = problem_of(PLANT, [Load(cooling_kw=500), Load(cooling_kw=1500), Load(cooling_kw=500)])
    planned = {step.time: Decision((1, 1, 0)) for step in problem.steps}
    assert repair(problem, planned) == schedule_of([(1, 1, 0), (1, 1, 1), (1, 1, 0)])


def test_an_absorption_chiller_starts_together_with_its_boiler():
    problem = problem_of(PLANT, [Load(cooling_kw=1200)])
    assert repair(problem, {problem.steps[0].time: Decision((0, 0, 1))}) == schedule_of([(1, 1, 1)])


@given(st.integers(0, 3000), st.integers(0, 2200), st.tuples(st.integers(0, 2), st.integers(0, 2), st.integers(0, 1)))
def test_a_load_that_can_be_served_is(cooling, heat, planned):
    problem = problem_of(PLANT, [Load(cooling_kw=cooling, hot_water_kw=heat)])
    best = step_by_step(problem, None).evaluation.faults
    found = evaluate(problem, repair(problem, {problem.steps[0].time: Decision(planned)})).faults
    assert found.unserved_heat_kwh == best.unserved_heat_kwh
    assert bool(found.unserved_cooling_kwh) == bool(best.unserved_cooling_kwh)


def test_outputs_and_tank_flows_stay_where_they_serve_the_load_and_give_way_where_not():
    tank = {"name": "T", "medium": "steam", "capacity_kwh": 1000, "charge_kw": 300, "discharge_kw": 300}
    loads = [Load(steam_kw=kw) for kw in (500, 700, 1200, 1500)]
    problem = problem_of(plant_of(boiler(), tanks=[tank]), loads, levels_kwh=(200.0,))
    planned = Decision((1,), (600.0,), (-100.0,))
    schedule = repair(problem, {step.time: planned for step in problem.steps})
    assert schedule == (planned, ((1,), (800,), (-100,)), ((1,), (1000,), (200,)), ((1,), (1000,), (200,)))
    assert evaluate(problem, schedule).faults.unserved_heat_kwh == 300
