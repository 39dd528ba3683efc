from hypothesis import given
from hypothesis import strategies as st

from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.loads import Load
from dhc_daemon.model.step import schedule_of
from dhc_daemon.solver.repair import repair
from tests.dispatch.rig import step_by_step
from tests.support.plants import absorber, boiler, chiller, plant_of, problem_of

PLANT = plant_of(boiler(count=2), absorber(count=2), chiller(capacity_kw=600))


def test_only_the_hours_that_cannot_carry_their_load_change():
    problem = problem_of(PLANT, [Load(cooling_kw=500), Load(cooling_kw=1500), Load(cooling_kw=500)])
    planned = {hour.time: (1, 1, 0) for hour in problem.steps}
    assert repair(problem, planned) == schedule_of([(1, 1, 0), (1, 1, 1), (1, 1, 0)])


def test_an_absorption_chiller_starts_together_with_its_boiler():
    problem = problem_of(PLANT, [Load(cooling_kw=1200)])
    assert repair(problem, {problem.steps[0].time: (0, 0, 1)}) == schedule_of([(1, 1, 1)])


@given(st.integers(0, 3000), st.integers(0, 2200), st.tuples(st.integers(0, 2), st.integers(0, 2), st.integers(0, 1)))
def test_a_load_that_can_be_served_is(cooling, heat, planned):
    problem = problem_of(PLANT, [Load(cooling_kw=cooling, hot_water_kw=heat)])
    best = step_by_step(problem, None).evaluation.faults
    found = evaluate(problem, repair(problem, {problem.steps[0].time: planned})).faults
    assert found.unserved_heat_kwh == best.unserved_heat_kwh
    assert bool(found.unserved_cooling_kwh) == bool(best.unserved_cooling_kwh)
