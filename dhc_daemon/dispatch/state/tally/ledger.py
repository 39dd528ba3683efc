"""The gas tally: readings where there are some, estimates where there are none, and corrections over both."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache

from dhc_daemon.dispatch.state.journal import Journal, PersistentValue
from dhc_daemon.dispatch.state.tally.corrections import GasCorrections, GasDay
from dhc_daemon.dispatch.state.tally.estimates import GasEstimates
from dhc_daemon.dispatch.state.tally.meter import KEPT, GasMeter
from dhc_daemon.dispatch.state.tally.trace import Reading
from dhc_daemon.dispatch.state.times import refuse_future, shown
from dhc_daemon.documents.messages import GasReading, GasReport, GasRequest
from dhc_daemon.documents.records import GAS_DOUBT, Incident
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.carriers import GAS
from dhc_daemon.model.parts.time_grid import DAY, day_of, day_start
from dhc_daemon.model.plant import Plant

DECIMALS = 6
"""Sums are rounded, so that a corrected tally reads as it was given."""


@dataclass(frozen=True)
class Tally:
    """The gas that was burnt before a day, in its month and in its contract year."""

    day: date
    days: tuple[GasDay, ...]
    """Those of its contract year."""
    month_m3: float
    month_estimated_m3: float
    year_m3: float
    year_estimated_m3: float


def year_start(plant: Plant, day: date) -> date:
    """Return the first day of the contract year, or of the calendar year if there is no gas contract."""
    contract = plant.contracts.min_gas
    return contract.year_start(day) if contract else date(day.year, 1, 1)


class GasLedger:
    def __init__(self, journal: Journal, plant: Plant) -> None:
        self.meter = GasMeter(journal)
        self.doubt = PersistentValue(journal, GAS_DOUBT)
        """The latest reading that was not believed."""
        self._estimates = GasEstimates(journal)
        self._corrections = GasCorrections(journal)
        self.change_plant(plant)

    def change_plant(self, plant: Plant) -> None:
        self._plant = plant
        self._days: dict[date, GasDay] = {}
        self._tally: Tally | None = None
        self.on_day = lru_cache(4)(self._on_day)
        """Gives the gas from a day's start up to a time, without corrections."""

    def read(self, message: GasReading, now: datetime) -> None:
        """Take a meter reading. Raise `InputError` if its time is out of range."""
        zone = self._plant.zone
        refuse_future(message.time, now, zone)
        if message.time < now - KEPT:
            raise InputError(
                f"time is {shown(message.time, zone)}, over {KEPT.days} days ago; check the sender's clock"
            )
        most = sum(unit.takes(GAS) * unit.count for unit in self._plant.units)
        effect = self.meter.add(Reading(message.time, message.total_m3, most), zone)
        if effect.changed_from:
            self._forget_from(effect.changed_from)
        if doubted := effect.doubted:
            text = (
                f"The gas meter read {doubted.total_m3:,.0f} m³ at {shown(doubted.time, zone)}: a fall, or a rise that "
                "the boilers could not have burnt. The jump is not counted."
            )
            self.doubt.set(Incident(now, text))

    def correct(self, request: GasRequest, now: datetime) -> None:
        today = day_of(now, self._plant.zone)
        self._corrections.add(request, today, year_start(self._plant, today))
        self._tally = None

    def note_setpoints(self, now: datetime, until: datetime, m3_per_h: float) -> None:
        self._estimates.note(now, until, m3_per_h)
        self._forget_from(now)

    def whole_day(self, day: date) -> GasDay:
        if day not in self._days:
            if len(self._days) > 2 * KEPT.days:
                self._days.clear()
            self._days[day] = self.on_day(day, day_start(day + DAY, self._plant.zone))
        return self._days[day]

    def before(self, day: date) -> Tally:
        """Return the tally at the start of a day, with the corrections."""
        if self._tally is None or self._tally.day != day:
            first = year_start(self._plant, day)
            year = self._corrections.applied([self.whole_day(first + n * DAY) for n in range((day - first).days)])
            month = year[len(year) - (day.day - 1) :]
            self._tally = Tally(day, year, *_sums(month), *_sums(year))
        return self._tally

    def today(self, now: datetime) -> GasDay:
        """Return today's gas so far. If the meter's clock is ahead, that is up to its last reading."""
        zone = self._plant.zone
        day = day_of(now, zone)
        return self.on_day(day, min(max(now, self.meter.last_mark_at or now), day_start(day + DAY, zone)))

    def report(self, now: datetime, projected_m3: float | None, discount: float) -> GasReport:
        today, contract = self.today(now), self._plant.contracts.min_gas
        day, tally = today.day, self.before(today.day)
        target = self._plant.contracts.gas_target(day, tally.month_m3)
        return GasReport(
            month=f"{day:%Y-%m}",
            used_before_today_m3=tally.month_m3,
            used_m3=round(tally.month_m3 + today.m3, DECIMALS),
            estimated_m3=round(tally.month_estimated_m3 + today.estimated_m3, DECIMALS),
            daily_threshold_m3=target.threshold_m3,
            daily_penalty=target.penalty,
            month_target_m3=contract.annual_m3 * contract.monthly_share[day.month - 1] if contract else 0.0,
            year_start=year_start(self._plant, day),
            used_this_year_m3=round(tally.year_m3 + today.m3, DECIMALS),
            estimated_this_year_m3=round(tally.year_estimated_m3 + today.estimated_m3, DECIMALS),
            year_target_m3=contract.annual_m3 if contract else 0.0,
            projected_year_m3=projected_m3,
            discount=discount,
        )

    def _on_day(self, day: date, until: datetime) -> GasDay:
        metered = estimated = 0.0
        for start, end, m3 in self.meter.spans(day_start(day, self._plant.zone), until):
            if m3 is None:
                estimated += self._estimates.between(self._plant, start, end)
            else:
                metered += m3
        return GasDay(day, metered + estimated, estimated)

    def _forget_from(self, time: datetime) -> None:
        self.on_day.cache_clear()
        first = day_of(time, self._plant.zone)
        for day in [day for day in self._days if day >= first]:
            del self._days[day]
        if self._tally and self._tally.day > first:
            self._tally = None


def _sums(days: tuple[GasDay, ...]) -> tuple[float, float]:
    return round(sum(day.m3 for day in days), DECIMALS), round(sum(day.estimated_m3 for day in days), DECIMALS)
