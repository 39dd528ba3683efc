"""Loads the kernels before they are timed or needed, compiling them the first time."""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from subprocess import DEVNULL

import numpy as np

from dhc_daemon.model.config.plant_file import PlantFile
from dhc_daemon.model.goals import LEAST_COST
from dhc_daemon.model.loads import Load
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem, make_problem
from dhc_daemon.model.state import PlantState
from dhc_daemon.model.step import Commitment
from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.base.options import Options, SolverName
from dhc_daemon.solver.tabu.kernels.cache import cache_folder, clear_cache, is_cached

log = logging.getLogger(__name__)

_LAST_COMPILED = {SolverName.AUTO: "walk", SolverName.TABU: "walk", SolverName.PAPER: "paper_moves"}
_lock = threading.Lock()
_loaded = {SolverName.MILP}


def kernels_ready(solver: SolverName = SolverName.TABU) -> bool:
    """Whether `warm_up` will find the kernels compiled."""
    return solver in _loaded or is_cached(_LAST_COMPILED[solver])


def warm_up(solver: SolverName = SolverName.TABU) -> None:
    """Loads the kernels. A search does so itself if need be."""
    if solver in _loaded:
        return
    with _lock:
        if solver in _loaded:
            return
        if cache_folder() and not kernels_ready(solver):
            _compile_apart(solver)
        try:
            _exercise(solver)
        except Exception as error:  # A damaged cache file can raise anything that unpickling or LLVM can.
            log.warning("the compiled kernels could not be loaded (%s); compiling them again", error)
            clear_cache()
            _exercise(solver)
        _loaded.add(solver)


def _compile_apart(solver: SolverName) -> None:
    """Fills the cache from another process. The compiler takes 200 MB that it never gives back, and holds the GIL.

    Should that fail, loading the kernels compiles them here.
    """
    command = [sys.executable, "-P", "-c", f"from {__name__} import fill_cache; fill_cache('{solver}')"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    with suppress(OSError):
        subprocess.run(command, env=environment, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL, check=False)


def fill_cache(solver: str) -> None:
    """Of several processes that start at once, one compiles and the others wait for it."""
    from filelock import FileLock

    with FileLock(f"{cache_folder()}/lock"):
        _exercise(SolverName(solver))


def search_of(solver: SolverName) -> Callable[..., list[Commitment]]:
    """Imports only the solver that is asked for."""
    if solver == SolverName.PAPER:
        from dhc_daemon.solver.tabu.paper_search import paper_search

        return paper_search
    from dhc_daemon.solver.tabu.search import tabu_search

    return tabu_search


def _exercise(solver: SolverName) -> None:
    from dhc_daemon.solver.tabu.packing import pack
    from dhc_daemon.solver.tabu.relaxation import Relaxation

    packed = pack(_smallest_problem(), LEAST_COST)
    day = packed.sides[0]
    Relaxation(day, day.max_units, Deadline()).cheapest(np.zeros(4))
    search_of(solver)(packed, (), Options(threads=1), Deadline())


def _smallest_problem() -> Problem:
    file = PlantFile.model_validate(
        {
            "name": "smallest",
            "timezone": "UTC",
            "tariff": {"gas_price": 1, "electricity_price": 1},
            "primary_energy": {"gas_mj_per_m3": 1, "electricity_mj_per_kwh": 1},
            "units": [{"name": "B", "kind": "boiler", "count": 1, "capacity_kw": 1, "gas_m3_per_h": 1}],
        }
    )
    return make_problem(
        Plant.of(file), {datetime(2000, 1, 1, hour, tzinfo=UTC): Load(steam_kw=1) for hour in (0, 1)}, PlantState()
    )
