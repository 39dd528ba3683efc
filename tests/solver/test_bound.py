from dataclasses import replace
from unittest.mock import patch

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from dhc_daemon.model.goals import Goal, Objective
from dhc_daemon.model.loads import Load
from dhc_daemon.solver import Options, prove, solve
from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.base.found import rank
from dhc_daemon.solver.hybrid.gas_sides import relaxed_bound
from dhc_daemon.solver.tabu import relaxation
from tests.support import tiny
from tests.support.plants import boiler, plant_named, plant_of, problem_of, wavy_day

options = st.builds(
    Options,
    objective=st.sampled_from(Objective),
    reference=st.tuples(st.just(1.0), tiny.between(0.5, 1)),
    goal_cost=st.just(Goal(300, 700)),
    goal_energy=st.just(Goal(10_000, 25_000)),
    keep_contracts=st.booleans(),
    effort=st.just(0.1),
)


def reported_value(solution, evaluation):
    values = {Objective.COST: evaluation.steered_cost, Objective.ENERGY: evaluation.primary_energy_mj}
    return values.get(solution.report.minimised, tiny.value(solution.criterion, evaluation))


@pytest.mark.parametrize(("min_up_down", "states"), [(False, 1000), (True, 1000), (False, 3)])
@given(data=st.data(), options=options)
def test_the_bound_never_exceeds_the_optimum(min_up_down, states, data, options):
    """The plan to be proven is the worst that ranks with the best, so that its own value cannot hide a false bound.
    With few states, types are folded and the hot exchangers split off."""
    problem = data.draw(tiny.problems(("BAE", "BEH", "BAH", "BHH", "BAEH", "EEC"), min_up_down=min_up_down))
    solution = solve(problem, options)
    held = problem.burning_at_least(solution.least_gas_m3)
    ranked = [(rank(e, solution.criterion, solution.allowed)[:-1], e) for e in tiny.every_evaluation(held)]
    fewest_faults = min(rank for rank, _ in ranked)
    rivals = sorted((e for rank, e in ranked if rank == fewest_faults), key=lambda e: reported_value(solution, e))
    report = solution.report.model_copy(update={"value": reported_value(solution, rivals[-1])})
    with patch.multiple(relaxation, COARSE_STATES=states, FINE_STATES=2 * states):
        bound = prove(problem, replace(solution, evaluation=rivals[-1], report=report)).report.lower_bound
    if bound is None:
        assert min_up_down
    else:
        assert bound <= reported_value(solution, rivals[0])


def campus_day(name="campus"):
    plant = plant_named(name)
    return problem_of(plant, wavy_day(plant), gas_used_m3=1.2e6)


@pytest.mark.parametrize("objective", [Objective.COST, Objective.ENERGY])
def test_a_plan_for_the_papers_plant_is_proven_within_three_per_mille(objective):
    problem = campus_day()
    report = prove(problem, solve(problem, Options(objective, keep_contracts=False)), time_limit_s=600).report
    assert report.gap == pytest.approx(1 - report.lower_bound / report.value)
    assert 0 <= report.gap < 0.003


@given(problem=tiny.problems(), level=tiny.between(0.5, 1))
def test_no_plan_beats_a_compromise_by_more_than_its_gap_on_both_objectives(problem, level):
    solution = prove(problem, solve(problem, Options(reference=(1, level), keep_contracts=False, effort=0.1)))
    plan, gap = solution.evaluation, solution.report.gap or 0.0
    cost, energy = (value - (gap + 1e-9) * abs(value) for value in (plan.steered_cost, plan.primary_energy_mj))
    rivals = [rival for rival in tiny.every_evaluation(problem) if rival.faults == plan.faults]
    assert not [rival for rival in rivals if rival.steered_cost < cost and rival.primary_energy_mj < energy]


def test_with_no_time_there_is_no_bound():
    problem = campus_day()
    report = prove(problem, solve(problem, Options(Objective.COST, time_limit_s=1e-9)), 1e-9).report
    assert (report.lower_bound, report.gap) == (None, None)


def test_a_plant_with_too_many_combinations_gets_the_relaxed_programs_bound():
    problem = campus_day("large")
    assert 0 < prove(problem, solve(problem, Options(Objective.COST, effort=0.3)), 600).report.gap < 0.02


@given(problem=tiny.problems(min_up_down=True), criterion=tiny.criteria)
def test_no_plan_that_keeps_the_rules_is_under_the_relaxed_programs_bound(problem, criterion):
    values = [tiny.value(criterion, plan) for plan in tiny.every_evaluation(problem) if not any(plan.faults)]
    assume(values)
    assert relaxed_bound(problem, criterion, None, Deadline()) <= min(values) + 1e-6 * (1 + abs(min(values)))


def test_an_unavoidable_shortage_leaves_the_bound_standing():
    problem = problem_of(plant_of(boiler(count=2)), [Load(steam_kw=2500), Load(steam_kw=500)])
    assert prove(problem, solve(problem, Options(Objective.COST))).report.lower_bound == pytest.approx(250)


def test_a_plan_with_a_fault_that_others_avoid_is_not_called_near_optimal():
    problem = problem_of(plant_of(boiler(count=2)), [Load(steam_kw=1500)])
    short = solve(replace(problem, steps=(problem.steps[0].pinned((1,)),)), Options(Objective.COST))
    assert prove(problem, short).report.lower_bound is None
