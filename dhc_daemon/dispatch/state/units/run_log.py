"""What ran in each recent step. It gives each plan its history, across midnight, re-plans and restarts."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from dhc_daemon.dispatch.state.journal import Journal, PersistentDict
from dhc_daemon.dispatch.state.times import key_of
from dhc_daemon.documents.records import STEP_RUNS, StepRun
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.parts.time_grid import DAY
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Commitment

LONGEST_HOLD = DAY
"""Through steps with no record, the plant is taken to have held its last state for this long."""
KEPT = 7 * DAY + LONGEST_HOLD
"""Enough for the longest minimum run or rest that a plant file may state."""


def counts_of(plant: Plant, named: Mapping[str, int]) -> Counts:
    """Return counts from names that may be those of an earlier plant."""
    return tuple(min(named.get(unit.name, 0), unit.count) for unit in plant.units)


class RunLog:
    def __init__(self, journal: Journal) -> None:
        self._steps = PersistentDict(journal, STEP_RUNS)

    def at(self, step: datetime) -> StepRun | None:
        return self._steps.get(key_of(step))

    def commanded(self, step: datetime) -> Mapping[str, int] | None:
        run = self.at(step)
        return run.commanded if run else None

    def note(self, plant: Plant, step: datetime, run: StepRun) -> None:
        key = key_of(step)
        if key not in self._steps:
            for later in [other for other in self._steps if other > key]:
                del self._steps[later]  # Left by a clock that ran ahead.
        self._steps[key] = run
        self._steps.keep_last(KEPT // plant.grid.step)

    def assume_before(self, plant: Plant, step: datetime, ran: Mapping[str, int]) -> None:
        """Take this as what ran before a step, unless that is known."""
        if self._last_known(plant, step - plant.grid.step) is None:
            self._steps[key_of(step - plant.grid.step)] = StepRun(ran, None)

    def history(self, plant: Plant, step: datetime) -> Commitment:
        """Return the counts of the known steps just before this one, oldest first."""
        history: list[Counts] = []
        while len(history) < plant.memory_steps and (run := self._last_known(plant, step := step - plant.grid.step)):
            history.append(counts_of(plant, run.ran))
        return tuple(reversed(history))

    def shift(self, by: timedelta) -> None:
        """Follow a jump of the clock: the units have run no longer and no shorter for it."""
        self._steps.replace_all({key_of(datetime.fromisoformat(key) + by): run for key, run in self._steps.items()})

    def _last_known(self, plant: Plant, step: datetime) -> StepRun | None:
        length = plant.grid.step
        return next(filter(None, (self.at(step - n * length) for n in range(LONGEST_HOLD // length))), None)
