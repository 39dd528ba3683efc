"""Finds the best schedule for a problem, and proves how good it is. Importing this does not import numba."""

from dhc_daemon.solver.base.options import Options, SolverName
from dhc_daemon.solver.bound import prove
from dhc_daemon.solver.search import kernels_for, search
from dhc_daemon.solver.solution import Solution
from dhc_daemon.solver.solve import solve
from dhc_daemon.solver.tabu.loading import kernels_ready, warm_up

__all__ = ["Options", "Solution", "SolverName", "kernels_for", "kernels_ready", "prove", "search", "solve", "warm_up"]
