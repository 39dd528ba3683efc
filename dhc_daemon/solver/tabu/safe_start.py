"""A plan that needs no search."""

import numpy as np

from dhc_daemon.solver.tabu.kernels import day as d
from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.jit import Ints


def safe_start(day: Day) -> Ints:
    """Everything runs that draws no steam, so that even a search cut short serves the heat. Absorption chillers join
    as the cooling needs them and the boilers can feed them."""
    ratings = day.ratings
    steam_kw = ratings[:, d.STEAM_AT_0] + ratings[:, d.STEAM_SLOPE] + ratings[:, d.HINGES :: 2] @ (1 - day.knots)
    counts = np.where(steam_kw > 0, day.min_units, day.max_units)
    for j in sorted(np.flatnonzero(steam_kw > 0), key=lambda j: steam_kw[j] / ratings[j, d.COOLING_KW]):
        lacking = day.hours[:, d.COOLING_NEED] - counts @ ratings[:, d.COOLING_KW]
        spare = counts @ (ratings[:, d.BOILER_KW] - steam_kw) - day.hours[:, d.STEAM_NEED]
        more = np.minimum(np.ceil(lacking / ratings[j, d.COOLING_KW]), np.floor(spare / steam_kw[j]))
        counts[:, j] += np.clip(more, 0, day.max_units[:, j] - counts[:, j]).astype(np.int64)
    return counts
