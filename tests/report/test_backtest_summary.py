from dataclasses import replace
from datetime import date

from dhc_daemon.model.charges.min_gas import GasTarget
from dhc_daemon.model.goals import Objective
from dhc_daemon.report.backtest_summary import Summary
from dhc_daemon.study.results import Backtest, Bill, Policy, PolicyResult
from tests.support.plants import boiler, plant_of

DAY = date(2026, 1, 1)


def ran(gas_cost, revenue=0.0, **figures):
    bill = Bill(gas_cost=gas_cost, export_revenue=revenue)
    return replace(PolicyResult((gas_cost,), bill, {DAY: bill.total}, 1, 1, 1, (1,), 0, 1, 0, 0, 0, 0), **figures)


def summary(terms=(), **policies):
    policies = {Policy(name): result for name, result in policies.items()}
    return Summary(plant_of(boiler()), Backtest(DAY, DAY, Objective.COST, (1, 1), "true loads", terms, 1e5, policies))


def headline(**policies):
    return summary(**policies).headline.replace("\xa0", " ")


def test_the_headline_gives_the_saving_its_assumptions_and_the_way_to_hindsight():
    assert headline(paper=ran(900), year=ran(900), staging=ran(1000), hindsight=ran(880)) == (
        "dhc would have saved 100 EUR (10.00 %) over staging, planning for least cost on true loads; "
        "that bill is 2.27 % above hindsight's."
    )


def test_a_loss_is_called_a_loss():
    assert "would have cost 100 EUR (10.00 %) more than staging" in headline(paper=ran(1100), staging=ran(1000))


def test_no_saving_is_stated_between_policies_that_served_different_loads():
    for figures, why in (({"unserved_kwh": 50}, "50 kWh more load unserved"), ({"tank_shortfall_kwh": 900}, "tanks")):
        found = summary(paper=ran(900, **figures), staging=ran(1000))
        assert "cannot be compared with staging" in found.headline
        assert why in found.headline
        assert found.savings == {}
        assert next(row for row in found.figures() if row.name == "Saving over staging").cells == ["not comparable", ""]


def test_hindsight_alone_gives_its_proof():
    assert headline(hindsight=ran(1000, lower_bound=999)).endswith(
        "1,000 EUR, proven within 0.100 % of the least possible."
    )


def test_policies_that_ran_the_same_are_shown_once():
    found = summary((GasTarget(DAY, DAY, 1, 1),), paper=ran(950), year=ran(900), ignore=ran(900))
    assert list(found.columns) == ["dhc, daily gas target", "dhc, yearly gas target or no gas target"]


def test_power_that_is_sold_counts_towards_the_saving():
    assert list(summary(paper=ran(1050, revenue=200), staging=ran(1000)).savings.values()) == [200, -50]


def test_a_saving_on_the_demand_charge_of_a_few_days_is_called_doubtful():
    staging = replace(ran(1000), bill=Bill(gas_cost=1000, demand_charge=5000))
    assert headline(paper=ran(900), staging=staging).endswith("so replay whole months to be sure.")
