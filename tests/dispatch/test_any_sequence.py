"""Whatever happens, in whatever order: the hour has one set of setpoints or an alarm, and a restart changes nothing."""

import copy
from datetime import timedelta

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from dhc_daemon.dispatch.state.units.availability import Availability
from dhc_daemon.dispatch.state.units.orders import counts_during
from dhc_daemon.documents.messages import GasRequest, MustRunRequest, OutageRequest, ReferenceRequest, UnitsReading
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.parts.time_grid import HOUR, hour_start, wall_time
from tests.dispatch.rig import GAS_CONTRACT, MINUTE, SECOND, Rig, boilers, broken_planner, step_by_step
from tests.support.plants import boiler, plant_of

SITE = {"timezone": "Europe/Berlin", "contracts": GAS_CONTRACT}
PLANTS = [
    boilers({"min_run_h": 3}, {"min_rest_h": 2}, **SITE),
    boilers({"count": 2, "machines": ["M1", "M2"]}, {"hours": "06:00-22:00"}, **SITE),
    plant_of(boiler("B1", capacity_kw=600), boiler("B3"), **SITE),
]
names = st.sampled_from(["B1", "B2", "M1"])


class AnySequence(RuleBasedStateMachine):
    @initialize(
        plant=st.sampled_from(PLANTS),
        at=st.sampled_from(["2026-10-24 21:30", "2026-10-31 22:59", "2027-03-28 00:10"]),
        mode=st.sampled_from(["auto", "auto", "advisory"]),
        forecast=st.booleans(),
    )
    def start(self, plant, at, mode, forecast):
        self.rig, self.out = Rig(plant, at, mode=mode), []
        if forecast:
            self.rig.forecast([500, 1200, 700] * 9)

    @rule(step=st.sampled_from([SECOND, 6 * SECOND, 16 * MINUTE, HOUR, 9 * HOUR, -2 * HOUR, timedelta(days=3)]))
    def time_passes(self, step):
        self.rig.tick(step)

    @rule(heat=st.lists(st.sampled_from([0, 300, 900, 1500, 2500]), min_size=1, max_size=4), ahead=st.integers(-30, 5))
    def forecast(self, heat, ahead):
        rig = self.rig
        start = wall_time(hour_start(rig.now, rig.plant.zone) + ahead * HOUR, rig.plant.zone)
        rig.forecast(heat * 12, start=f"{start:%Y-%m-%d %H:%M}", settle=False)

    @rule(
        message=st.builds(OutageRequest, unit=names, count=st.integers(0, 1))
        | st.builds(MustRunRequest, unit=names, count=st.integers(0, 1))
        | st.builds(ReferenceRequest, reference=st.sampled_from([(1.0, 1.0), (1.0, 0.5)]))
        | st.builds(GasRequest, used_before_today_m3=st.sampled_from([0.0, 30_000.0]))
    )
    def request(self, message):
        self.rig.send(message, settle=False)

    @rule(units=st.dictionaries(names, st.integers(0, 1), min_size=1))
    def feedback(self, units):
        self.rig.tick(SECOND)
        self.rig.send(UnitsReading(time=self.rig.now, units=units), settle=False)

    @rule(total=st.sampled_from([0, 5, 1000, 1010, 1100, 1e6]))
    def meter(self, total):
        self.rig.meter(total)

    @rule(plant=st.sampled_from(PLANTS))
    def change_plant(self, plant):
        self.rig.plant = plant
        self.rig.dispatcher.change_plant(plant, self.rig.now)

    @rule(planner=st.sampled_from([step_by_step, step_by_step, broken_planner]), full=st.sampled_from([0, 0, 1]))
    def break_or_mend(self, planner, full):
        self.rig.planner, self.rig.store.full = planner, bool(full)

    @rule()
    def start_jobs(self):
        self.out += self.rig.dispatcher.jobs(self.rig.now)

    @precondition(lambda self: self.out)
    @rule()
    def finish_job(self):
        self.rig.dispatcher.finish(self.out.pop(0).run(), self.rig.now)

    @rule(goes_on=st.booleans())
    def restart(self, goes_on):
        rig = self.rig
        rig.store.full = False
        while self.out:
            self.finish_job()
        rig.run(2 * SECOND)
        self.obeys_orders()
        twin = copy.copy(rig)
        twin.store = copy.deepcopy(rig.store)
        twin.restart(settle=False)
        for part in ("setpoints", "today", "tomorrow", "gas", "reference", "outages", "must_runs", "machine_hours"):
            assert getattr(twin.view, part) == getattr(rig.view, part)
        if goes_on:
            rig.restart(settle=False)

    def obeys_orders(self):
        view = self.rig.view
        assert not view.solving
        if view.setpoints:
            outages = [order for order in view.outages if not order.tripped]
            out = counts_during(outages, view.setpoints.valid_from, view.setpoints.valid_until)
            for unit, count in zip(view.plant.units, Availability(out).out_by_type(view.plant), strict=True):
                assert view.setpoints.units[unit.name] <= unit.count - count
            assert not any(view.setpoints.machines.get(name) for name in out)
        else:
            assert "forecast_missing" in self.rig.alarms

    @invariant()
    def the_hour_has_setpoints_or_an_alarm(self):
        view = self.rig.view
        assert (view.setpoints is None) == ("no_setpoints" in self.rig.alarms)
        assert view.stored == ("store_failed" not in self.rig.alarms)
        if setpoints := view.setpoints:
            assert setpoints.valid_from <= view.now < setpoints.valid_until
            assert (setpoints.plan_id, tuple(setpoints.units)) == (view.today.plan.id, view.plant.names)
            [hour] = [hour for hour in view.today.plan.hours if hour.time == setpoints.valid_from]
            assert hour.units == setpoints.units or (hour.unserved_kw and "unit_tripped" in self.rig.alarms)
        for day in filter(None, (view.today, view.tomorrow)):
            evaluate(day.problem, day.schedule)


TestAnySequence = AnySequence.TestCase
TestAnySequence.settings = settings(max_examples=20, stateful_step_count=30)
