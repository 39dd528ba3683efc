"""Timed runs of HiGHS."""

import math
import time

from highspy import SolutionStatus

from benchmarks.solvers.cases import Case
from benchmarks.solvers.milp import Milp
from benchmarks.solvers.runs import Run
from dhc_daemon.model.evaluation import evaluate

CLOSE_PER_CENT = 0.1
CLOSE_MEMBERSHIP = 0.01


def target(case: Case, best: float) -> float:
    """The value that is close enough to the best known."""
    return best + (CLOSE_MEMBERSHIP if case.is_compromise else abs(best) * CLOSE_PER_CENT / 100)


def run_highs(case: Case, seed: int, cap_s: float, stop_at: float = -math.inf) -> Run:
    """Solves on one thread until a plan reaches `stop_at`, or for `cap_s` of CPU time. Building is not timed."""
    milp = Milp(case.problem, case.criterion)
    highs = milp.highs
    highs.setOptionValue("random_seed", seed)
    highs.setOptionValue("objective_target", stop_at * milp.scale)
    wall, cpu = time.perf_counter(), time.process_time()
    # HiGHS's own limit is on the wall clock, which would cut it short on a busy machine.
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(time.process_time() - cpu > cap_s))
    highs.run()
    seconds, cpu_seconds = time.perf_counter() - wall, time.process_time() - cpu
    found = highs.getInfo().primal_solution_status == SolutionStatus.kSolutionStatusFeasible
    value = case.value(evaluate(case.problem, milp.schedule())) if found else None
    return Run(case, "highs", value, seconds, cpu_seconds)
