from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dhc_daemon.model import goals
from dhc_daemon.model.evaluation import Charges, evaluate
from dhc_daemon.model.loads import Load
from dhc_daemon.model.step import commitment_of, schedule_of
from dhc_daemon.solver import Options, SolverName, search
from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.base.options import PaperTuning
from dhc_daemon.solver.tabu.kernels import paper_moves as pm
from dhc_daemon.solver.tabu.kernels import paper_neighbours as pn
from dhc_daemon.solver.tabu.kernels import rng
from dhc_daemon.solver.tabu.packing import pack
from dhc_daemon.solver.tabu.paper_trial import Trial
from tests.support import tiny
from tests.support.plants import absorber, boiler, chiller, plant_named, plant_of, problem_of, wavy_day, with_gas_target

QUICK = Options(solver=SolverName.PAPER, threads=1, paper=PaperTuning(trials=3, oscillations=3))
PHASES = ("project", "complement", "drop", "add", "infeasible_add")


def trial_at(problem, schedule, criterion=goals.LEAST_COST, **tuning):
    return Trial(pack(problem, criterion), np.array(schedule), PaperTuning(**tuning), rng.new_state(0), Deadline())


def day_of(name):
    plant = plant_named(name)
    return problem_of(plant, wavy_day(plant), gas_used_m3=1.2e6)


def one_hour(load_kw, *gas_rates):
    boilers = (boiler(f"B{rate}", gas_m3_per_h=rate) for rate in gas_rates)
    return problem_of(plant_of(*boilers), [Load(steam_kw=load_kw)])


