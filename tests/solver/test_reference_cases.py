"""Days with known best plans, on measured loads. The data is not part of the project."""

from statistics import mean

import pytest

from benchmarks.solvers.cases import read_cases
from dhc_daemon.solver import solve
from tests.support.programs import ROOT

CASES = ROOT.parent / "shared" / "cases"
TARGETS = {
    "cost": (0.02, 0.1),
    "energy": (0.005, 0.02),
    "compromise": (0.005, 0.02),
    "large plant": (0.1, 0.2),
    "minimum runs": (0.1, 0.3),
}


@pytest.mark.skipif(not CASES.is_dir(), reason="the reference cases are absent")
@pytest.mark.parametrize("group", TARGETS)
def test_the_gaps_to_the_best_known_plans(group):
    cases = [case for file in sorted(CASES.glob("*.json")) for case in read_cases(file, ["*"]) if case.group == group]
    gaps = [case.gap(case.value(solve(case.problem, case.options).evaluation), case.best_known) for case in cases]
    assert mean(gaps) <= TARGETS[group][0]
    assert max(gaps) <= TARGETS[group][1]
