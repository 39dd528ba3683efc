"""The search for plants with many on/off choices."""

import tomllib
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dhc_daemon.model import goals
from dhc_daemon.model.charges.min_gas import GasTarget
from dhc_daemon.model.config.plant_file import PlantFile
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.goals import Objective
from dhc_daemon.model.loads import Load
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Decision, schedule_of
from dhc_daemon.solver import Options, SolverName, solve
from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.base.found import ONLY_COST
from dhc_daemon.solver.hybrid.moves import Moves
from dhc_daemon.solver.hybrid.shared_rate.cutting import Cutter
from dhc_daemon.solver.hybrid.shared_rate.paths import BARRED, Trellis
from dhc_daemon.solver.hybrid.shared_rate.walk import walk
from dhc_daemon.solver.hybrid.walks import Walk
from dhc_daemon.solver.milp.choices import Outline
from dhc_daemon.solver.milp.formulation import Formulation
from dhc_daemon.solver.milp.optimise import settle
from dhc_daemon.solver.milp.span import Span
from dhc_daemon.solver.pieces import piece_by_piece
from tests.solver.test_own_output import task_of
from tests.support import any_plant
from tests.support.plants import PLANTS, boiler, chiller, plant_named, plant_of, problem_of, tank, unit, wavy_day

QUICKLY = Options(Objective.COST, effort=0.1, time_limit_s=300)


def days_of(name, days=1, factor=1.0, **state):
    plant = plant_named(name)
    loads = wavy_day(plant, cooling=0.45 * factor, heat=0.2 * factor) * days
    return problem_of(plant, loads, **{"gas_used_m3": 1.25e6} | state)


@given(st.integers(0, 10**6))
def test_the_trellis_finds_the_best_path_through_each_state(seed):
    rng, (steps, sizes, levels, flows) = np.random.default_rng(seed), (3, (2, 2), 3, 2)
    switching = [rng.integers(50, size=(steps + 1, n, n)) for n in sizes]
    for costs in switching:  # Before and after the window, the counts are given.
        costs[0], costs[-1] = costs[0, :1], costs[-1, :, :1]
    barred = BARRED * (rng.random((steps + 1, levels)) < 0.2)
    trellis = Trellis(switching, barred, rng.integers(50, size=(steps, 4, flows)), rng.integers(2, size=steps))

    def walked(first, ks, fs):
        path = np.cumsum([first, *(np.array(fs) - trellis.shift)])
        if not all(0 <= level < levels and not barred[t, level] for t, level in enumerate(path)):
            return path, BARRED
        counts = [divmod(k, 2) for k in (0, *ks, 0)]
        turns = sum(switching[j][t, counts[t][j], counts[t + 1][j]] for t in range(steps + 1) for j in range(2))
        return path, turns + trellis.running[range(steps), ks, fs].sum()

    best = np.full((steps, 4, levels), BARRED)
    for first, ks, fs in product(range(levels), product(range(4), repeat=steps), product(range(flows), repeat=steps)):
        path, cost = walked(first, ks, fs)
        if cost < BARRED:
            np.minimum.at(best, (range(steps), ks, path[1:]), cost)
    assert (np.minimum(trellis.through(), BARRED) == best).all()
    assert (np.minimum(trellis.ends()[0], BARRED) == best[-1]).all()
    for t, k, level in np.argwhere(best < BARRED)[::5]:
        ks, fs = trellis.path_through(t, k, level)
        assert walked(level - (fs - trellis.shift)[: t + 1].sum(), ks, fs)[1] == best[t, k, level]


@pytest.mark.parametrize("name", ["campus_tank", "campus_min_run"])
def test_a_walk_keeps_every_rule_and_gains_what_the_model_says(name):
    problem = replace(days_of(name, days=2), gas_targets=())
    start = solve(problem, replace(QUICKLY, gap=0.5)).evaluation
    model = Formulation(Span(problem), ONLY_COST)
    matrix = model.program.matrix(model.objective)
    settled = settle(matrix, model.program.choices_of(Outline.of(problem, start.schedule)), Deadline())
    steps, counts = slice(10, 34), np.array(start.commitment)
    window = Cutter(model).cut(settled.x, counts, Walk(steps, {}, 0, 0))
    before, after = (walk(window, moves, 0, 300) for moves in (0, 30))
    schedule = list(model.schedule(settled.x))
    for t, (row, charged_kw) in enumerate(zip(after.counts.tolist(), after.charged_kw.T, strict=True), steps.start):
        schedule[t] = Decision(tuple(row), (), tuple(schedule[t].flow_kw - charged_kw))
    plan = evaluate(problem, tuple(schedule))
    assert not any(plan.faults)
    assert 0 < before.value - after.value == pytest.approx(settled.bound - plan.cost, abs=1)


@settings(max_examples=12)
@given(any_plant.problems(steps=6), st.sampled_from([Objective.COST, Objective.ENERGY]))
def test_given_time_it_ends_at_the_optimum_of_any_small_plant(problem, objective):
    options = Options(objective, keep_contracts=False, gap=1e-6, time_limit_s=300)
    ours, exact = (solve(problem, replace(options, solver=name)) for name in (SolverName.TABU, SolverName.MILP))
    assert ours.evaluation.faults == pytest.approx(exact.evaluation.faults, rel=1e-3, abs=0.5)
    if not any(exact.evaluation.faults):
        assert ours.report.value == pytest.approx(exact.report.value, rel=1e-5)


