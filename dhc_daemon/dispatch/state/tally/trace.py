"""Tells a gas meter's true readings from its glitches, and finds where it was reset or replaced."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import takewhile
from typing import Literal

from dhc_daemon.model.parts.time_grid import DAY, HOUR

MARGIN = 1.1
"""Boilers may burn this much of their rating."""
JITTER = timedelta(minutes=15)
"""A total may be this much older than its time stamp."""
LONGEST_SWAP = 6 * HOUR
"""If a new meter's first reading comes later than this, gas may have passed that neither meter counted."""
LONGEST_GLITCH = 2 * DAY
SHORT_GLITCH = 3
"""A seeming new meter with no more readings than this is given up on one reading of the old meter."""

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
    """Return the readings that are believed, as the marks that follow the settled ones. Give them in order of time.

    A reading that does not follow the last mark is suspect until the next one comes. If that follows the last mark, the
    suspect one was a glitch. If it rises from the suspect one, the jump was real. If it is equal, it shows nothing.
    """
    marks, fixed = list(settled), len(settled)
    suspect: Reading | None = None
    for reading in readings:
        if not marks:
            marks.append(reading.marked("gap"))
            continue
        if not (reading.follows(marks[-1]) or reading.follows(_first_with_last_total(marks))):
            if suspect and reading.total_m3 == suspect.total_m3:
                continue
            if not (suspect and reading.follows(suspect)):
                suspect = reading
                continue
            _accept_jump(marks, fixed, suspect)
        marks.append(reading.marked("rise"))
        suspect = None
    if suspect and (swap := _false_swap(marks, fixed, suspect)) and _ends_short_glitch(marks, swap, suspect):
        marks[swap:] = [suspect.marked("rise")]
    return marks[fixed:]


def _first_with_last_total(marks: Sequence[Mark]) -> Mark:
    """Find since when the total has stood still. The next reading may bring the gas of all that time at once."""
    *_, first = takewhile(lambda mark: mark.total_m3 == marks[-1].total_m3, reversed(marks))
    return first


def _recent_swaps(marks: Sequence[Mark], first: int, reading: Reading) -> list[int]:
    """List the marks, from `first` on, at which the meter lately seemed to be reset or replaced, latest first."""
    recent = takewhile(lambda at: reading.time - marks[at].time < LONGEST_GLITCH, range(len(marks) - 1, first - 1, -1))
    return [at for at in recent if at and marks[at].joint != "rise"]


def _false_swap(marks: Sequence[Mark], fixed: int, reading: Reading) -> int | None:
    """Find where a seeming new meter began, if the reading is back on the old meter's course."""
    return next((at for at in _recent_swaps(marks, fixed, reading) if reading.follows(marks[at - 1])), None)


def _ends_short_glitch(marks: Sequence[Mark], swap: int, suspect: Reading) -> bool:
    """Say whether a return to the old meter's course is believed before a second reading confirms it."""
    return len(marks) - swap <= SHORT_GLITCH and suspect.total_m3 > marks[swap - 1].total_m3


def _accept_jump(marks: list[Mark], fixed: int, suspect: Reading) -> None:
    """Add a suspect reading that the next one has confirmed, and remove the marks that it shows to be glitches."""
    last, swap = marks[-1], _false_swap(marks, fixed, suspect)
    reset = suspect.total_m3 < last.total_m3 / 2 and suspect.could_burn(
        suspect.total_m3, _first_with_last_total(marks).time
    )
    skips_last = len(marks) > max(fixed, 1) and last.joint == "rise" and suspect.follows(marks[-2])
    last_is_old_total = any(marks[at - 1].total_m3 == last.total_m3 for at in _recent_swaps(marks, 1, suspect))
    if swap and not (reset and marks[swap].joint == "from_zero"):  # A daily counter resets again and again.
        marks[swap:] = [suspect.marked("rise")]
    elif skips_last and (not reset or (last_is_old_total and suspect.total_m3 > marks[-2].total_m3)):
        marks[-1] = suspect.marked("rise")  # The last mark was the glitch: a rise small enough to be believed.
    elif reset:
        marks.append(suspect.marked("from_zero" if suspect.time - last.time <= LONGEST_SWAP else "gap"))
    else:
        marks.append(suspect.marked("gap"))
