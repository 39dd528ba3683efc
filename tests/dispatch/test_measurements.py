"""Load, tank and power readings: which are used, what they add up to, and what is stored."""

import math
import random
from datetime import UTC, datetime, timedelta

import pytest

from dhc_daemon.dispatch.state.journal import Journal
from dhc_daemon.dispatch.state.measurements.meters import Measurements
from dhc_daemon.dispatch.state.restore import ORIGIN_KEY, restored_state
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.store import Change, MemoryStore, Received
from dhc_daemon.documents.messages import LoadReading, PeakRequest, PowerReading, TanksReading
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.time_grid import DAY, HOUR
from tests.dispatch.rig import MINUTE, SECOND, Rig, boilers
from tests.support.plants import tank

START = datetime(2027, 1, 20, 10, tzinfo=UTC)


def site(minutes=60, charges=({"price_per_kw": 10},), timezone="UTC", **of_tank):
    tanks = [tank(capacity_kwh=1000, charge_kw=500, discharge_kw=500, **of_tank)]
    return boilers(
        tanks=tanks, contracts={"demand_charges": charges}, model={"step_minutes": minutes}, timezone=timezone
    )


class Meters:
    """Times are in minutes from `START`. The forecast is 500 kW of heat, and 1,000 kW of other power."""

    def __init__(self, plant=None, **rules):
        self.store, self.rules, self.now = MemoryStore(), Rules(**rules), START
        self.restart(plant or site())

    def restart(self, plant=None):
        self.plant = plant or self.plant
        self.journal = Journal(self.store, self.now)
        self.all = Measurements(self.journal, self.plant, self.rules, lambda _: Load(0, 500, site_power_kw=1000))

    def at(self, minutes):
        self.now = START + minutes * MINUTE
        return self

    def read(self, kind, minutes, **values):
        """Give a reading, late if the clock is past its time. Return its warnings."""
        time = START + minutes * MINUTE
        self.now = max(self.now, time)
        receipt = self.all.read(kind(time=time, **values), self.now)
        self.journal.commit()
        return " ".join(receipt.warnings)

    def heat(self, minutes, kw):
        return self.read(LoadReading, minutes, hot_water_kw=kw)

    def power(self, minutes, kw):
        return self.read(PowerReading, minutes, import_kw=kw)

    def level(self, minutes, share):
        return self.read(TanksReading, minutes, level={"T": share})

    def setpoints(self, minutes, flow_kw=0.0, import_kw=0.0):
        self.all.note_setpoints(self.at(minutes).now, {"T": flow_kw}, import_kw)
        self.journal.commit()

    def history(self, span=2 * HOUR):
        values = self.all.loads.history(self.now, span).columns["hot_water_kw"]
        return [None if math.isnan(value) else value for value in values]

    @property
    def recent(self):
        return [reading.value for reading in self.all.loads.recent(self.now).get("hot_water_kw", [])]

    @property
    def tank(self):
        level = self.all.tanks.levels(self.now)["T"]
        return round(level.level_kwh, 3), level.estimated

    @property
    def peaks(self):
        return {name: (peak.peak_kw, peak.estimated) for name, peak in self.all.power.peaks(self.now).items()}

    @property
    def alarms(self):
        return {code.value for code, message in self.all.conditions(self.now) if message}


def test_a_reading_counts_for_as_long_as_it_was_the_latest():
    meters = Meters(site(15))
    for minute, kw in [(0, 300), (12, 900), (13, 901), (13.5, 899), (14, 300)]:
        meters.heat(minute, kw)
    assert meters.at(15).history(30 * MINUTE) == [None, 380]


def test_readings_that_come_twice_and_out_of_order_add_up_to_the_same():
    readings = [(minute, 400 + 7 * minute) for minute in range(8, 21)]
    results = []
    for order in (readings, random.Random(1).sample(readings * 2, 26)):
        meters = Meters(site(15)).at(20)
        for reading in order:
            meters.heat(*reading)
        results.append((meters.recent, meters.at(30).history()))
    assert results[0] == results[1]
    assert results[0][0] == [kw for _, kw in readings]


@pytest.mark.parametrize(
    ("minute", "kw", "why"),
    [
        (20, 4001, "over 2 times the installed 2,000 kW"),
        (20, 24, "under 5 % of the forecast"),
        (4, 600, "15 minutes late"),
    ],
)
def test_a_bad_load_raises_an_alarm_and_is_not_used(minute, kw, why):
    meters = Meters().at(20)
    assert why in meters.heat(minute, kw)
    assert ("load_reading_bad" in meters.alarms, meters.recent) == (True, [])
    assert meters.heat(21, 4000) == meters.heat(22, 25) == ""
    assert ("load_reading_bad" in meters.alarms, meters.recent) == (False, [4000, 25])


