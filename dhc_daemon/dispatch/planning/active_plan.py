"""The plan that is in force. Today's and tomorrow's plans are slices of it.

It is made of segments, each of which was planned as one problem. The paper's method plans day by day, so its segments
are one day long. Any other plant has one segment, which rolls.
"""

from datetime import date, datetime
from functools import partial

from dhc_daemon.dispatch.planning.inputs import PlanInputs
from dhc_daemon.dispatch.planning.segment import PlanSegment
from dhc_daemon.dispatch.state.journal import ConvertedFormat, Journal, PersistentDict, copy_as
from dhc_daemon.dispatch.state.store import Planned
from dhc_daemon.documents.problem import StoredStep
from dhc_daemon.documents.stored_plan import SEGMENTS, StoredInputs, StoredSegment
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

    def adopt(self, segment: PlanSegment, plant: Plant, today: date) -> None:
        """Put a segment in force for its days, and write its first day to the history."""
        plan = segment.plan
        for key, other in list(self._segments.items()):
            if other.plan.date <= segment.last_day and plan.date <= other.last_day:
                del self._segments[key]
        self._segments[str(plan.date)] = segment
        first_day = segment.day_plan(plan.date, plant)
        self._journal.record(Planned(at=segment.made_at, key=plan.id, plan=first_day, cause=segment.cause))
        for key in sorted(self._segments, key=lambda key: (abs(date.fromisoformat(key) - today), key))[SEGMENTS_KEPT:]:
            del self._segments[key]


def _stored(segment: PlanSegment) -> StoredSegment:
    steps, lookahead = (tuple(map(StoredStep.of, each)) for each in (segment.inputs.steps, segment.inputs.lookahead))
    inputs = copy_as(StoredInputs, segment.inputs, steps=steps, lookahead=lookahead)
    return copy_as(StoredSegment, segment, inputs=inputs)


def _loaded(plant: Plant, stored: StoredSegment) -> PlanSegment:
    steps, lookahead = (tuple(s.step(plant) for s in each) for each in (stored.inputs.steps, stored.inputs.lookahead))
    return copy_as(PlanSegment, stored, inputs=copy_as(PlanInputs, stored.inputs, steps=steps, lookahead=lookahead))
