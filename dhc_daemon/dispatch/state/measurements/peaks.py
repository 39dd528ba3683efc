"""The month's peak for each demand charge: the highest mean import in a step that is over."""

from collections.abc import Iterator
from datetime import date, datetime

from dhc_daemon.dispatch.state.journal import Journal, PersistentDict, PersistentValue
from dhc_daemon.dispatch.state.measurements.loads import ForecastAt
from dhc_daemon.dispatch.state.measurements.step_means import QUARTER, StepMeans
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.times import shown
from dhc_daemon.documents.alarms import AlarmCode
from dhc_daemon.documents.measured import Peak
from dhc_daemon.documents.messages import PeakRequest
from dhc_daemon.documents.records import PEAK_CORRECTIONS, POWER_METER, LatestReading, PeakCorrection
from dhc_daemon.model.base.errors import InputError, suggest
from dhc_daemon.model.charges.demand_charge import DemandCharge
from dhc_daemon.model.parts.carriers import POWER
from dhc_daemon.model.parts.time_grid import HOUR, day_of, day_start, days_between, wall_time
from dhc_daemon.model.plant import Plant

MEASURED, PLANNED = "import_kw", "planned_import_kw"
SILENT_AFTER = 1.5 * HOUR
"""So that a meter that reports once an hour raises no alarm."""


class PeakMeter:
    """A step with no reading counts with the import that its setpoints were planned to cause."""

    def __init__(self, journal: Journal, plant: Plant, rules: Rules, means: StepMeans, forecast_at: ForecastAt) -> None:
        self._latest = PersistentValue(journal, POWER_METER)
        self._corrections = PersistentDict(journal, PEAK_CORRECTIONS)
        self._rules, self._means, self._forecast_at = rules, means, forecast_at
        self.change_plant(plant)

    def change_plant(self, plant: Plant) -> None:
        self._grid, self._charges = plant.grid, {charge.name: charge for charge in plant.contracts.demand_charges}
        self._units_kw = sum(unit.takes(POWER) * unit.count for unit in plant.units)
        self._of_past_days: dict[tuple[str, date], Peak | None] = {}
        self._as_of: tuple[datetime, dict[str, Peak]] | None = None

    def read(self, import_kw: float, time: datetime, now: datetime) -> list[str]:
        """Take a reading, or return what is wrong with it."""
        step, latest, fault = self._grid.step_start(time), self._latest.get(), None
        forecast, times = self._forecast_at(step), self._rules.implausible_above
        most_kw = self._units_kw + (forecast.site_power_kw if forecast else 0.0)
        if import_kw > times * most_kw > 0:
            what = f"import_kw = {import_kw:,.0f} at {shown(time, self._grid.zone)}"
            fault = f"{what} is over {times:g} times the {most_kw:,.0f} kW that all units and site_power_kw take."
        else:
            self._means.add(MEASURED, time, import_kw, QUARTER)
            if step < self._grid.step_start(now):
                self._of_past_days, self._as_of = {}, None
        if latest is None or not time < latest.time <= now:
            self._latest.set(LatestReading(time, import_kw, time, now, fault))
        return [fault] if fault else []

    def correct(self, request: PeakRequest, now: datetime) -> None:
        """Replace the peak of the month's steps that are over."""
        names = list(self._charges)
        if not names:
            raise InputError("the plant has no demand charge; add [[contracts.demand_charges]] to its file")
        if request.charge is None and len(names) > 1:
            raise InputError(f"the plant has several demand charges; give charge as one of {', '.join(names)}")
        if (name := request.charge or names[0]) not in names:
            raise InputError(f"the plant has no demand charge {name!r}; {suggest(name, names)}")
        self._corrections[name] = PeakCorrection(self._grid.step_start(now), request.peak_kw)
        self._of_past_days, self._as_of = {}, None

    def note_setpoints(self, now: datetime, import_kw: float) -> None:
        if self._charges:
            self._means.add(PLANNED, now, import_kw, self._grid.step)

    def peaks(self, now: datetime) -> dict[str, Peak]:
        """Return the month's peak before the running step, by demand charge, in the plant's order."""
        if not self._charges:
            return {}
        step = self._grid.step_start(now)
        if self._as_of is None or self._as_of[0] != step:
            if self._as_of and (step < self._as_of[0] or len(self._of_past_days) > 40 * len(self._charges)):
                self._of_past_days = {}
            self._as_of = step, {name: self._of_month(charge, step) for name, charge in self._charges.items()}
        return self._as_of[1]

    def import_kw(self, now: datetime) -> float | None:
        """Return the latest reading, if it is good and recent."""
        latest = self._latest.get()
        return latest.value if latest and not latest.fault and now - latest.time <= QUARTER else None

    @property
    def last_at(self) -> datetime | None:
        return latest.heard_at if (latest := self._latest.get()) else None

    def conditions(self, now: datetime) -> Iterator[tuple[AlarmCode, str | None]]:
        if not self._charges:
            return
        if (latest := self._latest.get()) is None:
            why = "No power reading has come."
        elif now - latest.time > SILENT_AFTER:
            why = f"No power reading since {shown(latest.time, self._grid.zone)}."
        elif (why := latest.fault or "") == "":
            return
        yield AlarmCode.PEAK_ESTIMATED, f"{why} The month's peak is estimated from the setpoints."

    def _of_month(self, charge: DemandCharge, before: datetime) -> Peak:
        today = day_of(before, self._grid.zone)
        start, peaks = day_start(today.replace(day=1), self._grid.zone), list[Peak | None]()
        if (correction := self._corrections.get(charge.name)) and start <= correction.before <= before:
            start = correction.before
            peaks.append(Peak(peak_kw=correction.peak_kw, estimated=False))
        for day in days_between(day_of(start, self._grid.zone), today)[:-1]:
            if (charge.name, day) not in self._of_past_days:
                self._of_past_days[charge.name, day] = self._of_day(charge, day, start, before)
            peaks.append(self._of_past_days[charge.name, day])
        peaks.append(self._of_day(charge, today, start, before))
        return max(filter(None, peaks), key=lambda peak: peak.peak_kw, default=Peak(peak_kw=0.0, estimated=True))

    def _of_day(self, charge: DemandCharge, day: date, start: datetime, before: datetime) -> Peak | None:
        means: dict[datetime, tuple[float, bool]] = {}
        for column in (PLANNED, MEASURED):
            if stored := self._means.day(column, day):
                rows = ((n, kw) for n, kw in enumerate(stored.means) if kw is not None)
                means |= {stored.start + n * stored.step: (kw, column == PLANNED) for n, kw in rows}
        for step, (kw, estimated) in sorted(means.items(), key=lambda item: -item[1][0]):
            if start <= step < before and charge.holds(wall := wall_time(step, self._grid.zone)):
                return Peak(peak_kw=max(0.0, kw), estimated=estimated, time=wall)
        return None