def test_one_bad_column_spares_the_others():
    meters = Meters()
    meters.read(LoadReading, 0, hot_water_kw=0.0, outdoor_c=-4.0, site_power_kw=0.0)
    assert meters.all.loads.mean(START) == {"outdoor_c": -4, "site_power_kw": 0}


def test_a_frozen_load_is_bad_after_three_hours_also_across_a_restart():
    meters = Meters()
    assert not any(meters.read(LoadReading, minute, hot_water_kw=600, cooling_kw=0) for minute in range(0, 180, 10))
    meters.restart()
    warning = meters.read(LoadReading, 180, hot_water_kw=600, cooling_kw=0)
    assert ("has not changed for 3 h" in warning, "cooling" in warning) == (True, False)
    assert meters.heat(181, 601) == ""


def test_the_limits_are_settings():
    meters = Meters(load_bad_above=3, load_bad_below=0, load_max_age_s=3600, tank_bad_above=1.5).at(50)
    assert meters.heat(0, 5000) == meters.heat(1, 0) == meters.level(0, 1.4) == ""


def test_a_silent_load_meter_raises_an_alarm_until_it_is_given_up():
    meters = Meters()
    meters.heat(0, 600)
    states = [("load_meter_stale" in meters.at(m).alarms, meters.recent) for m in (15, 16, 8 * 24 * 60)]
    assert states == [(False, [600]), (True, []), (False, [])]


def test_a_clock_that_runs_ahead_does_not_hide_later_readings():
    meters = Meters()
    meters.all.read(LoadReading(time=START + 30 * MINUTE, hot_water_kw=900.0), START)
    meters.heat(1, 600)
    assert meters.recent == [900, 600]
    with pytest.raises(InputError, match="check the sender's clock"):
        meters.all.read(LoadReading(time=START + 2 * HOUR, hot_water_kw=900.0), START)


def test_the_store_grows_by_the_step_and_not_by_the_reading():
    meters, sizes = Meters(site(15)), []
    for n in range(3 * 120):
        meters.heat(n / 2, 500 + n % 7)
        sizes.append(len(meters.store.state()))
    assert sizes[119] == sizes[-1] == max(sizes)


def test_the_history_keeps_two_years():
    meters = Meters()
    for day in range(740):
        meters.heat(day * 1440, 500 + day)
    kept = list(filter(None, meters.at(740 * 1440).history(800 * DAY)))
    assert kept == list(range(508, 1240))


def test_the_history_follows_a_change_of_step_and_zone():
    meters = Meters(site(15))
    for minute, kw in [(0, 100), (15, 200), (30, 300), (45, 400)]:
        meters.heat(minute, kw)
    meters.at(90).restart(site(timezone="Asia/Kolkata"))
    assert meters.history() == [150, 350]
    meters.journal.commit()
    meters.restart(site(30))
    assert meters.history() == [150, 150, 350, 350]


def test_a_level_is_carried_forward_by_the_setpoints_and_estimated_after_an_hour():
    meters = Meters()
    meters.setpoints(0, flow_kw=120)
    assert (meters.at(30).tank, "tank_level_estimated" in meters.alarms) == ((440, True), True)
    meters.level(30, 0.8)
    assert (meters.at(45).tank, "tank_level_estimated" in meters.alarms) == ((770, False), False)
    assert meters.all.tanks.levels(meters.now, at=START)["T"].level_kwh == pytest.approx(860)
    meters.setpoints(60, flow_kw=-60)
    meters.restart()
    assert (meters.at(100).tank, "tank_level_estimated" in meters.alarms) == ((780, True), True)


def test_an_estimate_follows_the_model_for_days_and_stops_at_empty():
    meters = Meters(site(15, loss_per_h=0.002))
    expected = 500.0
    for step in range(200):
        meters.setpoints(15 * step, flow_kw := 100 * math.sin(step))
        expected = meters.plant.tanks[0].level_after(expected, flow_kw, 0.25)
    assert meters.at(3000).tank[0] == pytest.approx(expected, abs=0.001)
    for step in range(200, 210):
        meters.setpoints(15 * step, 500)
    assert meters.tank == (0, True)


def test_a_late_level_gains_the_flows_since_and_an_older_one_changes_nothing():
    meters = Meters(site(15))
    for minute in (0, 15, 30):
        meters.setpoints(minute, flow_kw=-60)
    meters.level(10, 0.3)
    meters.level(5, 0.9)
    assert meters.tank == (320, False)


