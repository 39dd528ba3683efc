"""A segment of the active plan: the days that one solve or one repair has planned."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import cached_property

from dhc_daemon.dispatch.planning.inputs import Cause, PlanInputs
from dhc_daemon.dispatch.state.units.availability import CountLimits
from dhc_daemon.dispatch.state.units.run_log import counts_of
from dhc_daemon.documents.plan import Plan, PlanHour
from dhc_daemon.model.parts.time_grid import DAY
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Decision

SAME_GAS_M3 = 0.5
GAS_DRIFT = 0.02
"""The share of the daily threshold by which the day's gas may stray from its plan."""


@dataclass(frozen=True)
class PlanSegment:
    plan: Plan
    outputs_kw: Mapping[datetime, Mapping[str, float]]
    """The outputs that were decided, by step and unit type. The other types follow the load."""
    cause: str
    made_at: datetime
    inputs: PlanInputs
    repaired: bool = False
    """It came from no solve, so one is still owed."""
    projected_m3: float | None = None
    """Where the gas contract's year is heading."""
    gas_warning: str | None = None
    _decisions: dict[str, Mapping[datetime, Decision]] = field(default_factory=dict, init=False, compare=False)

    @property
    def last_day(self) -> date:
        return self.plan.date + (self.plan.days - 1) * DAY

    @cached_property
    def steps(self) -> Mapping[datetime, PlanHour]:
        """The plan's steps, by their start."""
        return {step.time.astimezone(UTC): step for step in self.plan.hours}

    def decisions(self, plant: Plant) -> Mapping[datetime, Decision]:
        """Return what is decided for each step. For another plant than it was made for, only the counts carry over."""
        if plant.digest not in self._decisions:
            self._decisions[plant.digest] = {time: self._decision(plant, time) for time in self.steps}
        return self._decisions[plant.digest]

    def outdated_by(self, now: PlanInputs, holds: Mapping[datetime, CountLimits], plant: Plant) -> Cause | None:
        """Return why this segment must be planned again for the present inputs, if it must."""
        if cause := now.change_since(self.inputs):
            return cause
        then, decisions = self.inputs, self.decisions(plant)
        passed = [step.time for step in then.steps if step.time < now.steps[0].time]
        if (*then.history, *(decisions[time].counts for time in passed))[-plant.memory_steps :] != now.history:
            return Cause.START
        breaks_hold = any(not limits.allow(decisions[time].counts) for time, limits in holds.items())
        if breaks_hold and then.last_switch_at != now.last_switch_at:  # Else it broke the hold knowingly, for load.
            return Cause.HOLD
        moved = abs(then.gas_used_m3 - now.gas_used_m3) > SAME_GAS_M3
        if now.follows is None:
            return Cause.TALLY if moved or (passed and self._gas_strayed(now, passed)) else None
        if moved and now.day_ahead != then.day_ahead:
            return Cause.DAY_AHEAD
        return Cause.TALLY if moved and now.follows != then.follows else None

    def _gas_strayed(self, now: PlanInputs, passed: list[datetime]) -> bool:
        """Return whether the plan now misses the threshold that it met, or chases more or less gas than is needed."""
        expected = max(0.0, self.inputs.gas_needed_m3 - sum(self.steps[time].gas_m3 for time in passed))
        rest_of_day = (step for step in now.steps if step.day == now.steps[0].day)
        to_burn = sum(self.steps[step.time].gas_m3 for step in rest_of_day) + SAME_GAS_M3
        drift = GAS_DRIFT * self.plan.min_gas.daily_threshold_m3
        if expected <= to_burn < now.gas_needed_m3:
            return True
        return abs(now.gas_needed_m3 - expected) > drift and expected > to_burn - drift

    def _decision(self, plant: Plant, time: datetime) -> Decision:
        step, outputs_kw = self.steps[time], self.outputs_kw.get(time)
        if plant.digest != self.inputs.plant_digest or time < self.inputs.steps[0].time:
            return Decision(counts_of(plant, step.units))
        stated = tuple(map(outputs_kw.get, plant.names)) if outputs_kw else ()
        return Decision(counts_of(plant, step.units), stated, tuple(step.tanks[t.name].flow_kw for t in plant.tanks))
