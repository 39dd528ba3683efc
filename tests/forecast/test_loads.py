from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from dhc_daemon.forecast import evaluate_forecasts, forecast_loads, regression
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, HOUR
from tests.forecast.histories import LOAD, START, ZONE, changed, office, only, town

TOWN = town(67)
NOW = 60 * 24


def forecast(history, row=NOW, days=7, zone=ZONE):
    start = history.start + row * history.step
    return forecast_loads(history, zone, start, start + days * DAY)


def error(result, truth=TOWN, column=LOAD):
    load = truth.between(result.loads.start, result.loads.end).columns[column]
    return np.abs(result.loads.columns[column] - load).sum() / load.sum()


def codes(result):
    return {warning.code for warning in result.warnings}


def same(one, other):
    pairs = ((one.loads, other.loads), (one.upper, other.upper))
    return all(np.array_equal(a.columns[LOAD], b.columns[LOAD]) for a, b in pairs)


def test_it_beats_yesterday_and_its_bound_holds():
    (evaluation,) = evaluate_forecasts(town(150), ZONE)
    for own, yesterday in zip(evaluation.own, evaluation.yesterday, strict=True):
        assert own.error < min(0.05, yesterday.error / 2)
        assert own.margin < 0.12
    assert 0.91 < evaluation.own[-1].covered < 0.975


def test_loads_from_the_start_on_are_not_read():
    assert same(forecast(TOWN), forecast(changed(TOWN, slice(NOW, None), lambda kw: kw * 1000)))


def test_what_was_forecast_before_changes_no_bit():
    for row in range(NOW - 72, NOW, 7):
        forecast(TOWN, row)
    forecast(changed(TOWN, slice(100, 200), lambda kw: kw * 1.2))
    running = forecast(TOWN)
    regression._cache.clear()
    assert same(running, forecast(TOWN))


@pytest.mark.parametrize("days", [3, 60])
def test_empty_steps_before_the_first_load_change_little(days):
    columns = {name: np.r_[np.full(400 * 24, np.nan), values] for name, values in TOWN.columns.items()}
    padded, plain = forecast(TimeSeries(START - 400 * DAY, columns), (400 + days) * 24), forecast(TOWN, days * 24)
    assert padded.warnings == plain.warnings
    assert padded.upper.columns[LOAD] == pytest.approx(plain.upper.columns[LOAD], rel=0.03)


def test_it_leaves_the_history_as_it_is():
    history = changed(changed(TOWN, slice(500, 524), lambda kw: 0), slice(50, 52), lambda c: np.nan, "outdoor_c")
    before = {name: values.copy() for name, values in history.columns.items()}
    forecast(history)
    np.testing.assert_equal(dict(history.columns), before)


FAULTS = {
    "a week's gap": (7 * 24, lambda kw: np.nan),
    "a day of zeros": (24, lambda kw: 0),
    "a week of zeros": (7 * 24, lambda kw: 0),
    "twelve days of zeros": (12 * 24, lambda kw: 0),
    "a dropout": (1, lambda kw: 118),
    "four days of dropout": (96, lambda kw: 118),
    "a frozen meter": (48, lambda kw: 2500),
    "a spike": (2, lambda kw: 99999),
    "infinity": (1, lambda kw: np.inf),
    "some hours in MW": (10, lambda kw: kw / 1000),
    "five days in MW": (120, lambda kw: kw / 1000),
    "some hours in W": (10, lambda kw: kw * 1000),
    "five days in W": (120, lambda kw: kw * 1000),
}


@pytest.mark.parametrize("hours_ago", [0, 5, 30, 300])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_leaves_the_forecast_near_the_load_or_is_refused(fault, hours_ago):
    hours, change = FAULTS[fault]
    history = changed(TOWN, slice(NOW - hours_ago - hours, NOW - hours_ago), change)
    if (fault, hours_ago) in (("five days in MW", 0), ("five days in MW", 5), ("some hours in W", 0)):
        with pytest.raises(InputError, match="unit"):
            forecast(history)
        return
    result = forecast(history)
    if (fault, hours_ago) == ("five days in W", 0):  # That is the recent load, for all that a history can tell.
        assert "in another unit" in result.warnings[0].message
        return
    assert error(result) < 0.08
    assert "left_out" in codes(result) or fault in ("a week's gap", "infinity")


