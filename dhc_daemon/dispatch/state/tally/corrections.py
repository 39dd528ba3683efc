"""The operator's corrections of the tally. Each fixes a sum up to a day's start, whatever readings come later."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from dhc_daemon.dispatch.state.journal import Journal, PersistentDict, PersistentValue
from dhc_daemon.documents.messages import GasRequest
from dhc_daemon.documents.records import GAS_MONTH_CORRECTIONS, GAS_YEAR_CORRECTION, GasCorrection
from dhc_daemon.model.base.errors import InputError

MONTHS_KEPT = 14


@dataclass(frozen=True)
class GasDay:
    day: date
    m3: float
    estimated_m3: float
    """The part of `m3` that no reading or correction covers."""


class GasCorrections:
    def __init__(self, journal: Journal) -> None:
        self._months = PersistentDict(journal, GAS_MONTH_CORRECTIONS)
        self._year = PersistentValue(journal, GAS_YEAR_CORRECTION)

    def add(self, request: GasRequest, today: date, year_start: date) -> None:
        """Store a correction. One that is impossible, or contradicts an earlier one, raises InputError."""
        month_m3, year_m3, month_start = request.used_before_today_m3, request.used_this_year_m3, today.replace(day=1)
        self._refuse_contradiction(month_m3, year_m3, today, year_start)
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
            self._months[str(month_start)] = GasCorrection(month_start, today, month_m3)
            self._months.keep_last(MONTHS_KEPT)
            if (year := self._year.get()) and year.before >= month_start and year.m3 < month_m3:
                self._year.set(None)  # It would cap the month, which has since been corrected to more.
        if year_m3 is not None:
            self._year.set(GasCorrection(year_start, today, year_m3))

    def _refuse_contradiction(
        self, month_m3: float | None, year_m3: float | None, today: date, year_start: date
    ) -> None:
        """Check a sum that comes alone against the other's correction. Two that come together replace both."""
        month, year = self._months.get(str(today.replace(day=1))), self._year.get()
        remedy = "check it, or send used_before_today_m3 and used_this_year_m3 together to correct both"
        if month and month_m3 is None and year_m3 is not None:
            same_days = (month.first, month.before) == (year_start, today)
            if year_m3 < month.m3 or (same_days and year_m3 != month.m3):
                raise InputError(
                    f"{year_m3:,.0f} m³ for the contract year contradicts the {month.m3:,.0f} m³ "
                    f"given for this month before {month.before}; {remedy}"
                )
        if year and year_m3 is None and month_m3 is not None and year.before == today and month_m3 > year.m3:
            raise InputError(
                f"{month_m3:,.0f} m³ for this month contradicts the {year.m3:,.0f} m³ "
                f"given today for the whole contract year; {remedy}"
            )

    def applied(self, days: Sequence[GasDay]) -> tuple[GasDay, ...]:
        """Return the days with the corrections applied. They must start on the contract year's first day."""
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
    """Scale the days so that they sum to `m3`. What was estimated gives way before what was metered."""
    total, estimated = sum(day.m3 for day in days), sum(day.estimated_m3 for day in days)
    if estimated and m3 >= total - estimated:
        return [GasDay(d.day, max(0.0, d.m3 + (m3 - total) * d.estimated_m3 / estimated), 0.0) for d in days]
    return [GasDay(d.day, m3 * (d.m3 / total if total else 1 / len(days)), 0.0) for d in days]
