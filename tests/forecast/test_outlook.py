from datetime import timedelta

import numpy as np
import pytest

from dhc_daemon.forecast import carry_on, filled, same_hour_yesterday, score
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, HOUR
from tests.forecast.histories import LOAD, START, ZONE, changed, town

PRICE = "electricity_price"


def tariff(days, step=HOUR):
    """Dear by day on working days, and below 0 at night."""
    times = [(START + row * step).astimezone(ZONE) for row in range(days * (DAY // step))]
    prices = [-0.01 if time.hour < 5 else 0.3 if time.weekday() < 5 and time.hour >= 8 else 0.1 for time in times]
    return TimeSeries(START, {PRICE: np.array(prices)}, step)


@pytest.mark.parametrize("step", [HOUR, timedelta(minutes=15)])
def test_prices_keep_their_weekly_pattern_across_a_clock_change(step):
    prices, last = tariff(90, step), START + 80 * DAY + 5 * step
    outlook = carry_on(prices.between(START, last), PRICE, ZONE, prices.end)
    assert (outlook.start, outlook.end) == (last, prices.end)
    assert outlook.columns[PRICE] == pytest.approx(prices.between(last, prices.end).columns[PRICE], abs=0.03)


def test_a_dear_day_fades_and_a_spike_is_not_repeated():
    prices = changed(tariff(30), slice(-24, None), lambda price: price + 0.05, PRICE)
    prices = changed(prices, -30, lambda price: 40.0, PRICE)
    outlook = carry_on(prices, PRICE, ZONE, prices.end + 7 * DAY).columns[PRICE]
    above = outlook - tariff(37).columns[PRICE][-168:]
    assert above[:6].mean() > 0.025
    assert abs(above[-24:].mean()) < 0.015
    assert outlook.max() < 0.4


def test_one_value_is_held_and_none_gives_no_column():
    one = TimeSeries(START, {PRICE: np.array([np.nan, 0.2, np.nan]), "gas_price": np.array([np.nan] * 3)})
    assert carry_on(one, PRICE, ZONE, START + DAY).columns[PRICE] == pytest.approx([0.2] * 22)
    assert not carry_on(one, "gas_price", ZONE, START + DAY).columns
    assert not carry_on(one, "outdoor_c", ZONE, START + DAY).columns
    assert len(carry_on(one, PRICE, ZONE, START)) == 0


def test_the_temperature_goes_on_without_a_jump_and_keeps_its_day():
    history = town(20, start=START + 180 * DAY)
    known = history.columns["outdoor_c"]
    gappy = changed(history, slice(-5, -3), lambda c: np.nan, "outdoor_c")
    values = filled(gappy, "outdoor_c", ZONE, history.end - DAY, history.end + 7 * DAY).columns["outdoor_c"]
    assert values[:24] == pytest.approx(known[-24:], abs=1)
    assert abs(values[24] - known[-1]) < 1.5
    assert values[-24:].mean() == pytest.approx(known[-336:].mean(), abs=2)
    assert np.ptp(values[-24:]) == pytest.approx(6, abs=1.5)


def test_scores_by_lead_leave_out_what_was_not_measured():
    def series(hour, values):
        return TimeSeries(START + hour * HOUR, {LOAD: np.array(values, dtype=float)})

    measured = series(0, [100, 200, np.nan, 100])
    forecasts = [(series(0, [110, 170, 5]), series(0, [120, 190, 6])), (series(1, [200, 9, 150]), None)]
    first, later, none = score(forecasts, measured, LOAD, [(1, 1), (2, 3), (4, 9)])
    assert (first.steps, first.error, first.bias, first.covered, first.margin) == (2, 10 / 300, 10 / 300, 1, 0.1)
    assert (later.steps, later.error, later.bias, later.covered) == (2, 80 / 300, 20 / 300, 0)
    assert (none.steps, none.error, none.covered) == (0, None, None)
    assert score([], measured, LOAD)[0].error is None


def test_same_hour_yesterday_repeats_the_last_day_before_the_forecast():
    history = TimeSeries(START, {LOAD: np.arange(100.0)})
    repeated = same_hour_yesterday(history, TimeSeries(START + 30 * HOUR, {LOAD: np.zeros(26)}))
    assert repeated.columns[LOAD].tolist() == [*range(6, 30), 6, 7]
