"""Timed runs of HiGHS alone, on the program that `--solver milp` builds."""

import math
import time

import numpy as np

from benchmarks.solvers.cases import Case
from benchmarks.solvers.runs import Run
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.solver.milp.formulation import Formulation
from dhc_daemon.solver.milp.highs import model_of, scale_of
from dhc_daemon.solver.milp.span import Span
from dhc_daemon.solver.milp.worker import load

CLOSE_PER_CENT = 0.1
CLOSE_MEMBERSHIP = 0.01


def target(case: Case, best: float) -> float:
    """The value that is close enough to the best known."""
    return best + (CLOSE_MEMBERSHIP if case.is_compromise else abs(best) * CLOSE_PER_CENT / 100)


def run_highs(case: Case, seed: int, cap_s: float, stop_at: float = -math.inf) -> Run:
    """Solve on one thread until a plan reaches `stop_at`, or for `cap_s` of CPU time. Building is not timed."""
    model = Formulation(Span(case.problem), case.criterion)
    matrix, found = model.program.matrix(model.objective), []
    scale = scale_of(matrix)
    highs = load(model_of(matrix, scale), {"random_seed": seed, "objective_target": stop_at / scale})
    wall, cpu = time.perf_counter(), time.process_time()
    # HiGHS's own limit is on the wall clock, which would cut it short on a busy machine.
    highs.cbMipInterrupt += lambda event: event.interrupt(time.process_time() - cpu > cap_s)
    highs.cbMipImprovingSolution += lambda e: found.append(
        (time.process_time() - cpu, np.array(e.data_out.mip_solution))
    )
    highs.run()
    seconds, cpu_seconds = time.perf_counter() - wall, time.process_time() - cpu
    if not found and highs.getModelStatus().name == "kOptimal":
        found.append((cpu_seconds, np.array(highs.getSolution().col_value)))
    values = ((at_s, case.value(evaluate(case.problem, model.schedule(x)))) for at_s, x in found)
    trace = tuple((at_s, value) for at_s, value in values if value is not None)
    return Run(case, "highs", min((value for _, value in trace), default=None), seconds, cpu_seconds, trace=trace)
