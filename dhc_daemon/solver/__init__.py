"""Finds the best schedule for a problem, and proves how good it is. Importing this does not import numba."""

from dhc_daemon.solver.bound import prove
from dhc_daemon.solver.loading import kernels_ready, warm_up
from dhc_daemon.solver.options import Options, SolverName
from dhc_daemon.solver.search import search
from dhc_daemon.solver.solution import Solution
from dhc_daemon.solver.solve import solve

__all__ = ["Options", "Solution", "SolverName", "kernels_ready", "prove", "search", "solve", "warm_up"]
