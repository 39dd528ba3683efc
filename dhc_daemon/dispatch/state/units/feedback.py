"""Compares what the plant reports that it runs with what it was told to run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from dhc_daemon.dispatch.state.journal import Journal, PersistentDict, PersistentValue
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.times import MOST_SKEW, refuse_future
from dhc_daemon.dispatch.state.units.orders import check_count, sizes
from dhc_daemon.documents.messages import Mode, UnitsReading
from dhc_daemon.documents.records import UNIT_COMMANDS, UNIT_REPORTS, UNITS_RECEIVED_AT, UnitCommand, UnitReport
from dhc_daemon.model.plant import Plant

LIVE = timedelta(minutes=1)
"""A report no older than this dates from its arrival, whatever the skew between the two clocks."""


@dataclass(frozen=True)
class Mismatch:
    """A unit type or a machine whose last report differs from its command."""

    name: str
    commanded: int
    reported: int
    heard_at: datetime
    due: datetime
    """When the grace ends. It runs from the command, or from the first such report if that came later."""
    lagging: bool
    """The report is from before the command, or from while the unit was still starting or stopping."""
    under_way: bool
    """The unit may be starting or stopping even now."""
    doubtful: bool
    """The command is believed, and not the report: that is lagging, or says "off" and is from within the grace."""


class Feedback:
    def __init__(self, journal: Journal, rules: Rules) -> None:
        self._reports = PersistentDict(journal, UNIT_REPORTS)
        self.commands = PersistentDict(journal, UNIT_COMMANDS)
        """The commands in force, by type and by machine."""
        self._last_at = PersistentValue(journal, UNITS_RECEIVED_AT)
        self._grace = timedelta(seconds=rules.trip_grace_s)
        self._stale_after = timedelta(hours=rules.meter_stale_after_h)
        self._is_advice = rules.mode == "advisory"

    @property
    def last_at(self) -> datetime | None:
        return self._last_at.get()

    @property
    def commanded(self) -> dict[str, int]:
        return {name: command.count for name, command in self.commands.items()}

    def read(self, reading: UnitsReading, plant: Plant, now: datetime) -> bool:
        """Take a reading, and return whether it told anything new. One that did not causes no commit."""
        refuse_future(reading.time, now, plant.zone)
        known, any_news = sizes(plant), False
        for name, count in reading.units.items():
            check_count(known, name, count or 0)
        heard_at = now if reading.time > now - LIVE else reading.time
        for name, count in reading.units.items():
            old = self._reports.get(name)
            if old and reading.time < old.time <= now + MOST_SKEW:
                continue
            since = min(old.since, heard_at) if old and old.count == count else heard_at
            report = UnitReport(count, reading.time, heard_at, since)
            is_news = not old or self._meaning(name, old) != self._meaning(name, report)
            self._reports.put(name, report, flush=is_news)
            any_news |= is_news
        self._last_at.set(max(heard_at, min(self.last_at or heard_at, now)), flush=False)
        return any_news

    def note_commands(self, counts: Mapping[str, int], mode: Mode, now: datetime) -> None:
        """Replace the commands in force. The grace starts for each one that changes."""
        commands = {}
        for name, count in counts.items():
            old, report = self.commands.get(name), self._reports.get(name)
            if old and (old.count, old.mode) == (count, mode):
                commands[name] = old if old.at <= now else replace(old, at=now)
            else:
                # A unit that is on its way to an earlier command may be at either end of that way.
                before = report.count if report and report.count != count else old.count if old else None
                commands[name] = UnitCommand(count, now, mode, before)
        self.commands.replace_all(commands)

    def renew_grace(self, name: str, now: datetime) -> None:
        if command := self.commands.get(name):
            self.commands[name] = replace(command, at=now)

    def forget_unknown_names(self, plant: Plant) -> None:
        for name in self._reports.keys() - sizes(plant).keys():
            del self._reports[name]

    def reported(self, now: datetime) -> dict[str, int]:
        """Return the last reports by type and by machine, without those that are unknown or stale."""
        fresh = ((name, r.count) for name, r in self._reports.items() if abs(now - r.heard_at) <= self._stale_after)
        return {name: count for name, count in fresh if count is not None}

    def running(self, plant: Plant, now: datetime) -> dict[str, int]:
        """Return how many units of each type run, as far as is known. Without a trusted report, the command counts."""
        commanded, doubtful = self.commanded, {mismatch.name for mismatch in self.mismatches(now) if mismatch.doubtful}
        heard = {name: count for name, count in self.reported(now).items() if name not in doubtful}
        running = {}
        for unit in plant.units:
            if unit.name in heard:
                running[unit.name] = heard[unit.name]
            elif any(name in heard for name in unit.machines):
                running[unit.name] = sum(heard.get(name, commanded.get(name, 0)) for name in unit.machines)
            elif unit.name in commanded:
                running[unit.name] = commanded[unit.name]
        return running

    def machine_states(self, plant: Plant, now: datetime) -> dict[str, bool]:
        """Return which machines are reported running, without the reports that lag behind a command."""
        reported, lagging = self.reported(now), {m.name for m in self.mismatches(now) if m.lagging and m.doubtful}
        machines = (name for unit in plant.units for name in unit.machines)
        return {name: bool(reported[name]) for name in machines if name in reported and name not in lagging}

    def mismatches(self, now: datetime) -> list[Mismatch]:
        found = (self._compare(name, self._reports[name], now) for name in sorted(self.reported(now)))
        return [mismatch for mismatch in found if mismatch]

    def overdue(self, now: datetime) -> list[Mismatch]:
        """Return the mismatches that have outlasted the grace, by a report that can be trusted."""
        return [m for m in self.mismatches(now) if now > m.due and not (m.doubtful or self._is_unanswered(m))]

    def _is_unanswered(self, mismatch: Mismatch) -> bool:
        return mismatch.heard_at <= self.commands[mismatch.name].at

    def _compare(self, name: str, report: UnitReport, now: datetime) -> Mismatch | None:
        command = self.commands.get(name)
        if command is None or report.count is None or report.count == command.count:
            return None
        arrival, due = command.at + self._grace, max(command.at, report.since) + self._grace
        low, high = sorted((command.count, command.count if command.before is None else command.before))
        lagging = report.heard_at <= command.at or (report.heard_at <= arrival and low <= report.count <= high)
        unconfirmed_off = report.count < command.count and report.heard_at <= due
        return Mismatch(
            name,
            command.count,
            report.count,
            report.heard_at,
            due,
            lagging,
            under_way=lagging and now <= arrival,
            doubtful=not self._is_advice and (lagging or unconfirmed_off),  # Advice commands nothing.
        )

    def _meaning(self, name: str, report: UnitReport) -> tuple[object, ...]:
        """Return all that a report tells. Two reports with the same meaning need not both be stored."""
        command, mismatch = self.commands.get(name), self._compare(name, report, report.heard_at)
        answers_command = command is not None and report.heard_at > command.at
        return report.count, answers_command, mismatch and (mismatch.lagging, mismatch.doubtful)
