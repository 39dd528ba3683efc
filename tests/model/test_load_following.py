import pytest
from hypothesis import given
from hypothesis import strategies as st

from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.load_following import follow_load
from dhc_daemon.model.loads import Load
from dhc_daemon.model.merit_order import costs_in, merit_order
from dhc_daemon.model.step import Decision
from tests.support.plants import absorber, boiler, chiller, exchanger, plant_of, problem_of, tank, unit

HEAT = plant_of(
    boiler(medium="hot_water"),
    unit("heat_pump", "HP", cop=4),
    tanks=[tank(min_level=0.1)],
    model={"max_load_rate": 0.9},
)
RECOVERY = plant_of(
    unit("heat_recovery_chiller", "HRC", power_kw=300, heat_kw=1300, min_load_rate=0),
    chiller(),
    boiler(),
    tanks=[tank("cold", "cooling")],
)


def followed(plant, decision, followers=(), levels_kwh=(2000,), **load):
    problem = problem_of(plant, [Load(**load)], levels_kwh=levels_kwh)
    decision = follow_load(plant, problem.steps[0], levels_kwh, decision, followers)
    return [*decision.output_kw, *decision.flow_kw], evaluate(problem, (decision,))


def test_the_merit_order_credits_recovered_heat():
    step = problem_of(RECOVERY, [Load()]).steps[0]
    assert costs_in(RECOVERY, step) == pytest.approx([0.075 - 0.13, 0.05, 0.1])
    assert merit_order(RECOVERY, step) == ["HRC", "E", "B", "cold"]


@pytest.mark.parametrize(
    ("followers", "level_kwh", "load_kw", "expected"),
    [
        (["T"], 2000, 1300, [500, 500, 300]),
        (["T"], 2000, 700, [500, 500, -300]),
        (["B"], 2000, 1300, [800, 500, 0]),
        (["T"], 500, 1300, [500, 700, 100]),
        (["T"], 4000, 600, [200, 400, 0]),
        (["T"], 400, 2100, [900, 900, 300]),
        (["T"], 0, 1950, [950, 1000, 0]),
        (["T"], 4000, 300, [100, 200, 0]),
    ],
    ids=["more", "less", "a unit follows", "at min_level", "full", "past min_level", "reserve", "under the floor"],
)
def test_the_follower_moves_first_and_the_limits_give_way_last(followers, level_kwh, load_kw, expected):
    moved, evaluation = followed(
        HEAT, Decision((1, 1), (500, 500), (0,)), followers, (level_kwh,), hot_water_kw=load_kw
    )
    assert moved == pytest.approx(expected)
    assert evaluation.faults.unserved_heat_kwh == 0


def test_recovered_heat_that_nothing_takes_hands_the_cooling_to_the_chiller():
    moved, evaluation = followed(RECOVERY, Decision((1, 1, 0), (800, 200, 0), (0,)), cooling_kw=1000, hot_water_kw=650)
    assert moved == pytest.approx([500, 500, 0, 0])
    assert not any(evaluation.faults)


STEAM = plant_of(boiler(count=3), absorber(), chiller(), exchanger(), tanks=[tank("cold", "cooling"), tank()])


@given(
    counts=st.tuples(st.integers(0, 3), *[st.integers(0, 1)] * 3),
    numbers=st.tuples(*[st.floats(0, 1)] * 10),
)
def test_any_decision_becomes_one_that_the_plant_can_follow_and_serves_what_the_units_can(counts, numbers):
    outputs = tuple(1000 * count * share for count, share in zip(counts, numbers, strict=False))
    decision, levels = Decision(counts, outputs, (2000 * numbers[4] - 1000, 0)), (4000 * numbers[5], 4000 * numbers[6])
    cooling_kw, hot_water_kw = 3000 * numbers[7], 2000 * numbers[8]
    _, evaluation = followed(STEAM, decision, ["cold"], levels, cooling_kw=cooling_kw, hot_water_kw=hot_water_kw)
    most_kw = 1000 * (counts[1] + counts[2]) + min(1000, levels[0])
    assert evaluation.faults.unserved_cooling_kwh == pytest.approx(max(0, cooling_kw - most_kw), abs=0.11)
