"""Random numbers whose state is an argument, so that a walk repeats on any thread (Park and Miller's generator)."""

import numpy as np

from dhc_daemon.solver.tabu.kernels.jit import Ints, step

MODULUS = 2**31 - 1


def new_state(*seeds: int) -> Ints:
    return np.random.default_rng([seed % 2**64 for seed in seeds]).integers(1, MODULUS, size=1, dtype=np.int64)


@step
def uniform(rng_state: Ints) -> float:
    """Between 0 and 1, both excluded."""
    rng_state[0] = rng_state[0] * 48271 % MODULUS
    return float(rng_state[0] / MODULUS)


@step
def below(rng_state: Ints, n: int) -> int:
    return int(uniform(rng_state) * n)
