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
    HOLD = "a minimum run or rest ends later than was planned"
    TALLY = "the gas tally moved"
    DAY_AHEAD = "the day-ahead plan, with the latest tally"

    @property
    def is_routine(self) -> bool:
        """Nobody asked for a change, so a plan made for it should move as little as it can."""
        return self.name in ("CLOCK", "MISSED", "FORECAST", "AHEAD", "START", "HOLD", "TALLY", "DAY_AHEAD")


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
    """The next day's first steps, as far as a minimum rest that begins in `steps` can reach."""

    def step_at(self, time: datetime) -> Step | None:
        return next((step for step in self.steps if step.time == time), None)

    def change_since(self, then: "PlanInputs") -> Cause | None:
        """Return the weightiest difference from the inputs of an earlier plan. Steps that are over do not count."""
        triggered, first = None, self.steps[0].time
        if then.trigger != self.trigger:  # A later version may have stored a cause that this one does not know.
            triggered = next((cause for cause in Cause if cause == self.trigger.cause), Cause.REQUEST)
        before = {step.time: step for step in then.steps if step.time >= first}
        both = [(before[step.time], step) for step in self.steps if step.time in before]
        changes = (
            (triggered is Cause.CLOCK, Cause.CLOCK),
            (then.plant_digest != self.plant_digest, Cause.PLANT),
            (then.rules_digest != self.rules_digest, Cause.SETTINGS),
            (then.reference != self.reference, Cause.LEVELS),
            (triggered, triggered),
            (any((a.min_units, a.max_units) != (b.min_units, b.max_units) for a, b in both), Cause.ORDERS),
            (self.mismatches and (then.mismatches, then.steps[0].time) != (self.mismatches, first), Cause.FEEDBACK),
            (not len(before) == len(both) == len(self.steps), Cause.FORECAST),
            (any(a.load != b.load for a, b in both), Cause.FORECAST),
            (tuple(time for time in then.fallback if time >= first) != self.fallback, Cause.FORECAST),
            (then.lookahead != self.lookahead, Cause.AHEAD),
        )
        return next((cause for changed, cause in changes if changed), None)
