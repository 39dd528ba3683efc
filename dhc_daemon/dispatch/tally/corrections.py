"""The operator's corrections of the tally. Each fixes a sum up to a day's start, whatever readings come later."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from dhc_daemon.dispatch.journal import Journal, Shelf, Slot
from dhc_daemon.dispatch.messages import GasRequest
from dhc_daemon.dispatch.view import GasDay
from dhc_daemon.model.errors import InputError

MONTHS_KEPT = 14


@dataclass(frozen=True)
class Correction:
    first: date
    before: date
    m3: float
    """Burnt from the start of `first` to the start of `before`."""


class GasCorrections:
    def __init__(self, journal: Journal) -> None:
        self._months = Shelf(journal, "gas/month", Correction)
        self._year = Slot(journal, "gas/year", Correction)

    def add(self, request: GasRequest, today: date, year_start: date) -> None:
        month_m3, year_m3, month_start = request.used_before_today_m3, request.used_this_year_m3, today.replace(day=1)
        if month_start == year_start:
            if month_m3 is not None and year_m3 is not None and month_m3 != year_m3:
                raise InputError("the contract year began this month, so the two sums must be equal; check both")
            month_m3, year_m3 = year_m3 if month_m3 is None else month_m3, None
        if month_m3 and today == month_start:
            raise InputError(
                "today is the month's first day, so nothing was burnt in it before today; "
                "correct earlier months of the contract year with used_this_year_m3"
            )
        if month_m3 is not None:
            self._months[str(month_start)] = Correction(month_start, today, month_m3)
            self._months.keep_last(MONTHS_KEPT)
            if (year := self._year.get()) and year.before >= month_start and year.m3 < month_m3:
                self._year.set(None)  # The two contradict each other, and the later wins.
        if year_m3 is not None:
            self._year.set(Correction(year_start, today, year_m3))

    def applied(self, days: Sequence[GasDay]) -> tuple[GasDay, ...]:
        """To the days of a contract year, from its first."""
        corrected = list(days)
        if not days:
            return ()
        for month in self._months.values():
            start, end = (month.first - days[0].day).days, (month.before - days[0].day).days
            if 0 <= start < end <= len(days):
                corrected[start:end] = _scaled(corrected[start:end], month.m3)
        year = self._year.get()
        if year and year.first == days[0].day and (end := (year.before - year.first).days) <= len(days):
            start = end - (year.before.day - 1)
            month_m3 = sum(day.m3 for day in corrected[start:end])
            corrected[:start] = _scaled(corrected[:start], max(0.0, year.m3 - month_m3))
            corrected[start:end] = _scaled(corrected[start:end], min(year.m3, month_m3))
        return tuple(corrected)


def _scaled(days: Sequence[GasDay], m3: float) -> list[GasDay]:
    """The days, made to sum to `m3`. What was estimated gives way before what was metered."""
    total, estimated = sum(day.m3 for day in days), sum(day.estimated_m3 for day in days)
    if estimated and m3 >= total - estimated:
        return [GasDay(d.day, max(0.0, d.m3 + (m3 - total) * d.estimated_m3 / estimated), 0.0) for d in days]
    return [GasDay(d.day, m3 * (d.m3 / total if total else 1 / len(days)), 0.0) for d in days]
