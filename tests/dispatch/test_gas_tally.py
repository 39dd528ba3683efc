import random
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dhc_daemon.dispatch.state.journal import Journal
from dhc_daemon.dispatch.state.store import MemoryStore
from dhc_daemon.dispatch.state.tally.ledger import GasLedger
from dhc_daemon.documents.messages import GasReading, GasRequest
from dhc_daemon.model.parts.time_grid import DAY, HOUR
from tests.dispatch.rig import GAS_CONTRACT, MINUTE, Rig, boilers

NOW = datetime(2027, 1, 20, 10, tzinfo=UTC)


def gas_rig(at="2027-01-20 10:00", **keys):
    return Rig(boilers(contracts=GAS_CONTRACT, **keys), at)


@pytest.mark.parametrize(
    ("totals", "rise", "doubted"),
    [
        ([1000, 1010, 1010, 1030], 30, False),
        ([1000, "restart", 0, 1010, 1010], 10, True),
        ([1000, 0, "restart", 5, 12], 12, True),
        ([1000, 3, 8, 15], 15, True),
        ([1000, 1_001_000, 1002], 2, True),
        ([1000, 1_001_000, 1_001_050, 1_001_100, 1004], 4, True),
        ([1000, 0, 0, 0, 1010], 10, True),
        ([1000, 1090, 1010, 1020], 20, True),
        ([1000, 1010, 50_000, 50_020], 30, True),
        ([0, 50_000, 50_020], 20, True),
        ([1000, *[1000] * 12, 1400], 400, False),
    ],
)
def test_the_tally_rises_only_by_gas_that_was_burnt(totals, rise, doubted):
    rig = gas_rig()
    for total in totals:
        rig.run(10 * MINUTE)
        if total == "restart":
            rig.restart()
        else:
            assert rig.meter(total).status == "ok"
    assert rig.metered == pytest.approx(rise)
    assert ("gas_meter_jump" in rig.alarms) == doubted
    rig.run(7 * HOUR)
    assert "gas_meter_jump" not in rig.alarms


def test_gas_burnt_while_the_daemon_was_down_is_counted():
    rig = gas_rig()
    rig.meter(1000)
    rig.restart("16:00")
    rig.meter(1600)
    assert rig.metered == pytest.approx(600)


def test_a_rise_is_spread_evenly_across_midnight():
    rig = gas_rig("2027-01-01 22:00")
    rig.meter(0, "00:00")
    rig.meter(1000)
    rig.jump("2027-01-02 06:00")
    rig.meter(1800)
    assert (rig.view.gas.used_before_today_m3, rig.view.gas.used_m3, rig.view.gas.estimated_m3) == (1200, 1800, 0)


def test_a_first_start_in_mid_month_takes_earlier_days_as_on_pace():
    gas = gas_rig("2027-01-20 12:00").view.gas
    assert (gas.used_before_today_m3, gas.used_m3, gas.estimated_m3) == pytest.approx((19_000, 19_500, 19_500))
    assert (gas.daily_threshold_m3, gas.daily_penalty) == pytest.approx((1000, 1000 / 12))


def test_uncovered_time_is_estimated_from_the_setpoints_until_readings_replace_it():
    rig = gas_rig("2027-01-01 00:00")
    rig.forecast(900)
    rig.run("02:30")
    rig.forecast(500)
    rig.run("04:00")
    assert rig.view.gas.estimated_m3 == rig.view.gas.used_m3 == pytest.approx(2.5 * 90 + 1.5 * 50)
    rig.meter(130, "02:00")
    rig.meter(0, "00:00")
    assert (rig.metered, rig.view.gas.estimated_m3) == pytest.approx((130, 70 + 50))


def test_the_time_without_a_meter_is_estimated():
    rig = gas_rig("2027-01-01 00:00")
    rig.meter(9000)
    rig.jump("2027-01-02 00:00")
    assert "gas_meter_stale" in rig.alarms
    rig.meter(0)
    rig.run(HOUR)
    rig.meter(30)
    assert (rig.metered, rig.view.gas.estimated_m3) == pytest.approx((30, 1000))
    assert "gas_meter_stale" not in rig.alarms


@pytest.mark.parametrize("heat", [500, 0])
def test_a_total_that_stands_still_raises_an_alarm_only_while_boilers_run(heat):
    rig = gas_rig()
    rig.forecast(heat, confirmed=True)
    for _ in range(7):
        rig.meter(1000)
        rig.run(HOUR)
    assert ("gas_meter_stale" in rig.alarms) == bool(heat)
    rig.meter(1350)
    assert not rig.alarms


def test_a_month_closes_while_the_daemon_is_stopped():
    rig = gas_rig("2027-01-31 23:50")
    rig.meter(5000)
    rig.restart("2027-02-01 00:10")
    rig.meter(5020)
    gas = rig.view.gas
    assert (gas.month, gas.used_before_today_m3, gas.used_m3) == ("2027-02", 0, pytest.approx(10))
    assert gas.used_this_year_m3 == pytest.approx(31_000 - 1000 / 144 + 20)


