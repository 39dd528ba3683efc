"""What the plant says that it runs, against what it was told to run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from dhc_daemon.dispatch.journal import Journal, Shelf, Slot
from dhc_daemon.dispatch.messages import Mode, Setpoints, UnitsReading
from dhc_daemon.dispatch.orders import check_count, sizes
from dhc_daemon.dispatch.rules import Rules
from dhc_daemon.dispatch.times import MOST_SKEW, refuse_future
from dhc_daemon.model.parts.time_grid import HOUR
from dhc_daemon.model.plant import Plant

LIVE = timedelta(minutes=1)
"""A report no older than this tells of the moment at which it came, whatever the skew between the clocks."""


@dataclass(frozen=True)
class Report:
    count: int | None
    time: datetime
    """By the sender's clock."""
    heard_at: datetime
    since: datetime
    """When this count was first heard."""


@dataclass(frozen=True)
class Command:
    count: int
    at: datetime
    mode: Mode
    before: int | None
    """The count that the unit is coming from."""


@dataclass(frozen=True)
class Mismatch:
    name: str
    commanded: int
    reported: int
    due: datetime
    """When the grace ends."""
    answered: bool
    """The report came after the command. If not, the feed may be dead, and it proves nothing."""
    under_way: bool
    """The unit may still be starting or stopping."""


class Feedback:
    def __init__(self, journal: Journal, rules: Rules) -> None:
        self._reports = Shelf(journal, "units/report", Report)
        self._commands = Shelf(journal, "units/command", Command)
        self._last_at = Slot(journal, "units/received", datetime)
        self._grace, self._stale_after = timedelta(seconds=rules.trip_grace_s), rules.meter_stale_after_h * HOUR

    @property
    def last_at(self) -> datetime | None:
        return self._last_at.get()

    def read(self, reading: UnitsReading, plant: Plant, now: datetime) -> bool:
        """Whether it brought news."""
        refuse_future(reading.time, now, plant.zone)
        known, any_news = sizes(plant), False
        for name, count in reading.units.items():
            check_count(known, name, count or 0)
        heard_at = now if reading.time > now - LIVE else reading.time
        for name, count in reading.units.items():
            old, command = self._reports.get(name), self._commands.get(name)
            if old and reading.time < old.time <= now + MOST_SKEW:
                continue
            since = min(old.since, heard_at) if old and old.count == count else heard_at
            news = not old or old.count != count or bool(command and old.heard_at <= command.at < heard_at)
            self._reports.put(name, Report(count, reading.time, heard_at, since), news=news)
            any_news |= news
        self._last_at.set(max(heard_at, min(self.last_at or heard_at, now)), news=False)
        return any_news

    def command(self, setpoints: Setpoints | None, now: datetime) -> None:
        if setpoints is None:
            self._commands.clear()
            return
        commands = {}
        for name, count in ({name: int(on) for name, on in setpoints.machines.items()} | setpoints.units).items():
            old, report = self._commands.get(name), self._reports.get(name)
            if old and (old.count, old.mode) == (count, setpoints.mode):
                commands[name] = old if old.at <= now else replace(old, at=now)
            else:
                before = report.count if report else old.count if old else None
                commands[name] = Command(count, now, setpoints.mode, before)
        self._commands.replace_all(commands)

    def renew_grace(self, name: str, now: datetime) -> None:
        if command := self._commands.get(name):
            self._commands[name] = replace(command, at=now)

    def forget_others(self, plant: Plant) -> None:
        for name in self._reports.keys() - sizes(plant).keys():
            del self._reports[name]

    def reported(self, now: datetime) -> dict[str, int]:
        """By type and by machine, without what is unknown or stale."""
        fresh = ((name, r.count) for name, r in self._reports.items() if abs(now - r.heard_at) <= self._stale_after)
        return {name: count for name, count in fresh if count is not None}

    def running(self, plant: Plant, now: datetime) -> dict[str, int]:
        """By type, for those of which something is known. A command is taken as obeyed until a report answers it."""
        counts = {name: command.count for name, command in self._commands.items()}
        heard = {name: count for name, count in self.reported(now).items() if self._answered(name)}
        running = {}
        for unit in plant.units:
            if unit.name in heard:
                running[unit.name] = heard[unit.name]
            elif any(name in heard for name in unit.machines):
                running[unit.name] = sum(heard.get(name, counts.get(name, 0)) for name in unit.machines)
            elif unit.name in counts:
                running[unit.name] = counts[unit.name]
        return running

    def mismatches(self, now: datetime) -> list[Mismatch]:
        found = []
        for name, count in sorted(self.reported(now).items()):
            if (command := self._commands.get(name)) and count != command.count:
                due = max(command.at, self._reports[name].since) + self._grace
                answered = self._reports[name].heard_at > command.at
                ends = sorted((command.count, command.count if command.before is None else command.before))
                under_way = now <= command.at + self._grace and (not answered or ends[0] <= count <= ends[1])
                found.append(Mismatch(name, command.count, count, due, answered, under_way))
        return found

    def _answered(self, name: str) -> bool:
        """Advice commands nothing, so there the last report stands."""
        command = self._commands.get(name)
        return command is None or command.mode == "advisory" or self._reports[name].heard_at > command.at


def machine_states(plant: Plant, reported: Mapping[str, int]) -> dict[str, bool]:
    return {name: bool(reported[name]) for unit in plant.units for name in unit.machines if name in reported}
