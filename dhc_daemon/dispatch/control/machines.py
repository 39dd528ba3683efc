"""Which machines run. A plan counts the units of a type, and a SCADA starts each by its own tag."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from dhc_daemon.dispatch.state.journal import ConvertedFormat, copy_as
from dhc_daemon.dispatch.state.units.availability import Holds
from dhc_daemon.documents.records import FLEET, FleetState, MachineState
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.parts.time_grid import DAY, HOUR
from dhc_daemon.model.plant import Plant

LONGEST_UNSEEN_RUN = DAY
"""The most that is added to a machine's hours at once, so that a jump of the clock does not age it by years."""


@dataclass(frozen=True)
class Machine:
    on: bool = False
    """The command."""
    running: bool = False
    """As reported, or without feedback as commanded."""
    running_h: float = 0.0
    counted_at: datetime | None = None
    """`running_h` is complete up to this time."""

    def hours(self, now: datetime) -> float:
        """Return its running hours up to now."""
        if not self.running or self.counted_at is None:
            return self.running_h
        return self.running_h + min(max(now - self.counted_at, timedelta()), LONGEST_UNSEEN_RUN) / HOUR

    def with_state(self, running: bool, now: datetime) -> "Machine":
        """Note whether it runs. Its hours are added up only on a switch and once an hour, to save writes."""
        if self.counted_at is None:
            return replace(self, running=running, counted_at=now)
        if running != self.running or (running and not self.counted_at <= now < self.counted_at + HOUR):
            return replace(self, running=running, running_h=self.hours(now), counted_at=now)
        return self


@dataclass(frozen=True)
class Fleet:
    """The plant's named machines."""

    machines: Mapping[str, Machine] = field(default_factory=dict)

    @property
    def commands(self) -> dict[str, bool]:
        return {name: machine.on for name, machine in self.machines.items()}

    def assign(
        self,
        plant: Plant,
        counts: Counts,
        now: datetime,
        *,
        out: Collection[str] = (),
        due_out: Collection[str] = (),
        must_run: Collection[str] = (),
        holds: Holds | None = None,
        reported: Mapping[str, bool] | None = None,
    ) -> "Fleet":
        """Return the fleet that runs `counts`, or as many as are not `out`. The same call again changes nothing.

        `due_out` have an outage coming. `reported` is the feedback by machine; one that it leaves out is taken to
        obey. Machines that the plant no longer lists are forgotten, and new ones start with no hours.
        """
        reported, holds = reported or {}, holds or Holds()
        assigned = {}
        for unit, count in zip(plant.units, counts, strict=True):
            before = {name: self.machines.get(name, Machine()) for name in unit.machines}
            seen = {name: machine.with_state(reported.get(name, machine.on), now) for name, machine in before.items()}
            chosen = [name for name in _by_merit(seen, must_run, holds, due_out, now) if name not in out][:count]
            for name, machine in seen.items():
                on = name in chosen
                assigned[name] = replace(machine, on=on).with_state(reported.get(name, on), now)
        return Fleet(machines=assigned)


def _by_merit(
    machines: Mapping[str, Machine], must_run: Collection[str], holds: Holds, due_out: Collection[str], now: datetime
) -> list[str]:
    """Sort a type's machines so that those with the best claim to run come first.

    Must-runs come first, and then minimum runs and rests. Next, a machine that runs keeps running. Feedback outranks
    the command there, so a machine that an operator put in another's place is kept. One with an outage coming would
    have to be swapped then, so it gives way next. Running hours decide the rest, and then the plant file's order.
    """

    def rank(name: str) -> tuple[bool | float, ...]:
        machine, held = machines[name], (name in holds.off) - (name in holds.on)
        return name not in must_run, held, not machine.running, not machine.on, name in due_out, machine.hours(now)

    return sorted(machines, key=rank)


STORED_FLEET = ConvertedFormat(
    FLEET,
    lambda stored: Fleet({name: copy_as(Machine, machine) for name, machine in stored.machines.items()}),
    lambda fleet: FleetState({name: copy_as(MachineState, machine) for name, machine in fleet.machines.items()}),
)