@pytest.mark.parametrize(
    ("share", "good"), [(-0.05, 1), (0.02, 1), (1.01, 1), (1.1, 1), (-0.06, 0), (1.11, 0), (38, 0)]
)
def test_a_level_is_taken_unclamped_unless_it_is_bad(share, good):
    meters = Meters(site(min_level=0.05))
    meters.level(0, 0.5)
    meters.level(1, share)
    assert (meters.tank[0], "tank_reading_bad" in meters.alarms) == (round(1000 * share) if good else 500, not good)


def test_an_unknown_tank_is_refused_and_changes_nothing():
    meters = Meters()
    with pytest.raises(InputError, match="no tank 't2'"):
        meters.read(TanksReading, 0, level_kwh={"T": 100, "t2": 100})
    assert meters.tank == (500, True)


@pytest.mark.parametrize(("minutes", "peak_kw"), [(15, 900), (60, 450)])
def test_the_peak_is_the_highest_mean_of_a_step_that_is_over(minutes, peak_kw):
    meters = Meters(site(minutes))
    for minute in range(62):
        meters.power(minute, 900 if 15 <= minute < 30 else 5000 if minute >= 60 else 300)
    assert (meters.peaks, "peak_estimated" in meters.alarms) == ({"demand": (peak_kw, False)}, False)


def test_a_step_with_no_reading_counts_by_its_setpoints_until_a_late_one_comes():
    meters = Meters()
    meters.setpoints(0, import_kw=400)
    meters.setpoints(45, import_kw=800)
    assert (meters.at(2000).peaks, "peak_estimated" in meters.alarms) == ({"demand": (500, True)}, True)
    meters.power(10, 450)
    assert meters.peaks == {"demand": (450, False)}


def test_each_charge_has_its_own_window_and_each_month_its_own_peak():
    charges = [{"name": "all", "price_per_kw": 1}, {"name": "noon", "price_per_kw": 1, "hours": "12:00-13:00"}]
    meters = Meters(site(charges=charges))
    meters.power(0, 900)
    meters.power(120, 700)
    assert meters.at(11 * 1440).peaks == {"all": (900, False), "noon": (700, False)}
    assert meters.at(12 * 1440).peaks == {"all": (0, True), "noon": (0, True)}
    with pytest.raises(InputError, match="give charge as one of all, noon"):
        meters.all.power.correct(PeakRequest(peak_kw=1.0), meters.now)


def test_a_correction_replaces_the_peak_so_far_and_later_steps_can_pass_it():
    meters = Meters()
    meters.power(0, 9000)
    meters.all.power.correct(PeakRequest(peak_kw=600.0), meters.at(70).now)
    meters.power(70, 500)
    meters.at(120).restart()
    assert meters.peaks == {"demand": (600, False)}
    meters.power(120, 650)
    assert meters.at(180).peaks == {"demand": (650, False)}


def test_a_power_reading_in_watts_is_not_used():
    meters = Meters()
    assert "over 10 times" in meters.power(0, 900_000)
    assert ("peak_estimated" in meters.alarms, meters.at(60).peaks) == (True, {"demand": (0, True)})


def test_a_restore_keeps_what_was_measured_and_takes_back_a_correction():
    meters = Meters()
    meters.level(0, 0.2)
    backup = meters.store.state() | {ORIGIN_KEY: "1"}
    meters.power(0, 700)
    meters.heat(1, 600)
    meters.all.power.correct(PeakRequest(peak_kw=1.0), meters.at(60).now)
    meters.level(60, 0.9)
    state, meters.store = restored_state(backup, meters.store.state() | {ORIGIN_KEY: "1"}), MemoryStore()
    meters.store.commit(Change(state))
    meters.restart()
    assert (meters.tank, meters.peaks, meters.history()) == ((900, False), {"demand": (700, False)}, [None, 600])


def test_the_dispatcher_stores_each_reading_but_records_one_good_and_one_bad_in_a_step():
    rig = Rig()
    rig.forecast(500)
    for kw in (510, 520, 0, 530, 1, 540):
        rig.now += 10 * SECOND
        reply = rig.send(LoadReading(time=rig.now, hot_water_kw=float(kw)))
        assert (reply.status, bool(reply.warnings), "load_reading_bad" in rig.alarms) == ("ok", kw < 25, kw < 25)
    assert [line.payload["hot_water_kw"] for line in rig.history(Received)[1:]] == [510, 0]
    rig.restart()
    load = rig.view.measured.loads["hot_water_kw"]
    assert (load.value, load.forecast, rig.now - load.time) == (540, 500, timedelta())


def test_a_site_that_sends_no_such_reading_stores_nothing_and_has_no_alarm():
    rig = Rig()
    rig.forecast(500)
    rig.run(3 * HOUR)
    assert (rig.alarms, [key for key in rig.store.state() if key.startswith("measured")]) == ({}, [])
    assert "no demand charge" in rig.send(PeakRequest(peak_kw=1.0)).error
