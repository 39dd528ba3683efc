"""A day's plan in force, what it rested on, and when that calls for a new one."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from functools import cached_property

from dhc_daemon.dispatch.running.run_log import counts_of
from dhc_daemon.documents.plan import Plan, PlanHour
from dhc_daemon.documents.problem import StoredStep
from dhc_daemon.model.goals import Reference
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Commitment

SAME_GAS_M3 = 0.5
GAS_DRIFT = 0.02
"""The share of the daily threshold by which the day's gas may stray from its plan."""


class Cause(StrEnum):
    """Why a plan was made."""

    FIRST = "the day had no plan"
    PLANT = "the plant changed"
    SETTINGS = "the settings changed"
    LEVELS = "new reference levels"
    REQUEST = "a re-plan was requested"
    CORRECTION = "the gas tally was corrected"
    ORDERS = "an outage, a trip or a must-run"
    FEEDBACK = "the plant runs other units than planned"
    RETRY = "the last plan was only a repair"
    CLOCK = "the clock jumped"
    MISSED = "hours passed with no setpoints"
    FORECAST = "a new forecast"
    AHEAD = "tomorrow's first hours changed"
    START = "other units ran before than were planned"
    TALLY = "the gas tally moved"
    DAY_AHEAD = "the day-ahead plan, with the latest tally"

    @property
    def is_routine(self) -> bool:
        """Nobody asked for a change, so a plan made for it should move as little as it can."""
        return self in _ROUTINE


_ROUTINE = (Cause.CLOCK, Cause.MISSED, Cause.FORECAST, Cause.AHEAD, Cause.START, Cause.TALLY, Cause.DAY_AHEAD)


@dataclass(frozen=True)
class Prompt:
    """The latest event that calls for new plans although their inputs may look the same."""

    serial: int = 0
    cause: Cause = Cause.REQUEST


@dataclass(frozen=True)
class Basis:
    """All that a plan rests on. Comparing it with the present tells what is due, also after a restart."""

    plant: str
    rules: str
    """Both are digests."""
    reference: Reference
    prompt: Prompt
    hours: tuple[StoredStep, ...]
    """Those that were open."""
    fallback: tuple[datetime, ...]
    history: Commitment
    gas_used_m3: float
    gas_needed_m3: float
    astray: str = ""
    """The units that have long differed from their setpoints, if any."""
    follows: str | None = None
    """For tomorrow: the id of today's plan."""
    day_ahead: bool = False
    """For tomorrow: `day_ahead_at` has passed."""
    ahead: tuple[StoredStep, ...] = ()
    """For today: tomorrow's hours that have a forecast, as far as a minimum rest that begins today can reach."""


@dataclass(frozen=True)
class Standing:
    plan: Plan
    cause: str
    at: datetime
    basis: Basis
    repaired: bool = False
    """It came from no solve, so one is still owed."""
    projected_m3: float | None = None
    gas_warning: str | None = None

    def hour(self, time: datetime) -> PlanHour | None:
        return self.hours.get(time)

    def counts(self, plant: Plant) -> Mapping[datetime, Counts]:
        """Each tick asks for these, so the last plant's are kept."""
        if not self._counted or self._counted[0][0] is not plant:
            self._counted[:] = [(plant, {time: counts_of(plant, hour.units) for time, hour in self.hours.items()})]
        return self._counted[0][1]

    @cached_property
    def hours(self) -> Mapping[datetime, PlanHour]:
        return {hour.time.astimezone(UTC): hour for hour in self.plan.hours}

    @cached_property
    def _counted(self) -> list[tuple[Plant, Mapping[datetime, Counts]]]:
        return []

    def outdated_by(self, now: Basis, plant: Plant) -> Cause | None:
        then, first = self.basis, now.hours[0].time
        if then.prompt != now.prompt and now.prompt.cause is Cause.CLOCK:
            return Cause.CLOCK
        before = {hour.time: hour for hour in then.hours if hour.time >= first}
        both = [(before[hour.time], hour) for hour in now.hours if hour.time in before]
        changes = (
            (then.plant != now.plant, Cause.PLANT),
            (then.rules != now.rules, Cause.SETTINGS),
            (then.reference != now.reference, Cause.LEVELS),
            (then.prompt != now.prompt, now.prompt.cause),
            (any((old.min_units, old.max_units) != (new.min_units, new.max_units) for old, new in both), Cause.ORDERS),
            (now.astray and (then.astray, then.hours[0].time) != (now.astray, first), Cause.FEEDBACK),
            (not len(before) == len(both) == len(now.hours), Cause.FORECAST),
            (any(old.load != new.load for old, new in both), Cause.FORECAST),
            (tuple(time for time in then.fallback if time >= first) != now.fallback, Cause.FORECAST),
            (then.ahead != now.ahead, Cause.AHEAD),
        )
        return next((cause for changed, cause in changes if changed), None) or self._drift(now, plant)

    def _drift(self, now: Basis, plant: Plant) -> Cause | None:
        then, first = self.basis, now.hours[0].time
        passed, counts = [hour.time for hour in then.hours if hour.time < first], self.counts(plant)
        planned = (*then.history, *(counts[time] for time in passed))[-plant.memory_steps :]
        if planned != now.history:
            return Cause.START
        moved = abs(then.gas_used_m3 - now.gas_used_m3) > SAME_GAS_M3
        if now.follows is None:
            return Cause.TALLY if moved or (passed and self._gas_strayed(now, passed)) else None
        if moved and now.day_ahead != then.day_ahead:
            return Cause.DAY_AHEAD
        return Cause.TALLY if moved and now.follows != then.follows else None

    def _gas_strayed(self, now: Basis, passed: list[datetime]) -> bool:
        """Whether the plan no longer meets the threshold that it met, or strains for more or less than is needed."""
        expected = max(0.0, self.basis.gas_needed_m3 - sum(self.hours[time].gas_m3 for time in passed))
        to_burn = sum(hour.gas_m3 for time, hour in self.hours.items() if time > passed[-1]) + SAME_GAS_M3
        drift = GAS_DRIFT * self.plan.min_gas.daily_threshold_m3
        if expected <= to_burn < now.gas_needed_m3:
            return True
        return abs(now.gas_needed_m3 - expected) > drift and expected > to_burn - drift
