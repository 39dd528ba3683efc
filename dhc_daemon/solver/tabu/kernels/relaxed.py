"""The bound's two kernels: an hour's value for every state of a whole lattice, and the step to the next hour.

A state is a row, which has the counts of the slow axes, and a place on the sheet, which has those of the fast ones.
"""

from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.hour import run_hour, weigh
from dhc_daemon.solver.tabu.kernels.jit import Floats, Ints, kernel
from dhc_daemon.solver.tabu.kernels.lattice import cross_axis


@kernel
def value_rows(
    day: Day, t: int, sums: Floats, rows: Ints, sheet: Floats, price: Floats, faults: Floats, out: Floats, spare: Floats
) -> None:
    """Lowers out[rows[i]] to the values of the sheet's configurations, with sums[i] added to each."""
    n = out.shape[1]
    for i in range(len(rows)):
        run_hour(day, t, sums[i], sheet, n)
        weigh(sheet, n, price, faults, spare)
        least = out[rows[i]]
        for s in range(n):
            least[s] = spare[s] if spare[s] < least[s] else least[s]


@kernel
def cross_hour(source: Floats, values: Floats, levels: Ints, tolls: Floats, spare: Floats) -> None:
    """Adds to each state's value the least of `source` plus switching. tolls[axis, level, level] are symmetric."""
    for a in range(len(levels)):
        cross_axis(source, spare[a % 2], len(values), levels[a], tolls[a])
        source = spare[a % 2]
    for s in range(len(values)):
        values[s] += source[s]