@pytest.mark.parametrize("factor", [1 / 1000, 1 / 3.517, 3.6, 4])
def test_an_earlier_unit_is_left_out(factor):
    result = forecast(changed(TOWN, slice(0, NOW - 240), lambda kw: kw * factor))
    assert error(result) < 0.1
    assert "1,200 h of hot_water_kw are in another unit" in result.warnings[0].message


def test_a_lasting_fall_to_a_thousandth_is_refused():
    with pytest.raises(InputError, match="at 2025-02-15 00:00 and stays there, as if its unit changed"):
        forecast(changed(TOWN, slice(40 * 24, None), lambda kw: kw / 1000))


@pytest.mark.parametrize("day", [21, 22, 26, 27, 42, 47, 49])
def test_zeros_that_recur_are_the_loads_own(day):
    history = office(56)
    result = forecast(history, day * 24)
    assert error(result, history, "cooling_kw") < 0.2
    assert "left_out" not in codes(result)


def test_a_load_that_is_shut_down_is_forecast_as_zero_until_it_runs_again():
    history = changed(TOWN, slice(20 * 24, 58 * 24), lambda kw: 0)
    off = forecast(history, 50 * 24)
    assert not off.upper.columns[LOAD].any()
    assert codes(off) == {"shut_down"}
    assert error(forecast(history, 58 * 24 + 2)) < 0.1


def test_a_constant_load_is_believed():
    result = forecast(TimeSeries(START, {LOAD: np.full(NOW, 500.0)}))
    assert result.loads.columns[LOAD] == pytest.approx(500)
    assert result.upper.columns[LOAD] == pytest.approx(500, rel=0.01)


@pytest.mark.parametrize("with_temperature", [True, False])
def test_three_days_give_a_simple_forecast_with_a_wide_bound(with_temperature):
    result = forecast(TOWN if with_temperature else only(TOWN), 72)
    assert codes(result) == {"short_history"}
    assert error(result) < 0.2
    assert (result.upper.columns[LOAD] > 1.15 * result.loads.columns[LOAD]).all()


@pytest.mark.parametrize(
    ("row", "cause"),
    [(-30, "0 usable hours"), (0, "0 usable hours"), (48, "48 usable hours"), (100 * 24, "last 31 days")],
)
def test_too_short_or_too_old_a_history_is_refused(row, cause):
    with pytest.raises(InputError, match=cause):
        forecast(TOWN, row)


def test_where_the_temperature_stops_the_bound_widens_and_the_load_is_not_that_of_0_degrees():
    summer = town(67, start=START + 140 * DAY)
    whole, cut = forecast(summer), forecast(changed(summer, slice(NOW + 48, None), lambda c: np.nan, "outdoor_c"))
    assert np.array_equal(cut.loads.columns[LOAD][:48], whole.loads.columns[LOAD][:48])
    assert error(cut, summer) < 0.2
    assert codes(cut) == {"no_temperature"}
    margins = [(each.upper.columns[LOAD] - each.loads.columns[LOAD])[48:].mean() for each in (whole, cut)]
    assert margins[1] > 1.5 * margins[0]


def test_the_present_error_corrects_the_next_hours_and_fades():
    raised = forecast(changed(TOWN, slice(NOW - 6, NOW), lambda kw: kw * 1.2))
    ratios = raised.loads.columns[LOAD] / forecast(TOWN).loads.columns[LOAD]
    assert ratios[0] > 1.08
    assert ratios[-24:] == pytest.approx(1, abs=0.04)


