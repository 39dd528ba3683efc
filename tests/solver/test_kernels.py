from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.solver.tabu.kernels import score as sc
from dhc_daemon.solver.tabu.kernels.hour import new_sheet
from dhc_daemon.solver.tabu.kernels.relaxed import cross_hour
from dhc_daemon.solver.tabu.packing import pack
from tests.support import tiny

EVERY_KIND = ("BBAECH", "BAAEEH", "BAEC")


@given(
    problem=tiny.problems(EVERY_KIND, min_up_down=True, most_schedules=10**20), criterion=tiny.criteria, data=st.data()
)
def test_a_schedule_scores_as_the_model_evaluates_it(problem, criterion, data):
    schedule = data.draw(tiny.schedules_of(problem))
    model, packed, values = evaluate(problem, schedule), pack(problem, criterion), []
    for side in packed.sides:
        plan = sc.new_scored(side)
        plan.counts[:] = model.commitment
        sc.assess(side, plan, new_sheet(side), np.zeros(side.ratings.shape[1]))
        assert plan.score[: sc.BREACH] == pytest.approx(model.faults[:4], abs=1e-5)
        assert plan.score[sc.COST] == pytest.approx(model.steered_cost - model.gas_penalty)
        assert plan.score[sc.ENERGY] == pytest.approx(model.primary_energy_mj)
        assert abs(plan.score[sc.GAS]) == pytest.approx(model.gas_m3)
        if not plan.score[sc.SHORT]:
            values.append(plan.score[sc.VALUE] * packed.scale)
    assert min(values) == pytest.approx(tiny.value(criterion, model))


@given(levels=st.lists(st.integers(2, 5), max_size=4), seed=st.integers(0, 99))
def test_crossing_axis_by_axis_equals_trying_all_pairs(levels, seed):
    random, states = np.random.default_rng(seed), np.array(list(product(*map(range, levels))))
    costs, source, steps = random.random(len(levels)), 5 * random.random(len(states)), np.arange(5)
    tolls, result = np.multiply.outer(costs, abs(steps - steps[:, None])), np.zeros(len(states))
    cross_hour(source, result, np.array(levels, np.int64), tolls, np.empty((2, len(states))))
    assert result == pytest.approx((source + abs(states[:, None] - states) @ costs).min(axis=1))
