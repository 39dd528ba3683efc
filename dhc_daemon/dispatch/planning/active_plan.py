"""The plan that is in force. Today's and tomorrow's plans are slices of it.

It is made of segments, each of which was planned as one problem. The paper's method plans day by day, so its segments
are one day long.
"""

from datetime import date, datetime
from functools import partial

from dhc_daemon.dispatch.planning.inputs import PlanInputs
from dhc_daemon.dispatch.planning.segment import PlanSegment
from dhc_daemon.dispatch.state.journal import ConvertedFormat, Journal, PersistentDict, copy_as
from dhc_daemon.dispatch.state.store import Planned
from dhc_daemon.documents.plan import MinGasTerms, Plan
from dhc_daemon.documents.problem import StoredStep
from dhc_daemon.documents.stored_plan import SEGMENTS, StoredInputs, StoredSegment
from dhc_daemon.documents.write_up import totals_of
from dhc_daemon.model.plant import Plant

SEGMENTS_KEPT = 4
"""Today's and tomorrow's, and two more for a clock that comes back."""


class ActivePlan:
    def __init__(self, journal: Journal, plant: Plant) -> None:
        self._journal = journal
        self._segments = PersistentDict(journal, ConvertedFormat(SEGMENTS, partial(_loaded, plant), _stored))

    @property
    def last_made_at(self) -> datetime | None:
        return max((segment.made_at for segment in self._segments.values()), default=None)

    def segment_of(self, day: date) -> PlanSegment | None:
        """Return the segment that holds a day. Of several, it is the one that starts last."""
        holding = (segment for segment in self._segments.values() if segment.plan.date <= day <= segment.last_day)
        return max(holding, key=lambda segment: segment.plan.date, default=None)

    def adopt(self, segment: PlanSegment, today: date) -> None:
        """Put a segment in force for its days, and write it to the history."""
        plan = segment.plan
        for key in [key for key in self._segments if plan.date < date.fromisoformat(key) <= segment.last_day]:
            del self._segments[key]
        self._segments[str(plan.date)] = segment
        self._journal.record(Planned(at=segment.made_at, key=plan.id, plan=plan, cause=segment.cause))
        for key in sorted(self._segments, key=lambda key: (abs(date.fromisoformat(key) - today), key))[SEGMENTS_KEPT:]:
            del self._segments[key]

    def levels_at(self, plant: Plant, time: datetime) -> tuple[float, ...]:
        """Return the tanks' planned levels at a step's start. Empty if the step before it was not planned."""
        before = time - plant.grid.step
        segment = self.segment_of(before.astimezone(plant.zone).date()) if plant.tanks else None
        if not (segment and (step := segment.steps.get(before))):
            return ()
        return tuple(step.tanks[t.name].level_kwh if t.name in step.tanks else t.middle_kwh for t in plant.tanks)


def day_slice(plan: Plan, day: date, plant: Plant) -> Plan:
    """Return one day of a plan, with that day's totals and gas terms. It keeps the id of the whole."""
    if plan.days == 1:
        return plan
    before = [step for step in plan.hours if step.time.date() < day]
    steps = tuple(step for step in plan.hours if step.time.date() == day)
    gas = plan.min_gas
    if day != plan.date and (contract := plant.contracts.min_gas):
        used_m3 = sum(step.gas_m3 for step in before if step.time.month == day.month and step.time.date() != plan.date)
        used_m3 += gas.used_m3 + gas.day_m3 if day.month == plan.date.month else 0.0
        *_, target = contract.daily_targets(plan.date, day, gas.used_m3)
        gas = MinGasTerms(
            used_m3=used_m3,
            daily_threshold_m3=target.threshold_m3,
            daily_penalty=target.penalty,
            day_m3=sum(step.gas_m3 for step in steps),
            discount=gas.discount,
        )
    is_charged = plan.totals.min_gas_penalty and gas.day_m3 < gas.daily_threshold_m3 - plant.tolerance.limit
    changes = {
        "date": day,
        "days": 1,
        "status": "degraded" if plan.status != "ok" and any(s.unserved_kw or s.fallback for s in steps) else "ok",
        "warnings": tuple(warning for warning in plan.warnings if not warning.time or warning.time.date() == day),
        "running_before": before[-1].units if before else plan.running_before,
        "hours": steps,
        "totals": totals_of(steps, gas.daily_penalty if is_charged else 0.0),
        "min_gas": gas,
    }
    return plan.model_copy(update=changes)


def _stored(segment: PlanSegment) -> StoredSegment:
    steps, lookahead = (tuple(map(StoredStep.of, each)) for each in (segment.inputs.steps, segment.inputs.lookahead))
    inputs = copy_as(StoredInputs, segment.inputs, steps=steps, lookahead=lookahead)
    return copy_as(StoredSegment, segment, inputs=inputs)


def _loaded(plant: Plant, stored: StoredSegment) -> PlanSegment:
    steps, lookahead = (tuple(s.step(plant) for s in each) for each in (stored.inputs.steps, stored.inputs.lookahead))
    return copy_as(PlanSegment, stored, inputs=copy_as(PlanInputs, stored.inputs, steps=steps, lookahead=lookahead))
