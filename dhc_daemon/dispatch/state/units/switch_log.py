"""When units were started and stopped, by the clock. That tells which of them must not be switched back yet.

The model counts minimum runs and rests in whole steps. This log adds what it cannot know: that a unit started late in
its step, which machine that was, and that a command has only just gone out.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from itertools import pairwise

from dhc_daemon.dispatch.state.journal import Journal, PersistentDict, PersistentValue
from dhc_daemon.dispatch.state.units.availability import Holds
from dhc_daemon.dispatch.state.units.orders import sizes
from dhc_daemon.documents.records import RECENT_COMMANDS, SWITCHES, CommandChange, RecentCommands, Switch, UnitCommand
from dhc_daemon.model.plant import Plant

SETTLING_TIME = timedelta(minutes=1)
"""A command is not reversed for this long, unless the circumstances change."""
ON_TIME = timedelta(seconds=10)
"""A switch this soon after a step's start counts from that start. Else each minimum time would take one more step."""


class SwitchLog:
    def __init__(self, journal: Journal, plant: Plant) -> None:
        self._switches = PersistentDict(journal, SWITCHES)
        self._commands = PersistentValue(journal, RECENT_COMMANDS)
        self.change_plant(plant)

    def change_plant(self, plant: Plant) -> None:
        self._grid, self._sizes = plant.grid, sizes(plant)
        self._minimum_times = {
            name: (timedelta(hours=unit.min_run_h), timedelta(hours=unit.min_rest_h))
            for unit in plant.units
            if unit.min_run_h or unit.min_rest_h
            for name in unit.machines or (unit.name,)
        }
        for name in self._switches.keys() - self._minimum_times.keys():
            del self._switches[name]

    @property
    def last_switch_at(self) -> datetime | None:
        commands = self._commands.get()
        changes = (*(log[-1] for log in self._switches.values()), *(commands.changes.values() if commands else ()))
        return max((change.at for change in changes), default=None)

    def note_running(self, counts: Mapping[str, int], commands: Mapping[str, UnitCommand], now: datetime) -> None:
        """Log what runs now, by type and by machine. The log of a name that has none begins with its last command."""
        for name in counts.keys() & self._minimum_times.keys():
            known = self._switches.get(name)
            if known and known[-1].running == counts[name]:
                continue
            first, *later = known or self._first_switches(commands.get(name), counts[name], now)
            log = [first, *(switch for switch in later if switch.at < now)]
            if log[-1].running != counts[name]:
                log.append(Switch(now, counts[name]))
            while len(log) > 1 and log[1].at + max(self._minimum_times[name]) < now:
                del log[0]
            self._switches[name] = tuple(log)

    def note_commands(
        self, before: Mapping[str, int], after: Mapping[str, int], circumstances: str, now: datetime
    ) -> None:
        """Log the commands that change. `circumstances` is a digest of all that could justify reversing them."""
        changes = {
            name: CommandChange(now, n, n > then) for name, n in after.items() if n != (then := before.get(name, 0))
        }
        # A plant's first setpoints switch nothing, if they go out at the very start of a step.
        if changes and (before or now > self._grid.step_start(now)):
            recent = self._commands.get()
            kept = recent.changes if recent and recent.circumstances == circumstances else {}
            self._commands.set(RecentCommands(circumstances, {**kept, **changes}))

    def holds(self, step: datetime, now: datetime, circumstances: Callable[[], str]) -> Holds | None:
        """Return the units that must stay as they are in the step that starts at `step`. None if all are free."""
        on, off, start = Counter[str](), Counter[str](), max(step, now)
        for name, log in self._switches.items():
            if len(log) > 1:
                on[name], off[name] = self._within_minimum_times(name, log, start, now)
        recent = self._commands.get()
        changes = {n: c for n, c in recent.changes.items() if c.at <= start < c.at + SETTLING_TIME} if recent else {}
        if recent and changes and recent.circumstances == circumstances():
            on |= Counter({name: change.running for name, change in changes.items() if change.is_start})
            off |= Counter({n: self._sizes.get(n, 0) - c.running for n, c in changes.items() if not c.is_start})
        return Holds(+on, +off) if +on or +off else None

    def shift(self, by: timedelta) -> None:
        """Follow a jump of the clock: the units have run no longer and no shorter for it."""
        for name, log in list(self._switches.items()):
            self._switches[name] = tuple(Switch(at + by, running) for at, running in log)

    def _first_switches(self, command: UnitCommand | None, running: int, now: datetime) -> list[Switch]:
        """Begin a log. A unit of which nothing is known is taken to have been off before a command in mid-step."""
        if command is None or command.count != running:
            return [Switch(now, running)]
        unknown = running if command.at == self._grid.step_start(command.at) else 0
        return [Switch(command.at, unknown if command.before is None else command.before), Switch(command.at, running)]

    def _within_minimum_times(self, name: str, log: tuple[Switch, ...], at: datetime, now: datetime) -> tuple[int, int]:
        """Return how many units are in their minimum run at a time, and how many in their minimum rest."""
        (run, rest), started, stopped, running = self._minimum_times[name], 0, 0, log[0].running
        for before, switch in pairwise(log):
            if switch.at > now:
                break
            step, change, running = self._grid.step_start(switch.at), switch.running - before.running, switch.running
            elapsed = at - (step if switch.at - step < ON_TIME else switch.at)
            started += max(0, change) * (elapsed < run)
            stopped += max(0, -change) * (elapsed < rest)
        return min(started, running), min(stopped, self._sizes[name] - running)
