"""Tells a gas meter's true readings from its glitches, and finds where it was replaced."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import takewhile
from typing import Literal

from dhc_daemon.model.days import DAY, HOUR

MARGIN = 1.1
"""Boilers may burn this much of their rating."""
JITTER = timedelta(minutes=15)
"""A total may be this much older than its time stamp."""
LONGEST_SWAP = 6 * HOUR
"""If a new meter's first reading comes later than this, gas may have passed that neither meter counted."""
LONGEST_GLITCH = 2 * DAY

Joint = Literal["rise", "from_zero", "gap"]


@dataclass(frozen=True)
class Reading:
    time: datetime
    total_m3: float
    most_m3_per_h: float
    """What the boilers could burn when it came, so that a later change of plant does not rewrite the past."""

    def could_burn(self, m3: float, since: datetime) -> bool:
        return 0 <= m3 <= MARGIN * self.most_m3_per_h * ((self.time - since + JITTER) / HOUR)

    def follows(self, earlier: "Reading") -> bool:
        return self.could_burn(self.total_m3 - earlier.total_m3, earlier.time)

    def marked(self, joint: Joint) -> "Mark":
        return Mark(self.time, self.total_m3, self.most_m3_per_h, joint)


@dataclass(frozen=True)
class Mark(Reading):
    """A reading that is believed."""

    joint: Joint
    """The gas since the mark before: the rise of the total, all of a new meter's total, or unknown."""

    def m3_since(self, before: "Mark") -> float | None:
        if self.joint == "gap":
            return None
        return self.total_m3 - before.total_m3 if self.joint == "rise" else self.total_m3


def trace(settled: Sequence[Mark], readings: Iterable[Reading]) -> list[Mark]:
    """The marks that follow the settled ones, from readings in order of time.

    A reading that does not follow the last mark is held. The next one either follows that mark, which makes the held
    one a glitch, or rises from the held one, which makes that a new meter. An equal one shows nothing.
    """
    marks, fixed = list(settled), len(settled)
    held: Reading | None = None
    for reading in readings:
        if not marks:
            marks.append(reading.marked("gap"))
            continue
        if reading.follows(marks[-1]) or _catches_up(marks, reading):
            pass
        elif (swap := _false_swap(marks, fixed, reading)) is not None:
            del marks[swap:]
        elif held and reading.total_m3 == held.total_m3:
            continue
        elif held and reading.follows(held):
            _confirm(marks, fixed, held)
        else:
            held = reading
            continue
        marks.append(reading.marked("rise"))
        held = None
    return marks[fixed:]


def _catches_up(marks: Sequence[Mark], reading: Reading) -> bool:
    """A total that stood still may bring the gas of all that time at once."""
    *_, first_equal = takewhile(lambda mark: mark.total_m3 == marks[-1].total_m3, reversed(marks))
    return reading.follows(first_equal)


def _false_swap(marks: Sequence[Mark], fixed: int, reading: Reading) -> int | None:
    """Where a seeming new meter began, if the reading is back on the old meter's course."""
    for at in reversed(range(max(fixed, 1), len(marks))):
        recent_swap = marks[at].joint != "rise" and reading.time - marks[at].time < LONGEST_GLITCH
        if recent_swap and reading.follows(marks[at - 1]):
            return at
    return None


def _confirm(marks: list[Mark], fixed: int, held: Reading) -> None:
    last = marks[-1]
    restarted = held.total_m3 < last.total_m3 / 2 and held.could_burn(held.total_m3, last.time)
    if restarted:
        marks.append(held.marked("from_zero" if held.time - last.time <= LONGEST_SWAP else "gap"))
    elif len(marks) > max(fixed, 1) and last.joint == "rise" and held.follows(marks[-2]):
        marks[-1] = held.marked("rise")  # The glitch was the last mark: a rise small enough to be believed.
    else:
        marks.append(held.marked("gap"))
