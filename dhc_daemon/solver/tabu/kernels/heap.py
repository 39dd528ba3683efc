"""Keeps the items with the smallest keys, in a binary heap with the largest on top."""

from dhc_daemon.solver.tabu.kernels.jit import Floats, Ints, step


@step
def _sink(keys: Floats, items: Ints, size: int, key: float, item: int) -> None:
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and keys[child + 1] > keys[child]:
            child += 1
        if keys[child] <= key:
            break
        keys[at], items[at], at = keys[child], items[child], child
    keys[at], items[at] = key, item


@step
def offer(keys: Floats, items: Ints, size: int, room: int, key: float, item: int) -> int:
    """Returns the new size."""
    if size == room:
        if key < keys[0]:
            _sink(keys, items, size, key, item)
        return size
    at = size
    while at and keys[(at - 1) // 2] < key:
        keys[at], items[at], at = keys[(at - 1) // 2], items[(at - 1) // 2], (at - 1) // 2
    keys[at], items[at] = key, item
    return size + 1


@step
def put_in_order(keys: Floats, items: Ints, size: int) -> None:
    """Smallest first. It is no heap afterwards."""
    for last in range(size - 1, 0, -1):
        key, item = keys[last], items[last]
        keys[last], items[last] = keys[0], items[0]
        _sink(keys, items, last, key, item)
