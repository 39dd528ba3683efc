"""What ran in each recent hour. It carries minimum runs and rests across midnight, re-plans and restarts."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from dhc_daemon.dispatch.journal import Journal, Shelf
from dhc_daemon.dispatch.times import key_of
from dhc_daemon.model.config.units import LONGEST_MINIMUM_H
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.parts.time_grid import HOUR
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Commitment

LONGEST_HOLD_H = 24
"""Through hours with no record, the plant is taken to have held its last state for this long."""


@dataclass(frozen=True)
class Run:
    """As it stood at the hour's end. By name, so that it outlives a change of plant."""

    ran: Mapping[str, int]
    commanded: Mapping[str, int] | None = None


def counts_of(plant: Plant, named: Mapping[str, int]) -> Counts:
    """From names that may be those of an earlier plant."""
    return tuple(min(named.get(unit.name, 0), unit.count) for unit in plant.units)


class RunLog:
    def __init__(self, journal: Journal) -> None:
        self._hours = Shelf(journal, "ran", Run)

    def at(self, hour: datetime) -> Run | None:
        return self._hours.get(key_of(hour))

    def commanded(self, hour: datetime) -> Mapping[str, int] | None:
        run = self.at(hour)
        return run.commanded if run else None

    def note(self, hour: datetime, run: Run) -> None:
        key = key_of(hour)
        if key not in self._hours:
            for later in [other for other in self._hours if other > key]:
                del self._hours[later]  # Left by a clock that ran ahead.
        self._hours[key] = run
        self._hours.keep_last(LONGEST_MINIMUM_H + LONGEST_HOLD_H)

    def begin(self, hour: datetime, ran: Mapping[str, int]) -> None:
        """Takes this as what ran before the hour, unless that is known."""
        if self._last_known(hour - HOUR) is None:
            self._hours[key_of(hour - HOUR)] = Run(ran)

    def history(self, plant: Plant, hour: datetime) -> Commitment:
        """The known hours just before this one, oldest first."""
        history: list[Counts] = []
        while len(history) < plant.memory_steps and (run := self._last_known(hour - (len(history) + 1) * HOUR)):
            history.append(counts_of(plant, run.ran))
        return tuple(reversed(history))

    def shift(self, by: timedelta) -> None:
        """Follows a step of the clock: the units have run no longer and no shorter for it."""
        self._hours.replace_all({key_of(datetime.fromisoformat(key) + by): run for key, run in self._hours.items()})

    def _last_known(self, hour: datetime) -> Run | None:
        return next(filter(None, (self.at(hour - n * HOUR) for n in range(LONGEST_HOLD_H))), None)
