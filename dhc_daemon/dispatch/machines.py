"""Which machines run. A plan counts the units of a type, and a SCADA starts each by its own tag."""

from collections.abc import Collection, Mapping
from datetime import datetime, timedelta

from pydantic import AwareDatetime, BaseModel, ConfigDict

from dhc_daemon.model.parts.converter import Converter, Counts
from dhc_daemon.model.parts.time_grid import DAY, HOUR
from dhc_daemon.model.plant import Plant

LONGEST_UNSEEN_RUN = DAY
"""The most that is added to a machine's hours at once, so that a jump of the clock does not age it by years."""


class Machine(BaseModel):
    model_config = ConfigDict(frozen=True)

    on: bool = False
    """The command."""
    commanded_at: AwareDatetime | None = None
    running: bool = False
    """As reported, or without feedback as commanded."""
    switched_at: AwareDatetime | None = None
    """When it last started or stopped. None if that was never seen, which leaves it free to switch."""
    running_h: float = 0.0
    counted_at: AwareDatetime | None = None
    """`running_h` is complete up to this time."""

    def hours(self, now: datetime) -> float:
        if not self.running or self.counted_at is None:
            return self.running_h
        return self.running_h + min(max(now - self.counted_at, timedelta()), LONGEST_UNSEEN_RUN) / HOUR

    def bound_for(self, unit: Converter, now: datetime) -> timedelta:
        """What is left of its minimum run, or of its minimum rest."""
        if self.switched_at is None:
            return timedelta()
        minimum = (unit.min_run_h if self.running else unit.min_rest_h) * HOUR
        return min(max(self.switched_at + minimum - now, timedelta()), minimum)

    def seen(self, running: bool, now: datetime) -> "Machine":
        """Its hours are brought up to date only on a switch and once an hour, so that there is seldom news to store."""
        if self.counted_at is None:
            return self.model_copy(update={"running": running, "counted_at": now})
        counted = {"running_h": self.hours(now), "counted_at": now}
        if running != self.running:
            return self.model_copy(update={**counted, "running": running, "switched_at": now})
        if running and not self.counted_at <= now < self.counted_at + HOUR:
            return self.model_copy(update=counted)
        return self

    def told(self, on: bool, now: datetime) -> "Machine":
        return self if on == self.on else self.model_copy(update={"on": on, "commanded_at": now})


class Fleet(BaseModel):
    """The plant's named machines. This is a stored format."""

    model_config = ConfigDict(frozen=True)

    machines: dict[str, Machine] = {}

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
        reported: Mapping[str, bool] | None = None,
    ) -> "Fleet":
        """The fleet that runs `counts`, or as many of them as are not `out`. The same call again changes nothing.

        `due_out` have an outage coming. `reported` is the feedback by machine; one that it leaves out is taken to
        obey. Machines that the plant no longer lists are forgotten, and new ones start with no hours.
        """
        reported = reported or {}
        assigned = {}
        for unit, count in zip(plant.units, counts, strict=True):
            before = {name: self.machines.get(name, Machine()) for name in unit.machines}
            seen = {name: machine.seen(reported.get(name, machine.on), now) for name, machine in before.items()}
            chosen = [name for name in _by_merit(unit, seen, due_out, must_run, now) if name not in out][:count]
            for name, machine in seen.items():
                on = name in chosen
                assigned[name] = machine.told(on, now).seen(reported.get(name, on), now)
        return Fleet(machines=assigned)


def _by_merit(
    unit: Converter, machines: Mapping[str, Machine], due_out: Collection[str], must_run: Collection[str], now: datetime
) -> list[str]:
    """The machines with the best claim to run first.

    Feedback outranks the command, so a machine that an operator put in another's place is kept. Of those that
    run, the last to stop are those still in their minimum run; of those that stand, the last to start are those
    still in their minimum rest. One with an outage coming would have to be swapped then, so it gives way next.
    Running hours decide the rest, and then the order of the plant file.
    """

    def rank(name: str) -> tuple[bool, bool, bool, timedelta, bool, float]:
        machine = machines[name]
        bound = machine.bound_for(unit, now)
        wait = -bound if machine.running else bound
        return name not in must_run, not machine.running, not machine.on, wait, name in due_out, machine.hours(now)

    return sorted(machines, key=rank)
