"""Turns orders, trips and holds, which name types or single machines, into limits on each type's count."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.plant import Plant


@dataclass(frozen=True)
class Holds:
    """The units that were switched too recently to be switched back in a step, by type and by machine."""

    on: Mapping[str, int] = field(default_factory=dict)
    off: Mapping[str, int] = field(default_factory=dict)


class CountLimits(NamedTuple):
    min_units: Counts
    max_units: Counts

    def allow(self, counts: Counts) -> bool:
        return all(low <= n <= high for low, n, high in zip(self.min_units, counts, self.max_units, strict=True))


@dataclass(frozen=True)
class Availability:
    """The outages, trips and must-runs of one step, by type and by machine."""

    outages: Mapping[str, int]
    trips: Mapping[str, int] = field(default_factory=dict)
    must_runs: Mapping[str, int] = field(default_factory=dict)

    def out_by_type(self, plant: Plant) -> Counts:
        """Return how many units of each type cannot run. Outages and trips add up, but for one case.

        An outage of a type does not say which of its machines is out, so that one may be commanded, and trip. Then
        one unit is out, not two.
        """
        outages, counts = self.outages, []
        for unit in plant.units:
            of_type, machines = outages.get(unit.name, 0), [name for name in unit.machines if name != unit.name]
            trips = self.trips.get(unit.name, 0) + sum(name in self.trips and name not in outages for name in machines)
            out = sum(name in outages for name in machines) + (max(of_type, trips) if machines else of_type + trips)
            counts.append(min(unit.count, out))
        return tuple(counts)

    def must_run_by_type(self, plant: Plant) -> Counts:
        return tuple(
            max(self.must_runs.get(unit.name, 0), sum(name in self.must_runs for name in self._usable(unit.machines)))
            for unit in plant.units
        )

    def limits_under(self, holds: Holds, plant: Plant) -> CountLimits:
        """Return the counts that switch no held unit. Outages, trips and must-runs of machines override a hold."""
        least, most = [], []
        for unit in plant.units:
            low, high = holds.on.get(unit.name, 0), unit.count - holds.off.get(unit.name, 0)
            if unit.machines:
                usable = self._usable(unit.machines)
                kept_on = sum(name in self.must_runs or name in holds.on for name in usable)
                low = max(low, kept_on - self.trips.get(unit.name, 0))  # A type's trip puts one more machine on.
                high = min(high, sum(name in self.must_runs or name not in holds.off for name in usable))
            least.append(low)
            most.append(max(low, high))
        return CountLimits(tuple(least), tuple(most))

    def _usable(self, machines: tuple[str, ...]) -> list[str]:
        return [name for name in machines if name not in self.outages and name not in self.trips]
