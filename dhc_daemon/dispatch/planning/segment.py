"""A segment of the active plan: the days that one solve or one repair has planned."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import cached_property
from operator import gt

from dhc_daemon.dispatch.planning.inputs import Cause, PlanInputs
from dhc_daemon.dispatch.state.units.availability import CountLimits
from dhc_daemon.dispatch.state.units.run_log import counts_of
from dhc_daemon.documents.day_slice import day_slice
from dhc_daemon.documents.plan import Plan, PlanHour
from dhc_daemon.model.parts.time_grid import DAY
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Decision

SAME_GAS_M3 = 0.5
GAS_DRIFT = 0.02
"""The share of the daily threshold by which the day's gas may stray from its plan."""
LEVEL_DRIFT = 0.05
"""The share of its capacity by which a tank may stray from its plan."""
OVERDRAWN = 0.005
"""The share of its capacity by which the running step's flow may take it past its limits."""
PEAK_DRIFT = 0.01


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
    _slices: dict[date, Plan] = field(default_factory=dict, init=False, compare=False)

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
        if plant.paper_form and then.lookahead != now.lookahead:
            return Cause.AHEAD
        passed = [step.time for step in then.steps if step.time < now.steps[0].time]
        if (*then.history, *(decisions[time].counts for time in passed))[-plant.memory_steps :] != now.history:
            return Cause.START
        breaks_hold = any(not limits.allow(decisions[time].counts) for time, limits in holds.items())
        if breaks_hold and then.last_switch_at != now.last_switch_at:  # Else it broke the hold knowingly, for load.
            return Cause.HOLD
        if self.levels_differ(now, plant):
            return Cause.TANK
        for kw, then_kw in zip(now.peaks_kw, then.peaks_kw, strict=True):
            if kw > (1 + PEAK_DRIFT) * max([then_kw, *(self.steps[time].import_kw for time in passed)]):
                return Cause.PEAK
        moved = abs(then.gas_used_m3 - now.gas_used_m3) > SAME_GAS_M3
        if now.follows is None:
            return Cause.TALLY if moved or (passed and self._gas_strayed(now, passed)) else None
        if moved and now.day_ahead != then.day_ahead:
            return Cause.DAY_AHEAD
        return Cause.TALLY if moved and now.follows != then.follows else None

    def day_plan(self, day: date, plant: Plant) -> Plan:
        """Return one day's slice of the plan."""
        if day not in self._slices:
            self._slices[day] = day_slice(self.plan, day, plant)
        return self._slices[day]

    def levels_before(self, time: datetime, plant: Plant) -> tuple[float, ...]:
        """Return the tanks' planned levels at a step's start. Empty if the segment is for another plant."""
        if plant.digest != self.inputs.plant_digest:
            return ()
        if time <= self.inputs.steps[0].time:
            return self.inputs.levels_kwh
        return tuple(self.steps[time - plant.grid.step].tanks[tank.name].level_kwh for tank in plant.tanks)

    def levels_differ(self, now: PlanInputs, plant: Plant) -> bool:
        """Return whether a tank is newly measured, far from its planned level, or has no room for its planned flow."""
        if plant.digest != self.inputs.plant_digest or any(map(gt, now.levels_measured, self.inputs.levels_measured)):
            return bool(plant.tanks)
        step, hours = self.steps[now.steps[0].time], plant.grid.step_h
        levels = zip(plant.tanks, now.levels_kwh, self.levels_before(now.steps[0].time, plant), strict=True)
        for tank, kwh, planned_kwh in levels:
            planned, off_kwh = step.tanks[tank.name], kwh - planned_kwh
            low_kwh, high_kwh = min(tank.min_kwh, planned.level_kwh), max(tank.max_kwh, planned.level_kwh)
            end_kwh = tank.level_after(kwh, planned.flow_kw, hours)
            beyond_kwh = low_kwh - end_kwh if planned.flow_kw > 0 else end_kwh - high_kwh if planned.flow_kw else 0.0
            if abs(off_kwh) > LEVEL_DRIFT * tank.capacity_kwh or beyond_kwh > OVERDRAWN * tank.capacity_kwh:
                return True
        return False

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
