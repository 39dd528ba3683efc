"""What a plan was made from, and the causes for making a new one."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from dhc_daemon.documents.records import ReplanTrigger
from dhc_daemon.model.goals import Reference
from dhc_daemon.model.step import Commitment, Step


class Cause(StrEnum):
    """Why a plan was made. The texts are stored."""

    FIRST = "the day had no plan"
    PLANT = "the plant changed"
    SETTINGS = "the settings changed"
    REFERENCE = "new reference levels"
    REQUEST = "a re-plan was requested"
    CORRECTION = "the gas tally was corrected"
    PEAK_CORRECTION = "the month's peak was corrected"
    ORDERS = "an outage, a trip or a must-run"
    FEEDBACK = "the plant runs other units than planned"
    RETRY = "the last plan was only a repair"
    CLOCK = "the clock jumped"
    MISSED = "hours passed with no setpoints"
    FORECAST = "a new forecast"
    AHEAD = "tomorrow's first hours changed"
    START = "other units ran before than were planned"
    HOLD = "a minimum run or rest ends later than was planned"
    TALLY = "the gas tally moved"
    DAY_AHEAD = "the day-ahead plan, with the latest tally"
    OVERLOAD = "the measured load needs more capacity"
    UNDERLOAD = "the measured load stays well under the plan"
    MEASURED = "the meters corrected the forecast"
    TANK = "a tank's level is not as planned"
    PEAK = "the month's peak is higher than planned"
    ROLLING = "the horizon moved on"
    LONGER = "a longer search after a quick one"

    @property
    def is_routine(self) -> bool:
        """Nobody asked for a change, so a plan made for it should move as little as it can."""
        return self.name in _ROUTINE


_ROUTINE = {"CLOCK", "MISSED", "FORECAST", "AHEAD", "START", "HOLD", "TALLY", "DAY_AHEAD"}
_ROUTINE |= {"MEASURED", "TANK", "PEAK", "ROLLING", "LONGER"}


NO_TRIGGER = ReplanTrigger(0, Cause.REQUEST.value)


@dataclass(frozen=True)
class PlanInputs:
    """All that a plan rests on. Comparing it with the present tells whether a new one is due, also after a restart."""

    plant_digest: str
    rules_digest: str
    reference: Reference
    trigger: ReplanTrigger
    steps: tuple[Step, ...]
    """Those that were not over."""
    fallback: tuple[datetime, ...]
    """The steps whose loads were borrowed from another day."""
    history: Commitment
    gas_used_m3: float
    gas_needed_m3: float
    last_switch_at: datetime | None
    mismatches: str = ""
    """The units that have long differed from their setpoints, with what they report."""
    follows: str | None = None
    """For a segment that starts after today: the id of the plan before it, or "" if that has none."""
    day_ahead: bool = False
    """For a segment that starts after today: `day_ahead_at` has passed."""
    lookahead: tuple[Step, ...] = ()
    """The next day's first steps, as far as a minimum time that begins in `steps` can reach."""
    correction: ReplanTrigger | None = None
    """The latest change that the meters made to the expected loads."""
    levels_kwh: tuple[float, ...] = ()
    """By tank, at the start of the first step."""
    levels_measured: tuple[bool, ...] = ()
    peaks_kw: tuple[float, ...] = ()

    def step_at(self, time: datetime) -> Step | None:
        return next((step for step in self.steps if step.time == time), None)

    def change_since(self, then: "PlanInputs") -> Cause | None:
        """Return the weightiest difference from the inputs of an earlier plan. Steps that are over do not count."""
        first, triggered = self.steps[0].time, _cause_of(self.trigger, then.trigger)
        old_steps, steps = ((), ()) if then.steps[-len(self.steps) :] == self.steps else (then.steps, self.steps)
        before = {step.time: step for step in old_steps if step.time >= first}
        both = [(old, step) for step in steps if (old := before.get(step.time))]
        changed = [(old, step) for old, step in both if old is not step]
        new_loads = any(old.load != step.load for old, step in changed)
        measured = _cause_of(self.correction, then.correction) if new_loads else None
        changes = (
            (triggered is Cause.CLOCK, Cause.CLOCK),
            (then.plant_digest != self.plant_digest, Cause.PLANT),
            (then.rules_digest != self.rules_digest, Cause.SETTINGS),
            (then.reference != self.reference, Cause.REFERENCE),
            (triggered, triggered),
            (any(_limits(old) != _limits(step) for old, step in changed), Cause.ORDERS),
            (self.mismatches and (then.mismatches, then.steps[0].time) != (self.mismatches, first), Cause.FEEDBACK),
            (measured, measured),
            (new_loads or len(before) != len(both), Cause.FORECAST),
            (tuple(time for time in then.fallback if time >= first) != self.fallback, Cause.FORECAST),
            (len(both) != len(steps), Cause.ROLLING if then.steps[0].day < self.steps[0].day else Cause.FORECAST),
        )
        return next((cause for is_changed, cause in changes if is_changed), None)


def _cause_of(trigger: ReplanTrigger | None, before: ReplanTrigger | None) -> Cause | None:
    """Return the cause of a trigger that is new. A later version may have stored one that this one does not know."""
    if trigger is None or trigger == before:
        return None
    return next((cause for cause in Cause if cause == trigger.cause), Cause.REQUEST)


def _limits(step: Step) -> tuple[tuple[int, ...], ...]:
    return step.min_units, step.max_units, step.tanks_out
