from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest

from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.charges.min_gas import MinGas
from dhc_daemon.model.config.plant_file import time_zone
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.time_grid import hour_start, hours_of
from dhc_daemon.model.parts.window import Window
from dhc_daemon.model.step import make_step
from tests.support.plants import boiler, plant_of, problem_of

CONTRACT = MinGas(annual_m3=1_000_000, penalty=60_000, monthly_share=[0.3, 0.2, *[0.05] * 10], first_month=4)


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [("Europe/Berlin", "2027-03-28", 23), ("Europe/Berlin", "2026-10-25", 25), ("America/Santiago", "2024-09-08", 23)],
)
def test_a_day_with_a_clock_change(zone, day, hours):
    assert len(set(hours_of(date.fromisoformat(day), ZoneInfo(zone)))) == hours


def test_the_plants_hour_need_not_start_on_a_utc_hour():
    start = hour_start(datetime(2026, 1, 1, 10, 7, tzinfo=UTC), ZoneInfo("Asia/Kolkata"))
    assert start == datetime(2026, 1, 1, 9, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    ("keys", "hours"),
    [
        ({"hours": "13:00-16:00"}, [13, 14, 15]),
        ({"hours": "22:00-02:00"}, [0, 1, 22, 23]),
        ({"hours": "23:00-24:00", "days": ["tue"], "months": [7]}, [23]),
        ({"days": ["mon"]}, []),
        ({"months": [8]}, []),
    ],
)
def test_the_hours_of_a_tuesday_in_july_that_a_window_holds(keys, hours):
    assert [t for t in range(24) if Window(**keys).holds(datetime(2016, 7, 26, t, tzinfo=UTC))] == hours


def test_windows_follow_the_plants_clock():
    peak = {"peak_cut": {"limit_kw": 1, "penalty": 1, "hours": "13:00-16:00"}}
    plant = plant_of(boiler(), timezone="Asia/Tokyo", contracts=peak)
    hours = [make_step(plant, datetime(2016, 7, 26, t, tzinfo=UTC), Load()) for t in range(24)]
    assert [hour.time.hour for hour in hours if hour.power_limits] == [4, 5, 6]


def test_the_forecasts_price_comes_before_the_first_period_and_that_before_the_default():
    periods = [{"hours": "01:00-03:00", "electricity_price": 3}, {"hours": "01:00-04:00", "electricity_price": -2}]
    plant = plant_of(boiler(), tariff={"gas_price": list(range(1, 13)), "electricity_price": 9, "periods": periods})
    hours = problem_of(plant, [Load(), Load(electricity_price=0), Load(), Load()]).steps
    assert [hour.electricity_price for hour in hours] == [9, 0, 3, -2]
    assert hours[0].gas_price == 7


@pytest.mark.parametrize(
    ("day", "used_m3", "threshold_m3", "penalty"),
    [("2016-01-31", 290_000, 10_000, 18_000), ("2016-02-10", 100_000, 5000, 600), ("2016-01-22", 310_000, 0, 1800)],
)
def test_the_daily_threshold_and_penalty(day, used_m3, threshold_m3, penalty):
    target = CONTRACT.target(date.fromisoformat(day), used_m3)
    assert (target.threshold_m3, target.penalty) == pytest.approx((threshold_m3, penalty))


def test_the_contract_year_starts_in_its_first_month():
    assert CONTRACT.year_start(date(2016, 3, 31)) == date(2015, 4, 1)
    assert CONTRACT.year_start(date(2016, 4, 1)) == date(2016, 4, 1)


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("Tokyo", "'Asia/Tokyo'"),
        ("Asia/Tokio", "'Asia/Tokyo'"),
        ("America/Los Angeles", "'America/Los_Angeles'"),
        ("Asia/Osaka", "use an IANA name"),
        ("JST", "use an IANA name"),
        ("WEST", "use an IANA name"),
        ("UTC+9", "use an IANA name"),
        ("GMT+9", "use an IANA name"),
    ],
)
def test_no_zone_with_another_clock_is_suggested(name, remedy):
    with pytest.raises(InputError, match=remedy):
        time_zone(name)
