"""`--solver paper`: independent trials of the paper's tabu search, each from a random plan.

A trial has its own random numbers and shares nothing, so the plan does not depend on the number of threads.
"""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from dhc_daemon.model.step import Commitment
from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.base.options import Options
from dhc_daemon.solver.tabu.kernels import rng
from dhc_daemon.solver.tabu.kernels.jit import Ints
from dhc_daemon.solver.tabu.packing import Packed
from dhc_daemon.solver.tabu.paper_trial import Trial
from dhc_daemon.solver.tabu.safe_start import safe_start


def paper_search(
    packed: Packed, starts: Sequence[Commitment], options: Options, deadline: Deadline
) -> list[Commitment]:
    """The best schedule of each trial, and `starts`. Unless a trial ran to its end, also a plan that is safe."""
    day, tuning = packed.sides[-1], options.paper
    safe = Trial(packed, safe_start(day), tuning, rng.new_state(options.seed), deadline)
    safe.settle()

    def run_trial(number: int) -> tuple[Ints, bool]:
        """Its best plan, and whether it ran to its end."""
        if number and deadline.has_passed:
            return safe.near.counts, False
        rng_state = rng.new_state(options.seed, number)
        start = np.random.default_rng(rng_state).integers(day.min_units, day.max_units, endpoint=True)
        trial = Trial(packed, start, tuning, rng_state, deadline)
        trial.oscillate(max(1, round(tuning.oscillations * options.effort)))
        if not trial.has_been_feasible:
            trial.settle()
        return trial.near.counts, trial.has_been_feasible and not trial.out_of_time

    with ThreadPoolExecutor(options.threads or os.cpu_count() or 1) as threads:
        outcomes = list(threads.map(run_trial, range(tuning.trials)))
    found = [counts for counts, _ in outcomes] + [np.clip(start, day.min_units, day.max_units) for start in starts]
    if not any(ended for _, ended in outcomes):
        found.append(safe.near.counts)
    return [tuple(map(tuple, counts.tolist())) for counts in found]
