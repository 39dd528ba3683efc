"""Whatever HiGHS does, a solve ends on time with a plan, and leaves nothing running."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import pytest

from dhc_daemon.model.goals import Objective
from dhc_daemon.model.loads import Load
from dhc_daemon.solver import Options, solve
from dhc_daemon.solver.milp import highs
from tests.support.plants import plant_of, problem_of, tank, unit

PROBLEM = problem_of(
    plant_of(unit("heat_pump", cop=4.0, start_cost=5), tanks=[tank()]),
    [Load(hot_water_kw=kw) for kw in (500, 1400, 300)],
)
COST = Options(Objective.COST, time_limit_s=300)
LONG_SOLVE = """
import signal, sys, threading, time
from dhc_daemon.solver import Options, SolverName, solve
from dhc_daemon.solver.milp import highs
from tests.support.plants import plant_named, problem_of, wavy_day

signal.signal(signal.SIGINT, signal.default_int_handler)  # A job in the background inherits it ignored.

def tell():
    while len(highs._all) < 1:
        time.sleep(0.01)
    time.sleep(1.5)
    print(*(worker.process.pid for worker in list(highs._all)), "numba" in sys.modules, flush=True)

threading.Thread(target=tell, daemon=True).start()
plant = plant_named("campus_tank")
solve(problem_of(plant, wavy_day(plant) * 3), Options(solver=SolverName(sys.argv[1]), time_limit_s=3000, gap=0))
"""


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def assert_ends(pids):
    end = time.monotonic() + 60
    while any(map(is_running, pids)):
        assert time.monotonic() < end
        time.sleep(0.02)


@pytest.fixture
def worker():
    """The process that the next solve will use."""
    solve(PROBLEM, COST)
    return highs._idle[-1].process.pid


def test_workers_are_kept_between_solves(worker):
    solve(PROBLEM, COST)
    assert highs._idle[-1].process.pid == worker


def test_a_worker_that_died_while_idle_is_replaced(worker):
    os.kill(worker, signal.SIGKILL)
    highs._idle[-1].process.wait()
    assert solve(PROBLEM, COST).report.gap == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("ending", ["limit", "stop"])
def test_when_highs_hangs_rules_make_the_plan_and_the_worker_is_ended(worker, ending):
    os.kill(worker, signal.SIGSTOP)
    threading.Timer(0.2, (stop := threading.Event()).set).start()
    solution = solve(PROBLEM, replace(COST, time_limit_s=0.1) if ending == "limit" else replace(COST, stop=stop.is_set))
    assert (solution.report.name, solution.report.lower_bound) == ("repair", None)
    assert not any(solution.evaluation.faults[:4])
    assert_ends([worker])


@pytest.mark.parametrize(("solver", "number"), [("milp", "SIGKILL"), ("tabu", "SIGTERM"), ("tabu", "SIGINT")])
def test_no_worker_outlives_its_parent_and_numba_is_never_loaded(solver, number):
    command, root = [sys.executable, "-c", LONG_SOLVE, solver], Path(__file__).parents[2]
    with subprocess.Popen(command, cwd=root, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as parent:
        try:
            *workers, has_numba = parent.stdout.readline().split()
            parent.send_signal(signal.Signals[number])
            parent.wait(60)
        finally:
            parent.kill()
    assert workers
    assert has_numba == "False"
    assert_ends(workers)


def test_a_worker_that_nobody_listens_to_ends_without_a_word():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-P", Path(highs.__file__).with_name("worker.py")], **pipes) as process:
        process.stdout.close()
        pickle.dump(("call", {"pickled": pickle.dumps(int)}), process.stdin)
        process.stdin.flush()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