@given(
    problem=tiny.problems(("BBAECH", "BAEC"), min_up_down=True, most_schedules=10**20),
    criterion=tiny.criteria,
    data=st.data(),
)
def test_after_some_moves_the_tables_agree_with_the_model(problem, criterion, data):
    trial = trial_at(problem, commitment_of(data.draw(tiny.schedules_of(problem))), criterion, an=5)
    trial.infeasible_add()
    near, model = trial.near, evaluate(problem, schedule_of(map(tuple, trial.near.counts.tolist())))
    assert near.totals[: pn.BREACH] == pytest.approx(model.faults[:4], abs=1e-5)
    assert trial.is_feasible == (not any(model.faults))
    value = trial.memory.standings[pm.NOW, 1] * pack(problem, criterion).scale
    assert value == pytest.approx(tiny.value(criterion, model))

    t, move = data.draw(st.integers(0, len(near.counts) - 1)), data.draw(st.integers(0, near.change.shape[1] - 1))
    foreseen, counts = near.totals + near.change[t, move], near.counts.copy()
    foreseen[pn.COST] += near.switching[t, move]
    counts[t, move // 2] += 1 if move % 2 else -1
    if (near.day.min_units <= counts).all() and (counts <= near.day.max_units).all():
        trial.go_to(counts)
        assert near.totals == pytest.approx(foreseen, abs=1e-5)


@pytest.mark.parametrize(
    ("load_kw", "running", "surplus", "slackness"),
    [(1250, 1, 250, 1050), (1250, 2, 0, 750 + 850), (100, 1, 100, 900)],
)
def test_surplus_and_slackness_are_shares_of_the_load(load_kw, running, surplus, slackness):
    totals = trial_at(problem_of(plant_of(boiler(count=2)), [Load(steam_kw=load_kw)]), [(running,)]).near.totals
    assert totals[[pn.SURPLUS, pn.SLACKNESS]] == pytest.approx([surplus / load_kw, slackness / load_kw])


@pytest.mark.parametrize(
    ("phase", "before", "after"),
    [
        ("project", [0, 0, 0, 0], [1, 1, 0, 0]),
        ("drop", [1, 1, 0, 0], [1, 1, 1, 0]),
        ("add", [1, 1, 1, 1], [1, 1, 0, 0]),
        ("infeasible_add", [1, 1, 0, 0], [1, 0, 0, 0]),
    ],
)
def test_a_phase_takes_the_best_moves_that_it_admits(phase, before, after):
    trial = trial_at(one_hour(1500, 100, 110, 120, 130), [before], dn=1, an=1)
    getattr(trial, phase)()
    assert trial.near.counts.tolist() == [after]


def test_a_variable_just_changed_is_tabu():
    trial = trial_at(one_hour(1500, 100, 110, 120, 130), [(1, 1, 0, 0)], dn=1)
    trial.drop()
    trial.add()
    assert trial.near.counts.tolist() == [[1, 1, 1, 0]]


def test_complement_changes_tabu_variables_and_keeps_a_gain():
    trial = trial_at(one_hour(1500, 100, 110, 120, 130), [(1, 1, 0, 0)], dn=1, several=1)
    trial.drop()
    trial.complement()
    assert trial.near.counts.tolist() == [[1, 1, 0, 0]]


@pytest.mark.parametrize(("start", "first"), [((0, 0), ["project", "complement", "drop"]), ((1, 1), [])])
def test_the_phases_follow_in_the_papers_order(monkeypatch, start, first):
    trial, steps = trial_at(one_hour(500, 100, 110), [start], cn=0), []
    for name in PHASES:
        monkeypatch.setattr(trial, name, lambda name=name: (steps.append(name), getattr(Trial, name)(trial)))
    trial.oscillate(2)
    second = ["add", "complement", "infeasible_add"]
    assert steps == [*first, *second, "project", "complement", "drop", *second]


@given(problem=tiny.problems(most_schedules=150), criterion=tiny.criteria)
def test_on_tiny_plants_it_finds_the_optimum_or_the_least_unserved_heat(problem, criterion):
    found = search(problem, criterion, replace(QUICK, paper=PaperTuning(oscillations=2)))
    best = min((e.faults, tiny.value(criterion, e)) for e in tiny.every_evaluation(problem))
    assert found.faults.unserved_heat_kwh == pytest.approx(best[0].unserved_heat_kwh)
    if not any(best[0]):
        assert (found.faults, tiny.value(criterion, found)) == (best[0], pytest.approx(best[1]))


@pytest.mark.parametrize("name", ["campus", "campus_min_run", "large"])
@pytest.mark.parametrize("time_limit_s", [None, 1e-9])
def test_a_plan_keeps_every_rule_even_with_no_time(name, time_limit_s):
    effort = 1e9 if time_limit_s else 1
    options = replace(QUICK, time_limit_s=time_limit_s, effort=effort)
    assert not any(search(day_of(name), goals.LEAST_COST, options).faults)


def test_the_plan_depends_on_the_seed_alone():
    def plan(seed, threads):
        return search(day_of("campus"), goals.LEAST_COST, replace(QUICK, seed=seed, threads=threads)).schedule

    assert plan(7, 1) == plan(7, 2) == plan(7, 8) != plan(8, 1)


def test_a_start_is_never_worsened():
    good = search(day_of("campus"), goals.LEAST_COST, QUICK)
    again = search(day_of("campus"), goals.LEAST_COST, replace(QUICK, time_limit_s=1e-9), starts=[good.schedule])
    assert again.cost <= good.cost


@pytest.mark.parametrize("allowed", [None, Charges()])
def test_only_allowed_penalties_are_taken(allowed):
    """Electricity saves energy, but breaks the power limit in the first hour and leaves the gas short."""
    limit = {"peak_cut": {"limit_kw": 50, "penalty": 10, "hours": "00:00-01:00"}}
    problem = problem_of(plant_of(boiler(), absorber(), chiller(), contracts=limit), [Load(1000, 0, 300)] * 4)
    found = search(with_gas_target(problem, 250, 10), goals.LEAST_ENERGY, QUICK, allowed)
    assert found.charges == (allowed or Charges(frozenset({(0, "peak_cut")}), gas=frozenset({0})))


def test_when_steam_is_short_absorption_chillers_give_way():
    problem = problem_of(plant_of(boiler(), absorber()), [Load(900, 800), Load(900, 100)])
    assert search(problem, goals.LEAST_COST, QUICK).commitment == ((1, 0), (1, 1))


def test_a_day_with_no_choice_is_returned_as_it_is():
    problem = one_hour(500, 100, 110)
    problem = replace(problem, steps=(problem.steps[0].pinned((0, 1)),))
    assert search(problem, goals.LEAST_COST, QUICK).commitment == ((0, 1),)
