"""One step of dynamic programming over a lattice of counts.

A state has one level on each axis, the first axis varying slowest. Switching cost is a sum over the axes, so the least
cost of reaching every state is found one axis at a time, not over all pairs of states. Each pass reads the slowest axis
and writes it as the fastest. Its inner loop is then long and contiguous, and the last pass restores the order.
"""

from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.hour import ROW, SUMS
from dhc_daemon.solver.tabu.kernels.jit import Floats, Ints, step


@step
def _least(a: float, b: float) -> float:
    return a if a < b else b


@step
def cross_axis(source: Floats, target: Floats, states: int, levels: int, toll: Floats) -> None:
    """target[rest, k] = min over i of source[i, rest] + toll[i, k]."""
    rest = states // levels
    low, middle, high = source[:rest], source[rest:], source[2 * rest :]
    if levels == 2:
        t00, t01, t10, t11 = toll[0, 0], toll[0, 1], toll[1, 0], toll[1, 1]
        for r in range(rest):
            a, b = low[r], middle[r]
            target[2 * r] = _least(a + t00, b + t10)
            target[2 * r + 1] = _least(a + t01, b + t11)
    elif levels == 3:
        t00, t01, t02, t10, t11, t12 = toll[0, 0], toll[0, 1], toll[0, 2], toll[1, 0], toll[1, 1], toll[1, 2]
        t20, t21, t22 = toll[2, 0], toll[2, 1], toll[2, 2]
        for r in range(rest):
            a, b, c = low[r], middle[r], high[r]
            target[3 * r] = _least(_least(a + t00, b + t10), c + t20)
            target[3 * r + 1] = _least(_least(a + t01, b + t11), c + t21)
            target[3 * r + 2] = _least(_least(a + t02, b + t12), c + t22)
    else:
        for r in range(rest):
            for k in range(levels):
                best = source[r] + toll[0, k]
                for i in range(1, levels):
                    best = _least(best, source[i * rest + r] + toll[i, k])
                target[levels * r + k] = best


@step
def lay_out(day: Day, types: Ints, levels: Ints, strides: Ints, sheet: Floats) -> int:
    """Puts on the sheet what each state adds to the sums of the lowest one, and returns the number of states."""
    states = 1
    for f in range(day.ratings.shape[1]):
        row = sheet[SUMS + f * ROW :]
        row[0], states = 0.0, 1
        for a in range(len(types) - 1, -1, -1):
            for i in range(1, levels[a]):
                more, part = i * strides[a] * day.ratings[types[a], f], row[i * states :]
                for s in range(states):
                    part[s] = row[s] + more
            states *= levels[a]
    return states