@pytest.mark.parametrize("name", ["campus_tank", "mixed"])
def test_a_quick_search_keeps_every_rule_proves_a_bound_and_repeats(name):
    one, two = (solve(days_of(name, days=2), replace(QUICKLY, threads=threads)) for threads in (1, 2))
    assert one.report.name == "tabu"
    assert not any(one.evaluation.faults)
    assert 0 < one.report.gap < 0.05
    assert one.schedule == two.schedule


@pytest.mark.parametrize("name", ["campus_tank", "mixed"])
def test_a_warm_start_is_never_worsened_and_one_that_no_longer_fits_does_no_harm(name):
    good = solve(days_of(name), replace(QUICKLY, effort=0.3))
    assert solve(days_of(name), replace(QUICKLY, gap=0.5), good.schedule).evaluation.cost <= good.evaluation.cost + 1e-3
    changed = solve(days_of(name, days=2, factor=1.15), QUICKLY, good.schedule[1:])
    assert not any(changed.evaluation.faults)
    assert changed.report.gap < 0.05


def test_a_compromise_lies_well_between_the_cheapest_and_the_leanest_plan():
    solution = solve(days_of("campus_tank"), replace(QUICKLY, objective=Objective.COMPROMISE, effort=0.3))
    assert min(solution.satisfaction.membership) > 0.4


def test_a_large_plant_recovers_a_tank_and_heeds_its_outage():
    problem = days_of("campus_tank", levels_kwh=(81_000,), end_levels_kwh=(80_000,))
    steps = [replace(step, tanks_out=(0,)) if t < 3 or t > 20 else step for t, step in enumerate(problem.steps)]
    solution = solve(replace(problem, steps=tuple(steps)), QUICKLY)
    assert not any(solution.evaluation.faults[:4])
    assert solution.evaluation.faults.end_shortfall_kwh == pytest.approx(80_000 * (1 - 0.998**3), abs=0.1)
    assert [solution.schedule[t].flow_kw for t in (0, 1, 2, 21, 22, 23)] == [(0.0,)] * 6
    assert solution.report.gap < 0.05


def test_a_span_in_pieces_carries_the_tank_on_and_meets_a_long_gas_target():
    plant = plant_of(unit("heat_pump", cop=5.0, min_load_rate=0.0), boiler(medium="hot_water"), tanks=[tank()])
    problem = problem_of(plant, [Load(hot_water_kw=600)] * 24 * 16)
    problem = replace(problem, gas_targets=(GasTarget(problem.day, problem.steps[-1].day, 8000, 1e6),))
    plan = evaluate(problem, piece_by_piece(problem, goals.LEAST_COST, QUICKLY, Deadline(300)))
    assert not any(plan.faults)
    assert plan.cost == pytest.approx(solve(problem, QUICKLY).evaluation.cost)
    assert plan.gas_m3 == pytest.approx(8000)


def test_a_peak_on_which_every_day_rests_is_lowered():
    """At each noon the hungry chiller saves a start. To do without it on one day leaves the peak as it is."""
    lean = chiller("lean", count=2, capacity_kw=600, power_kw=100, start_cost=40)
    hungry = chiller("hungry", capacity_kw=1500, power_kw=330)
    plant = plant_of(lean, hungry, contracts={"demand_charges": [{"price_per_kw": 20}]})
    problem = problem_of(plant, [Load(cooling_kw=kw) for kw in [500] * 11 + [1100] + [500] * 12] * 3)
    start = schedule_of([(0, 1)] * len(problem.steps))
    model = (task := task_of(problem)).model
    x = settle(task.matrix, model.start_of(start), Deadline()).x
    moves, cutter = Moves(task, task.matrix, Deadline()), Cutter(model)
    one_day = moves.search(cutter, Walk(slice(24, 48), {}, 10, 0), x)
    lowered = moves.lower_peak(cutter, Walk(slice(0), {}, 10, 0), one_day)
    peaks_kw = [model.import_kw.at(each).max() for each in (x, one_day, lowered)]
    assert peaks_kw[0] == pytest.approx(peaks_kw[1])
    assert peaks_kw[2] < peaks_kw[0] - 10
    assert task.matrix.value(lowered) < task.matrix.value(one_day)


def test_a_plant_with_both_kinds_of_types_is_planned_and_planned_again():
    file = tomllib.loads((PLANTS / "mixed.toml").read_text(encoding="utf-8")) | {"model": {"load_sharing": "equal"}}
    plant = Plant.of(PlantFile.model_validate(file))
    problem, changed = (problem_of(plant, wavy_day(plant, cooling=share, heat=0.2)[:12]) for share in (0.45, 0.5))
    first = solve(problem, QUICKLY)
    for solution in (first, solve(changed, QUICKLY, first.schedule)):
        assert (solution.report.name, any(solution.evaluation.faults)) == ("tabu", False)
        assert solution.report.gap < 0.1