def test_the_morning_peak_keeps_to_the_wall_clock_when_that_changes():
    history = town(90)
    loads = forecast(history, 80 * 24).loads
    last_day = loads.between(loads.end - DAY, loads.end)
    assert (last_day.start + int(last_day.columns[LOAD].argmax()) * HOUR).astimezone(ZONE).hour in (6, 7)
    assert error(forecast(history, 80 * 24), history) < 0.05


@pytest.mark.parametrize(("minutes", "zone"), [(5, "UTC"), (15, "Asia/Kathmandu"), (30, "Australia/Lord_Howe")])
@pytest.mark.parametrize("late", [0, 1])
def test_any_step_from_any_start(minutes, zone, late):
    step, zone = timedelta(minutes=minutes), ZoneInfo(zone)
    history = town(37, step, start=datetime(2025, 5, 1, 0, 30, tzinfo=UTC), zone=zone)
    result = forecast(history, 30 * (DAY // step) + late, 2, zone)
    assert (result.loads.step, len(result.loads), len(result.upper)) == (step, 2 * (DAY // step), 2 * (DAY // step))
    assert error(result, history) < 0.08
    load = history.between(result.loads.start, result.loads.end).columns[LOAD]
    assert (load <= result.upper.columns[LOAD]).mean() > 0.85


def test_a_pattern_within_the_hour_keeps_to_the_wall_clock():
    history = town(90, timedelta(minutes=15))
    times = [(START + row * history.step).astimezone(ZONE) for row in range(len(history))]
    at_0515 = np.array([(time.hour, time.minute) == (5, 15) for time in times])
    loads = forecast(changed(history, at_0515, lambda kw: kw + 3000), 80 * 96).loads.columns[LOAD]
    rows = np.flatnonzero(at_0515[80 * 96 : 87 * 96])
    assert loads[rows] - loads[rows + 1] == pytest.approx(3000, rel=0.2)


def test_a_start_within_a_steep_hour_does_not_take_its_first_step_for_the_hour():
    history = town(37, timedelta(minutes=15))
    history = changed(history, np.arange(len(history)) % 96 < 21, lambda kw: kw / 2)
    assert error(forecast(history, 30 * 96 + 21, 0.25), history) < 0.06


@pytest.mark.parametrize("change", [lambda kw: 0, lambda kw: 99999])
@pytest.mark.parametrize("late", [0, 1])
def test_one_stray_step_moves_nothing(change, late):
    history, now = town(31, timedelta(minutes=15)), 30 * 96 + late
    loads = forecast(changed(history, now - 1, change), now, 1).loads.columns[LOAD]
    assert loads == pytest.approx(forecast(history, now, 1).loads.columns[LOAD], rel=0.05)


def test_a_history_older_than_two_years_is_not_read():
    history = only(town(800))
    assert same(forecast(history, 799 * 24), forecast(changed(history, slice(70 * 24), lambda kw: kw * 1.5), 799 * 24))


def test_any_history_gives_a_sound_forecast_or_a_refusal():
    rng, forecasts = np.random.default_rng(1), 0
    for _ in range(60):
        history = TOWN.between(START + int(rng.integers(NOW - 72)) * HOUR, TOWN.end)
        for column in rng.choice([LOAD, LOAD, "outdoor_c"], 3):
            first, factor = rng.integers(len(history)), rng.choice([0, np.nan, 1e-3, 0.2, 4 if column == LOAD else 1])
            history = changed(history, slice(first, first + rng.integers(400)), lambda kw, f=factor: kw * f, column)
        try:
            result = forecast(history, len(history) - int(rng.integers(200)), int(rng.integers(1, 15)))
        except InputError:
            continue
        forecasts += 1
        loads, upper = result.loads.columns[LOAD], result.upper.columns[LOAD]
        assert ((loads >= 0) & (loads <= upper)).all()
        assert loads.max() <= 3 * np.nanmax(history.columns[LOAD])
    assert forecasts > 40
