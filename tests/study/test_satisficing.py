from datetime import date
from itertools import pairwise, product

import pytest

from dhc_daemon.model.goals import Goal, GoalSource
from dhc_daemon.model.state import PlantState
from dhc_daemon.model.step import commitment_of
from dhc_daemon.solver import Options
from dhc_daemon.study.period import Period
from dhc_daemon.study.sample_loads import sample_loads
from dhc_daemon.study.satisficing import Satisficer
from tests.support.plants import boiler, plant_named, plant_of
from tests.support.studies import recomputed, steady_period, two_way_plant

QUICK = Options(effort=0.2, threads=1)
LEVELS = [(1.0, 1.0), (1.0, 0.9), (1.0, 0.8)]


def solved(period, levels=LEVELS, options=QUICK):
    study = Satisficer(period, options)
    for reference in levels:
        study.solve(reference)
    return study


@pytest.fixture(scope="module")
def across_a_month_end():
    plant, first = plant_named("small"), date(2026, 7, 30)
    used_m3 = plant.contracts.min_gas.on_pace_m3(first)
    period = Period.of(
        plant,
        sample_loads(plant, first, 4),
        first,
        date(2026, 8, 2),
        PlantState(((1, 0, 0, 1, 0, 1),), gas_used_m3=used_m3),
    )
    return period, solved(period, options=Options(effort=0.2, threads=1, keep_contracts=False)).accept(1)


def test_lowering_the_energy_level_lowers_cost_and_raises_energy(across_a_month_end):
    outcomes = [played.outcome for played in across_a_month_end[1].rounds]
    for before, after in pairwise(outcomes):
        assert after.cost < before.cost
        assert after.primary_energy_mj > before.primary_energy_mj


def test_every_total_follows_from_its_schedule_with_the_tally_and_the_units_carried(across_a_month_end):
    period, result = across_a_month_end
    for played in (*result.rounds, result.day_by_day):
        units = dict(zip(period.plant.names, zip(*commitment_of(played.outcome.schedule), strict=True), strict=True))
        days = recomputed(
            period.plant, period.loads, period.first_day, units, period.state.gas_used_m3, period.state.history
        )
        assert played.outcome.cost == pytest.approx(sum(day.cost for day in days))
        assert played.outcome.primary_energy_mj == pytest.approx(sum(day.primary_energy_mj for day in days))


def test_balancing_the_sums_is_no_worse_than_balancing_each_day(across_a_month_end):
    result = across_a_month_end[1]

    def shortfall(played):
        return max(level - membership for level, membership in zip(played.reference, played.membership, strict=True))

    assert result.day_by_day.reference == LEVELS[1]
    assert shortfall(result.rounds[1]) <= shortfall(result.day_by_day)


def test_the_curve_falls_and_holds_each_round(across_a_month_end):
    result = across_a_month_end[1]
    assert all(a[0] < b[0] and a[1] > b[1] for a, b in pairwise(result.curve))
    assert {(r.outcome.cost, r.outcome.primary_energy_mj) for r in result.rounds} <= set(result.curve)


def test_the_least_cost_burns_ahead_on_the_day_when_gas_is_the_better_buy():
    prices, plant = (0.33, 0.25, 0.1), two_way_plant(daily_m3=1500, daily_penalty=2000)
    period = steady_period(plant, date(2026, 1, 29), 3, 28 * 1500, electricity_price=prices)

    def cost_of(absorber_hours):
        cost, left_m3 = 0.0, 3 * 1500
        for days_left, hours, price in zip((3, 2, 1), absorber_hours, prices, strict=True):
            gas_m3 = 24 * 40 + 70 * hours
            cost += gas_m3 + (24 - hours) * 200 * price + (gas_m3 < left_m3 / days_left) * 31 * 2000 / days_left
            left_m3 -= gas_m3
        return cost

    least = min(map(cost_of, product(range(25), repeat=3)))
    assert least < 0.95 * cost_of((8, 8, 8))
    assert Satisficer(period, QUICK).range_cost.best == pytest.approx(least)


def test_the_shortfalls_are_equal_and_the_next_unit_costs_what_it_does_by_hand():
    # On the absorber an hour saves 10 and takes 70 · 40 − 200 · 10 = 800 MJ more.
    period = steady_period(two_way_plant(), date(2026, 1, 1), 3, electricity_price=[0.4] * 3)
    study = solved(period, [(1.0, 1.0), (1.0, 0.95), (0.0, 1.0)])
    *between, leanest = study.rounds()
    for played in between:
        shortfalls = [level - mu for level, mu in zip(played.reference, played.membership, strict=True)]
        assert shortfalls[0] == pytest.approx(shortfalls[1], abs=0.02)
        assert played.cost_per_mj == pytest.approx(10 / 800, rel=0.02)
    assert (leanest.membership[1], leanest.cost_per_mj) == (1.0, None)


@pytest.mark.parametrize(("keep_contracts", "fined"), [(True, False), (False, True)])
def test_saving_energy_takes_a_gas_penalty_only_where_contracts_are_not_kept(keep_contracts, fined):
    period = steady_period(two_way_plant(1500, 2000), date(2026, 1, 30), 2, 29 * 1500, electricity_price=[0.4] * 2)
    study = solved(period, [(0.0, 1.0)], Options(effort=0.2, keep_contracts=keep_contracts))
    assert bool(study.rounds()[0].outcome.penalties) == fined


def test_extremes_reach_past_the_payoff_table_and_given_goals_win():
    period = steady_period(two_way_plant(), date(2026, 1, 1), 2, electricity_price=[0.4, 0.1])
    payoff = Satisficer(period, QUICK)
    extremes = Satisficer(period, Options(effort=0.2, goals=GoalSource.EXTREMES, goal_energy=Goal(1, 2)))
    assert extremes.range_cost.best == pytest.approx(payoff.range_cost.best)
    assert extremes.range_cost.worst > payoff.range_cost.worst
    assert extremes.range_energy.worst == pytest.approx(48 * 110 * 40)
    assert (extremes.goal_cost, extremes.goal_energy) == (extremes.range_cost, (1, 2))


def test_with_nothing_to_trade_every_round_is_the_one_best_schedule():
    period = steady_period(plant_of(boiler()), date(2026, 1, 1), 2, cooling_kw=[0, 0])
    assert {(played.membership, played.cost_per_mj) for played in solved(period).rounds()} == {((1.0, 1.0), None)}


@pytest.mark.parametrize("month", [5, 10])
def test_a_few_days_come_out_balanced_too(month):
    plant, first = plant_named("campus"), date(2026, month, 1)
    period = Period.of(plant, sample_loads(plant, first, 3), first, first.replace(day=3))
    cost, energy = solved(period, LEVELS[:1]).rounds()[0].membership
    assert cost == pytest.approx(energy, abs=0.02)