@pytest.mark.parametrize("offset", [2 * HOUR, -500 * DAY])
def test_a_reading_from_a_wrong_clock_is_refused(offset):
    rig = gas_rig()
    assert "clock" in rig.send(GasReading(time=rig.now + offset, total_m3=5.0)).error
    assert rig.view.last_gas_reading_at is None


def test_a_smaller_plant_does_not_rewrite_past_readings():
    rig = gas_rig()
    rig.meter(0, "08:00")
    rig.meter(400)
    rig.restart(plant=boilers({"gas_m3_per_h": 1}, {"gas_m3_per_h": 1}))
    assert rig.metered == pytest.approx(400)


def test_a_correction_stands_against_late_readings_and_restarts():
    rig = gas_rig()
    rig.send(GasRequest(used_before_today_m3=7000.0))
    rig.meter(0, "2027-01-10 00:00")
    rig.meter(300, "2027-01-20 00:00")
    rig.restart()
    assert rig.view.gas.used_before_today_m3 == 7000
    assert rig.view.gas.daily_threshold_m3 == pytest.approx(2000)
    assert rig.view.gas.estimated_m3 == pytest.approx(1000 * 10 / 24)
    rig.jump("2027-01-21 00:00")
    rig.meter(800)
    assert rig.view.gas.used_before_today_m3 == 7500
    assert sum(day.m3 for day in rig.view.gas_days) == pytest.approx(7500)


@pytest.mark.parametrize("order", [1, -1])
def test_the_month_and_the_year_are_corrected_apart(order):
    rig = gas_rig("2027-03-10 00:00")
    for request in [GasRequest(used_this_year_m3=50_000.0), GasRequest(used_before_today_m3=4000.0)][::order]:
        assert rig.send(request).status == "ok"
    assert (rig.view.gas.used_before_today_m3, rig.view.gas.used_this_year_m3) == (4000, 50_000)
    rig.jump("2028-01-01 00:00")
    assert rig.view.gas.used_this_year_m3 == 0


@pytest.mark.parametrize(
    ("at", "sums", "cause"),
    [
        ("2027-03-01 08:00", {"used_before_today_m3": 5.0}, "first day"),
        ("2027-01-10 08:00", {"used_before_today_m3": 5.0, "used_this_year_m3": 9.0}, "must be equal"),
    ],
)
def test_an_impossible_correction_is_refused(at, sums, cause):
    rig = gas_rig(at)
    before = rig.view.gas
    assert cause in rig.send(GasRequest(**sums)).error
    assert rig.view.gas == before


def test_the_contract_year_starts_in_its_first_month():
    contract = {"min_gas": GAS_CONTRACT["min_gas"] | {"first_month": 4}}
    gas = Rig(boilers(contracts=contract), "2027-02-01 00:00").view.gas
    assert (str(gas.year_start), gas.used_this_year_m3) == ("2026-04-01", pytest.approx(10 * 31_000))


def ledger_of(readings, now):
    store, plant = MemoryStore(), boilers(timezone="Asia/Kolkata")
    journal = Journal(store, NOW)
    ledger = GasLedger(journal, plant)
    for time, total in readings:
        ledger.read(GasReading(time=time, total_m3=float(total)), now)
        ledger.report(now, None, 0.0)
    journal.commit()
    assert GasLedger(Journal(store, NOW), plant).report(now, None, 0.0) == ledger.report(now, None, 0.0)
    return ledger.report(now, None, 0.0), store


@given(st.lists(st.integers(0, 200) | st.none(), min_size=2, max_size=25), st.randoms(use_true_random=False))
def test_order_repeats_and_glitches_do_not_change_the_tally(rises, chance):
    now = NOW
    times = [now - 3 * HOUR * n for n in reversed(range(len(rises) + 2))]
    true, heard = [(times[0], 50_000)], []
    for time, rise in zip(times[1:], [*rises, 7], strict=True):
        if rise is None:
            heard.append((time, chance.choice([0, 9e9])))
        else:
            true.append((time, true[-1][1] + rise))
    heard += true + true[::2]
    chance.shuffle(heard)
    assert ledger_of(heard, now)[0] == ledger_of(true, now)[0]


@pytest.mark.parametrize("shuffled", [False, True])
def test_many_readings_are_thinned_and_the_days_stay_exact(shuffled):
    now, chance, total, readings = NOW, random.Random(1), 0, []
    for n in reversed(range(600)):
        total += chance.randrange(40)
        readings.append((now - n * timedelta(minutes=15), total))
    first, at_midnight = readings[0][1], dict(readings)[now - timedelta(hours=15.5)]
    if shuffled:
        chance.shuffle(readings)
    report, store = ledger_of(readings, now)
    assert (report.used_before_today_m3, report.used_m3) == pytest.approx((at_midnight - first, total - first))
    assert len(store.state()) < 250
