import pytest
from highspy import HighsModelStatus
from hypothesis import given

from benchmarks.solvers.milp import Milp
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.goals import MOST_COST
from tests.support import tiny


@given(
    problem=tiny.problems(("BAE", "BEC", "BAH", "BHH"), spells=True, most_schedules=400),
    criterion=tiny.criteria.filter(lambda criterion: criterion != MOST_COST),
)
def test_the_optimum_is_that_of_enumeration(problem, criterion):
    milp = Milp(problem, criterion)
    milp.highs.setOptionValue("mip_rel_gap", 0.0)
    milp.highs.run()

    values = [tiny.value(criterion, e) for e in tiny.every_evaluation(problem) if not any(e.faults)]
    if not values:
        assert milp.highs.getModelStatus() == HighsModelStatus.kInfeasible
        return
    found, best = evaluate(problem, milp.schedule()), pytest.approx(min(values), rel=1e-5, abs=1e-5)
    assert not any(found.faults)
    assert tiny.value(criterion, found) == best
    assert milp.highs.getObjectiveValue() / milp.scale == best
