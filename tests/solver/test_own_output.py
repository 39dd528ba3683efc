"""The tabu search for units that have their own output."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.goals import Objective
from dhc_daemon.solver import Options, solve
from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.base.found import ONLY_COST
from dhc_daemon.solver.hybrid.moves import Moves
from dhc_daemon.solver.hybrid.own_output.cutting import Cutter
from dhc_daemon.solver.hybrid.own_output.neighbours import SIZES, Neighbours
from dhc_daemon.solver.hybrid.own_output.switching import Series
from dhc_daemon.solver.hybrid.own_output.walk import Walker, walk
from dhc_daemon.solver.hybrid.walks import Walk
from dhc_daemon.solver.milp import highs
from dhc_daemon.solver.milp.choices import Outline
from dhc_daemon.solver.milp.formulation import Formulation
from dhc_daemon.solver.milp.optimise import Relaxed, Task, settle
from dhc_daemon.solver.milp.span import Span
from tests.support.plants import plant_named, problem_of, wavy_day

ROUGHLY = Options(Objective.COST, effort=0.1, gap=0.5, time_limit_s=300)
STEPS = slice(10, 34)


def task_of(problem):
    model = Formulation(Span(problem), ONLY_COST)
    matrix = model.program.matrix(model.objective)
    result, options = highs.run(matrix.relaxed, Deadline()), replace(ROUGHLY, gap=1e-6)
    relaxed = Relaxed(result.x, result.bound, result.duals)
    return Task(model, matrix, True, relaxed, relaxed.bound, [], options, Deadline(), Deadline())


@cache
def rough_plan():
    """Two days of `mixed`: the cutter, and a plan that has room to improve."""
    plant = plant_named("mixed")
    problem = replace(problem_of(plant, wavy_day(plant, cooling=0.45, heat=0.2) * 2), gas_targets=())
    task = task_of(problem)
    choices = task.model.program.choices_of(Outline.of(problem, solve(problem, ROUGHLY).schedule))
    return Cutter(task, list(range(len(plant.units)))), settle(task.matrix, choices, Deadline()).x


def window_of(cutter, x, steps=STEPS):
    return cutter.cut(x, np.round(cutter.model.outline(x).counts).astype(int), steps)[0]


@given(st.lists(st.integers(0, 3), min_size=8, max_size=8), st.integers(1, 4), st.integers(1, 4))
def test_switching_is_priced_and_checked_as_unit_by_unit(counts, run, rest):
    running, since, cost, is_early = [n < counts[0] for n in range(3)], [9] * 3, 0, False
    for count in counts[1:]:
        while (starts := count > sum(running)) or count < sum(running):
            n = max((n for n in range(3) if running[n] != starts), key=since.__getitem__)
            is_early |= since[n] < (rest if starts else run)
            running[n], since[n], cost = starts, 0, cost + (5 if starts else 2)
        since = [steps + 1 for steps in since]
    counts = np.array(counts)
    series = Series(counts, slice(2, 6), np.zeros(8, int), np.full(8, 3), 3, 5.0, 2.0, run, rest)
    ours, early = series.switching(counts[2:6])
    assert (ours, early > 0) == (cost, is_early)


def test_the_cuts_rule_out_most_changes_but_none_that_gains():
    window = window_of(*rough_plan(), slice(10, 20))
    walker, judge = Walker(window, 60, 0, 300), Walker(window, 0, 0, 300)
    start = walker.course(walker.first)
    walker.kick(start)
    added = walker.added(start.counts)
    cuts, limit = np.array(walker.dispatch.cuts), start.value - 1e-6
    neighbours = Neighbours(start.counts, start.switching, added, walker.intervals, cuts, limit)
    left = set(iter(lambda: None if (counts := neighbours.pop()) is None else counts.tobytes(), None))
    gaining, kept = [], []
    for j, size, interval in np.argwhere(np.isfinite(added)):
        counts = start.counts.copy()
        counts[j] += SIZES[size] * walker.intervals.steps[interval]
        gaining.append(judge.course(counts, limit) is not None)
        kept.append(counts.tobytes() in left)
    assert any(gaining)
    assert all(np.array(kept)[gaining])
    assert np.mean(kept) < 0.5


def test_a_walk_keeps_every_rule_and_gains_inside_its_window():
    cutter, x = rough_plan()
    task, window = cutter.task, window_of(cutter, x)
    before, after = (walk(window, solves, 0, 300) for solves in (0, 100))
    assert after.value < before.value
    assert not after.is_short
    moved = Moves(task, task.matrix, Deadline()).search(cutter, Walk(STEPS, {}, 10, 0), x)
    old, new = (evaluate(task.model.span.problem, task.model.schedule(each)) for each in (x, moved))
    assert not any(new.faults)
    assert new.cost == pytest.approx(task.matrix.value(moved))
    assert new.cost < old.cost
    assert new.commitment[: STEPS.start] == old.commitment[: STEPS.start]
    assert new.commitment[STEPS.stop :] == old.commitment[STEPS.stop :]


def test_a_walk_from_a_plan_that_leaves_load_unserved_serves_it_even_with_no_time():
    window = window_of(*rough_plan())
    for series in window.series:
        series.counts[series.inside] = series.least[series.inside]
    walker = Walker(window, 0, 0, 0)
    assert walker.course(walker.first).is_short
    assert not walk(window, 0, 0, 0).is_short
