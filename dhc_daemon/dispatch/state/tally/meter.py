"""The gas meter's readings, in bounded memory.

The latest readings are kept as they came and traced again with each new one, so their order does not matter. Older
ones are settled, and thinned to those that the tally needs: around each hour's start at first, then each midnight.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from itertools import zip_longest
from operator import attrgetter
from zoneinfo import ZoneInfo

from dhc_daemon.dispatch.state.journal import ConvertedFormat, Journal, PersistentDict, copy_as
from dhc_daemon.dispatch.state.tally.trace import Mark, Reading, trace
from dhc_daemon.dispatch.state.times import key_of
from dhc_daemon.documents.records import GAS_MARKS, GAS_READINGS, GasMeterMark, GasMeterReading
from dhc_daemon.model.parts.time_grid import DAY, day_of, hour_start

OPEN_READINGS = 64
"""At least this many are open to a new verdict, and at most twice as many."""
KEPT_BY_HOUR = 2 * DAY
KEPT = 400 * DAY

_READINGS = ConvertedFormat(GAS_READINGS, partial(copy_as, Reading), partial(copy_as, GasMeterReading))
_MARKS = ConvertedFormat(GAS_MARKS, partial(copy_as, Mark), partial(copy_as, GasMeterMark))
_time = attrgetter("time")


@dataclass(frozen=True)
class ReadingEffect:
    """What a reading did to the tally."""

    changed_from: datetime | None = None
    """The tally before this time is as it was. None if all of it is."""
    doubted: Reading | None = None
    """A reading that is held, or turned out to be a glitch."""


class GasMeter:
    def __init__(self, journal: Journal) -> None:
        self._open = PersistentDict(journal, _READINGS)
        self._stored_marks = PersistentDict(journal, _MARKS)
        self._settled = sorted(self._stored_marks.values(), key=_time)
        self._readings = sorted(self._open.values(), key=_time)
        self._retrace()

    @property
    def last_mark_at(self) -> datetime | None:
        return self._marks[-1].time if self._marks else None

    @property
    def last_reading_at(self) -> datetime | None:
        return self._readings[-1].time if self._readings else None

    def stands_still(self, since: datetime) -> bool:
        """Return whether readings have come since then, and all with the total of that time."""
        at = bisect_right(self._marks, since, key=_time)
        return 0 < at < len(self._marks) and self._marks[at - 1].total_m3 == self._marks[-1].total_m3

    def add(self, reading: Reading, zone: ZoneInfo) -> ReadingEffect:
        """Take a reading. A second total for the same time replaces the first, unless that is settled."""
        if self._settled and reading.time <= self._settled[-1].time:
            return self._add_late(reading, zone)
        key, before = key_of(reading.time), self._marks[len(self._settled) :]
        known = self._open.get(key)
        if known and known.total_m3 == reading.total_m3:
            return ReadingEffect()
        self._open[key] = reading
        at = bisect_left(self._readings, reading.time, key=_time)
        self._readings[at : at + bool(known)] = [reading]
        after = self._retrace()
        believed = {mark.time for mark in after}
        doubted = next((r for r in (reading, *before) if r.time not in believed), None)
        same = next((n for n, (old, new) in enumerate(zip_longest(before, after)) if old != new), None)
        changed_from = None
        if same is not None:
            last_same = len(self._settled) + same - 1
            changed_from = self._marks[last_same].time if last_same >= 0 else self._readings[0].time
        if len(self._readings) > 2 * OPEN_READINGS:
            self._settle(zone)
        return ReadingEffect(changed_from, doubted)

    def spans(self, start: datetime, end: datetime) -> Iterator[tuple[datetime, datetime, float | None]]:
        """Cut the time into spans, each with its gas, or with None where no readings cover it."""
        at = bisect_right(self._marks, start, key=_time)
        while start < end:
            after = self._marks[at] if at < len(self._marks) else None
            until, m3 = min(after.time, end) if after else end, None
            if after and at and (rise := after.m3_since(self._marks[at - 1])) is not None:
                m3 = rise * ((until - start) / (after.time - self._marks[at - 1].time))
            yield start, until, m3
            start, at = until, at + 1

    def _retrace(self) -> list[Mark]:
        traced = trace(self._settled, self._readings)
        self._marks = self._settled + traced
        return traced

    def _add_late(self, reading: Reading, zone: ZoneInfo) -> ReadingEffect:
        """Take a reading from among the settled marks. They stand, so it is believed only if it fits in with them."""
        at = bisect_left(self._settled, reading.time, key=_time)
        before, after = self._settled[at - 1] if at else None, self._settled[at]
        if after.time == reading.time:
            return ReadingEffect()
        if before and after.joint == "rise":
            fits = before.total_m3 <= reading.total_m3 <= after.total_m3
            marks = [reading.marked("rise"), after] if fits else []
        elif before and reading.follows(before):
            marks = [reading.marked("rise"), after]
        else:
            marks = [reading.marked(after.joint), after.marked("rise")] if after.follows(reading) else []
        if not marks:
            return ReadingEffect(doubted=reading)
        self._keep([*self._settled[:at], *marks, *self._settled[at + 1 :]], zone)
        return ReadingEffect(changed_from=(before or reading).time)

    def _settle(self, zone: ZoneInfo) -> None:
        old, self._readings = self._readings[:-OPEN_READINGS], self._readings[-OPEN_READINGS:]
        for reading in old:
            del self._open[key_of(reading.time)]
        self._keep([mark for mark in self._marks if mark.time <= old[-1].time], zone)

    def _keep(self, marks: list[Mark], zone: ZoneInfo) -> None:
        self._settled = _thinned(marks, zone) if marks else []
        self._stored_marks.replace_all({key_of(mark.time): mark for mark in self._settled})
        self._retrace()


def _thinned(marks: list[Mark], zone: ZoneInfo) -> list[Mark]:
    """Drop the marks that lie inside an hour, or inside a day once they are older than `KEPT_BY_HOUR`."""
    newest = marks[-1].time

    def period(mark: Mark) -> date:
        return hour_start(mark.time, zone) if newest - mark.time < KEPT_BY_HOUR else day_of(mark.time, zone)

    marks = marks[max(0, bisect_left(marks, newest - KEPT, key=_time) - 1) :]
    kept = marks[:1]
    for mark, after in zip_longest(marks[1:], marks[2:]):
        if not (after and mark.joint == after.joint == "rise" and period(kept[-1]) == period(after)):
            kept.append(mark)
    return kept
