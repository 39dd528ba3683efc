from datetime import date

import numpy as np
import pytest

from dhc_daemon.dispatch.gas.year import SeenDay, outlook
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.time_grid import DAY
from tests.support.studies import two_way_plant

FIRST, DAYS = date(2026, 11, 2), 60
PRICES = np.linspace(0.05, 0.34, 24)
BREAK_EVEN = 1 - 200 * PRICES / 70
"""The discount above which each hour is cheaper on the absorber."""


def loads_of(heat_kw):
    return tuple(Load(cooling_kw=1000, hot_water_kw=heat_kw, electricity_price=price) for price in PRICES)


def last_two_months(plant, heat_kw=lambda n: 400, steering=True):
    """The gas, its extra cost and the outlooks, for a plant that is on pace when they begin."""
    used_m3 = before_m3 = plant.contracts.min_gas.annual_m3 * (1 - DAYS / 365)
    seen, outlooks, extra_cost, weather = [], [], 0.0, np.random.default_rng(0).normal(1, 0.1, DAYS)
    for n in range(DAYS):
        day, heat = FIRST + n * DAY, heat_kw(n) * weather[n]
        today = SeenDay(day=day, loads=loads_of(heat))
        outlooks.append(outlook(plant, day, used_m3, [*seen, today], steering=steering))
        absorbing = outlooks[-1].discount > BREAK_EVEN
        gas_m3 = 24 * heat / 10 + 70 * absorbing.sum()
        used_m3, extra_cost = used_m3 + gas_m3, extra_cost + 70 * BREAK_EVEN[absorbing].sum()
        seen.append(today.model_copy(update={"discount": outlooks[-1].discount, "gas_m3": gas_m3}))
    return used_m3 - before_m3, extra_cost, outlooks


def test_it_just_meets_a_contract_that_is_worth_meeting_at_nearly_the_cost_of_hindsight():
    gas_m3, extra_cost, outlooks = last_two_months(two_way_plant(1800, 2000))
    assert DAYS * 1800 <= gas_m3 < DAYS * 1800 * 1.01
    assert extra_cost < 1.15 * DAYS * 70 * np.sort(BREAK_EVEN)[:12].sum()
    assert outlooks[30].projected_m3 == pytest.approx(365 * 1800, rel=0.005)


def test_it_makes_up_for_weather_that_turns_mild():
    gas_m3, _, outlooks = last_two_months(two_way_plant(1800, 2000), lambda n: 400 if n < 30 else 280)
    assert gas_m3 >= DAYS * 1800
    assert outlooks[50].discount > outlooks[20].discount


@pytest.mark.parametrize(
    ("daily_m3", "daily_penalty", "given_up", "warned"),
    [(500, 2000, False, False), (4000, 2000, True, False), (1800, 5, True, True)],
    ids=["slack", "out of reach", "dearer than the penalty"],
)
def test_it_spends_next_to_nothing_on_a_contract_that_is(daily_m3, daily_penalty, given_up, warned):
    _, extra_cost, outlooks = last_two_months(two_way_plant(daily_m3, daily_penalty))
    assert extra_cost < 0.001 * DAYS * 24 * 80
    assert (outlooks[10].given_up, bool(outlooks[10].warning)) == (given_up, warned)


def test_without_steering_it_warns_only_while_a_shortfall_can_be_avoided():
    _, _, outlooks = last_two_months(two_way_plant(1800, 2000), steering=False)
    assert not any(seen.discount for seen in outlooks)
    assert 'gas_policy = "year"' in outlooks[10].warning
    assert outlooks[-5].warning is None


def test_it_does_not_look_at_later_days():
    plant, today = two_way_plant(1800, 2000), SeenDay(day=FIRST, loads=loads_of(400))
    later = SeenDay(day=FIRST + DAY, loads=loads_of(1400))
    assert outlook(plant, FIRST, 550_000, [today, later]) == outlook(plant, FIRST, 550_000, [today])


def test_with_nothing_seen_the_rest_of_the_year_is_on_pace():
    found = outlook(two_way_plant(1800, 2000), FIRST, 1000.0, [])
    assert (found.discount, found.projected_m3) == (0, pytest.approx(1000 + DAYS * 1800))
