from dataclasses import replace

import pytest

from dhc_daemon.documents.plan import SolverReport
from dhc_daemon.documents.write_up import write_up
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.goals import RHO, Criterion, Goal, Objective
from dhc_daemon.model.loads import Load
from dhc_daemon.model.step import schedule_of
from tests.support.plants import boiler, chiller, plant_of, problem_of, with_gas_target


def steam(plant, hours, **keys):
    return problem_of(plant, [Load(steam_kw=500)] * hours, **keys)


def counts(*numbers):
    return schedule_of((n,) for n in numbers)


@pytest.mark.parametrize(("history", "switching"), [((), (0, 3, 3)), (((0,),), (3, 3, 3))])
def test_the_first_hour_pays_for_switching_only_from_known_units(history, switching):
    problem = steam(plant_of(boiler(count=2, switch_cost=3)), 3, history=history)
    assert evaluate(problem, counts(1, 2, 1)).switch_costs == switching


@pytest.mark.parametrize(("burnt_m3", "cost"), [(0, 170), (20, 100)])
def test_the_gas_of_past_hours_counts_towards_the_threshold(burnt_m3, cost):
    problem = with_gas_target(steam(plant_of(boiler()), 2, gas_today_m3=burnt_m3), 120, 70)
    assert evaluate(problem, counts(1, 1)).cost == cost


def test_a_discount_steers_and_is_not_billed():
    evaluation = evaluate(replace(steam(plant_of(boiler()), 1), gas_discount=0.2), counts(1))
    assert (evaluation.cost, evaluation.steered_cost) == (50, 40)


@pytest.mark.parametrize(
    ("keys", "history", "schedule", "broken"),
    [
        ({"min_run_h": 3}, (1,), (2, 2, 2, 1), []),
        ({"min_run_h": 3}, (1,), (2, 1, 1, 1), []),
        ({"min_run_h": 3}, (0,), (2, 1, 1, 1), [1, 2]),
        ({"min_run_h": 3}, (0, 1), (1, 0, 0, 0), [1]),
        ({"min_run_h": 3}, (), (2, 0, 0, 0), []),
        ({"min_run_h": 3, "hours": "00:00-01:00"}, (0,), (2, 0, 0, 0), []),
        ({"min_rest_h": 3}, (2, 1), (1, 2, 2, 2), [1]),
    ],
)
def test_the_hours_in_which_a_minimum_run_or_rest_is_broken(keys, history, schedule, broken):
    problem = steam(plant_of(boiler(count=2, **keys)), 4, history=[(n,) for n in history])
    assert [switch.step for switch in evaluate(problem, counts(*schedule)).early_switches] == broken


def test_a_unit_outside_its_window_is_refused():
    with pytest.raises(ValueError, match="1 of B"):
        evaluate(steam(plant_of(boiler(hours="05:00-06:00")), 1), counts(1))


def test_the_minimax_is_equation_35_on_unclipped_memberships():
    shortfalls = (1 - 1.5, 0.9 - 0.25)
    value = Criterion.minimax((1, 0.9), Goal(100, 200), Goal(0, 40))(50, 30)
    assert value == pytest.approx(max(shortfalls) + RHO * sum(shortfalls))


@pytest.mark.parametrize(
    ("kw", "status", "code"), [(1100, "degraded", "unserved_load"), (100, "ok", "under_floor")], ids=["over", "under"]
)
def test_a_plan_names_the_hour_the_medium_and_the_kw_of_a_fault(kw, status, code):
    problem = problem_of(plant_of(chiller()), [Load(cooling_kw=kw)], first_hour=14)
    plan = write_up(problem, counts(1), Objective.COST, SolverReport(name="test"))
    (warning,) = plan.warnings
    assert (plan.status, warning.code) == (status, code)
    assert warning.message.startswith("14:00: 100 kW of cooling")
