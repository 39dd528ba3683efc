from dataclasses import replace

import pytest

from dhc_daemon.model.goals import Goal, GoalSource, Objective
from dhc_daemon.model.loads import Load
from dhc_daemon.solver import Options, solve
from tests.support.plants import absorber, boiler, chiller, plant_of, problem_of, with_gas_target

STEAM, ELECTRIC = (1, 1, 0), (1, 0, 1)


def hours(n=10, **plant_keys):
    """An hour on steam costs 100 and takes 4,000 MJ. One on electricity costs 130 and takes 3,200 MJ."""
    tariff = {"gas_price": 1.0, "electricity_price": 0.5}
    plant = plant_of(boiler(), absorber(), chiller(), tariff=tariff, **plant_keys)
    return problem_of(plant, [Load(cooling_kw=1000, steam_kw=300)] * n)


def test_payoff_goals_run_from_each_optimum_to_its_value_in_the_other():
    satisfaction = solve(hours(), Options()).satisfaction
    assert satisfaction.goal_cost == pytest.approx((1000, 1300))
    assert satisfaction.goal_energy == pytest.approx((32_000, 40_000))


def test_extreme_goals_end_at_the_worst_plans_that_keep_the_rules():
    plant = plant_of(boiler(count=9, aux_kw=40))
    satisfaction = solve(problem_of(plant, [Load(steam_kw=600)]), Options(goals=GoalSource.EXTREMES)).satisfaction
    assert satisfaction.goal_cost == pytest.approx((60 + 10, 60 + 3 * 10))
    assert satisfaction.goal_energy == pytest.approx((2400 + 400, 2400 + 3 * 400))


@pytest.mark.parametrize("level", [1.0, 0.8, 0.4])
def test_a_compromise_evens_out_the_two_shortfalls(level):
    cost, energy = solve(hours(), Options(reference=(1, level))).satisfaction.membership
    assert 1 - cost == pytest.approx(level - energy, abs=0.05)


def test_memberships_are_reported_clipped():
    given = Options(goal_cost=Goal(2000, 3000), goal_energy=Goal(1000, 2000))
    solution = solve(hours(), given)
    assert solution.satisfaction.membership == (1, 0)
    assert solution.evaluation.commitment == (ELECTRIC,) * 10


def test_with_nothing_to_trade_the_plan_is_best_on_both():
    problem = problem_of(plant_of(boiler(), boiler("old", gas_m3_per_h=120)), [Load(steam_kw=500)])
    solution = solve(problem, Options())
    assert solution.evaluation.commitment == ((1, 0),)
    assert solution.satisfaction.membership == (1, 1)
    assert (solution.report.minimised, solution.report.value) == (Objective.COST, 50)


def test_among_plans_of_equal_energy_the_cheaper_wins():
    plant = plant_of(boiler(switch_cost=1), boiler("twin", switch_cost=1))
    problem = problem_of(plant, [Load(steam_kw=500)] * 3, history=[(0, 1)])
    assert solve(problem, Options(Objective.ENERGY)).evaluation.commitment == ((0, 1),) * 3


@pytest.mark.parametrize("keep", [True, False])
def test_keep_contracts_forbids_a_power_penalty_that_the_cheapest_plan_avoids(keep):
    problem = hours(2, contracts={"peak_cut": {"limit_kw": 50, "penalty": 10, "hours": "01:00-02:00"}})
    solution = solve(problem, Options(Objective.ENERGY, keep_contracts=keep))
    assert solution.evaluation.commitment == (ELECTRIC, STEAM if keep else ELECTRIC)


@pytest.mark.parametrize("keep", [True, False])
def test_keep_contracts_forbids_a_gas_penalty_that_the_cheapest_plan_avoids(keep):
    problem = with_gas_target(hours(), 800, 10)
    assert solve(problem, Options(Objective.ENERGY, keep_contracts=keep)).evaluation.charges.gas is not keep


def test_saving_energy_does_not_undo_the_steering_of_the_years_gas():
    solution = solve(replace(hours(), chase_gas=False, gas_discount=0.1), Options(Objective.ENERGY))
    assert solution.evaluation.commitment == (STEAM,) * 10
    assert solution.evaluation.cost == pytest.approx(1000)
