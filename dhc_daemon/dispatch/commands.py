"""The running hour's setpoints: from today's plan, down to each machine, and on record."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import datetime

from dhc_daemon.dispatch.journal import Slot
from dhc_daemon.dispatch.machines import Fleet
from dhc_daemon.dispatch.messages import Setpoints
from dhc_daemon.dispatch.orders import in_hour
from dhc_daemon.dispatch.planning.brief import Brief
from dhc_daemon.dispatch.planning.standing import Standing
from dhc_daemon.dispatch.ports import Published
from dhc_daemon.dispatch.running.feedback import machine_states
from dhc_daemon.dispatch.running.last_resort import last_resort
from dhc_daemon.dispatch.running.run_log import Run, counts_of
from dhc_daemon.dispatch.site import Site
from dhc_daemon.documents.plan import PlanHour
from dhc_daemon.model.parts.time_grid import DAY, HOUR, hour_start, wall_time


class Commands:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._setpoints = Slot(site.journal, "setpoints", Setpoints)
        self._fleet = Slot(site.journal, "fleet", Fleet)

    @property
    def setpoints(self) -> Setpoints | None:
        return self._setpoints.get()

    @property
    def fleet(self) -> Fleet:
        return self._fleet.get() or Fleet()

    def note_running(self, now: datetime) -> None:
        """Brings the running hour's record up to date with the feedback."""
        site = self._site
        hour = hour_start(now, site.plant.zone)
        commanded = site.log.commanded(hour)
        if (commanded is not None or self.setpoints is None) and (ran := site.feedback.running(site.plant, now)):
            site.log.note(hour, Run(ran, commanded))

    def issue(self, today: Brief | None, now: datetime) -> bool:
        """Whether the setpoints changed."""
        site, before = self._site, self.setpoints
        hour = hour_start(now, site.plant.zone)
        standing = today.standing if today and today.first == hour else None
        if today is None or standing is None or (planned := standing.hour(hour)) is None:
            self._setpoints.set(None)
            site.feedback.command(None, now)
            return before is not None
        setpoints = self._from_plan(standing, planned, hour, now)
        site.feedback.command(setpoints, now)
        if setpoints == before and site.log.commanded(hour) == setpoints.units:
            return False
        self._setpoints.set(setpoints)
        if (run := site.log.at(hour)) and run.commanded is None:
            site.log.begin(hour, run.ran)
        site.log.note(hour, Run(site.feedback.running(site.plant, now), setpoints.units))
        site.ledger.note_setpoints(now, hour + HOUR, planned.gas_m3)
        self._record(setpoints, today, standing, now)
        return True

    def _from_plan(self, standing: Standing, planned: PlanHour, hour: datetime, now: datetime) -> Setpoints:
        site, plant = self._site, self._site.plant
        extra = last_resort(plant, planned, in_hour(site.outages.open(hour), hour), site.trips.counts)
        units = {name: count + extra.get(name, 0) for name, count in planned.units.items()}
        if self.fleet.machines or any(unit.machines for unit in plant.units):
            self._assign(units, extra.keys(), hour, now)
        return Setpoints(
            plan_id=standing.plan.id,
            status="degraded" if planned.unserved_kw or planned.fallback else "ok",
            mode=site.rules.mode,
            valid_from=wall_time(hour, plant.zone),
            valid_until=wall_time(hour + HOUR, plant.zone),
            units=units,
            cooling_load_rate=planned.cooling_load_rate,
            boiler_load_rate=planned.boiler_load_rate,
            machines=self.fleet.commands,
        )

    def _assign(self, units: Mapping[str, int], last_resorts: Collection[str], hour: datetime, now: datetime) -> None:
        site, plant, outages = self._site, self._site.plant, self._site.outages.open(hour)
        tripped = site.trips.counts
        # A type's trip does not say which machine failed. With one more on for each, enough sound ones are.
        counts = {name: count and count + tripped.get(name, 0) for name, count in units.items()}
        spared = {name for unit in plant.units if unit.name not in last_resorts for name in unit.machines}
        fleet = self.fleet.assign(
            plant,
            counts_of(plant, counts),
            now,
            out={*in_hour(outages, hour), *(spared & tripped.keys())},
            must_run=in_hour(site.must_runs.open(hour), hour),
            due_out={order.unit for order in outages if order.start < hour + DAY},
            reported=machine_states(plant, site.feedback.reported(now)),
        )
        self._fleet.set(fleet)

    def _record(self, setpoints: Setpoints, today: Brief, standing: Standing, now: datetime) -> None:
        site, hour = self._site, today.first
        expected = site.forecasts.expected(standing.plan.date)[hour]
        load = next((planned.load.load() for planned in standing.basis.hours if planned.time == hour), expected.load)
        problem = replace(today.problem, gas_discount=standing.plan.min_gas.discount)
        entry = Published(
            at=now,
            setpoints=setpoints,
            cause=standing.cause,
            load=load,
            issued_at=expected.issued_at if load == expected.load else None,
            fallback=hour in standing.basis.fallback,
            gas=site.gas_report(now),
            reference=standing.basis.reference,
            out=dict(Counter(in_hour(site.outages.open(hour), hour)) + Counter(site.trips.counts)),
            must_run=in_hour(site.must_runs.open(hour), hour),
            plant=site.plant,
            problem=problem,
        )
        site.journal.record(entry)
