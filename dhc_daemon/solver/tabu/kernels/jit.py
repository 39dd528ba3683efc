"""How kernels are compiled. The flags stand only here."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from dhc_daemon.solver.tabu.kernels.cache import cache_folder

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

INF = np.inf

# No fastmath: a sum must come out the same wherever it is computed, and infinity marks a forbidden state.
# Without numba's runtime (_nrt) a kernel cannot allocate, and passing an array counts no references.
_FLAGS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def step(function: Function) -> Function:
    """Compiles a function that only kernels call."""
    compiled = numba.njit(no_cpython_wrapper=True, **_FLAGS)(function)
    template = compiled.get_call_template
    # numba would compile it once more for every constant that a caller passes, or starts a counter with.
    compiled.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compiles and caches a function that Python calls."""
    folder, usual = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        return cast(Function, numba.njit(nogil=True, cache=folder is not None, **_FLAGS)(function))
    finally:
        numba.config.CACHE_DIR = usual
