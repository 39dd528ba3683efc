import re
from dataclasses import replace

import pytest
from prometheus_client import generate_latest

from dhc_daemon.adapters.metrics import Metrics
from dhc_daemon.dispatch.dispatcher import Dispatcher
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.store import MemoryStore
from tests.support.lived_in import END
from tests.support.metered import metered_view
from tests.support.plants import boiler, plant_of
from tests.support.programs import ROOT
from tests.support.prometheus import promtool


def series(metrics):
    return [(sample.name, sample.labels) for family in metrics.registry.collect() for sample in family.samples]


def test_values_are_the_views_in_base_units(night):
    view = night.view
    registry, plan = Metrics(lambda: view).registry, view.today.plan

    def value(name, **labels):
        return registry.get_sample_value(f"dhc_{name}", labels)

    assert {name: value("setpoint_units", unit=name) for name in view.plant.names} == view.setpoints.units
    assert (value("installed_units", unit="ER1"), value("available_units", unit="ER1")) == (2, 0)
    assert value("plan_cost", day="today") == plan.totals.cost
    assert value("plan_primary_energy_joules", day="today") == plan.totals.primary_energy_mj * 1e6
    assert value("power_watts") == plan.hours[4].electricity_kwh * 1000
    assert value("power_limit_watts", contract="max_power") == 8e6
    assert value("power_limit_watts", contract="peak_cut") is None
    assert value("reference_level_ratio", objective="energy") == 0.9
    assert value("gas_used_cubic_meters", period="month") == pytest.approx(4500)
    assert value("gas_daily_threshold_cubic_meters") == pytest.approx(20.8e6 * 0.074 / 31)
    assert value("gas_pace_cubic_meters", period="year") == pytest.approx(20.8e6 * (0.572 + 0.074 / 31 * 4.5 / 24))
    assert value("last_gas_reading_timestamp_seconds") == END.timestamp()


def test_what_is_not_known_has_no_sample_and_any_name_stays_a_label():
    plant = plant_of(boiler('Kessel "Süd" \\ 1'))
    metrics = Metrics(Dispatcher(plant, Rules(), MemoryStore(), END).view)
    names = {name for name, _ in series(metrics)}
    assert not names & {"dhc_setpoint_units", "dhc_plan_cost", "dhc_power_watts", "dhc_gas_target_cubic_meters"}
    assert metrics.registry.get_sample_value("dhc_alarm_active", {"code": "no_setpoints", "severity": "critical"}) == 1
    assert ("dhc_installed_units", {"unit": plant.names[0]}) in series(metrics)
    promtool("check", "metrics", stdin=generate_latest(metrics.registry).decode())


def test_machines_that_report_add_up_to_their_type():
    plant = plant_of(boiler("B", count=3, machines=["K1", "K2", "K3"]))
    view = replace(Dispatcher(plant, Rules(), MemoryStore(), END).view(), reported={"K1": 1, "K2": 0, "K3": 1})
    assert Metrics(lambda: view).registry.get_sample_value("dhc_reported_units", {"unit": "B"}) == 2


def test_a_standby_says_only_that_it_stands_by():
    metrics = Metrics(lambda: None)
    assert metrics.registry.get_sample_value("dhc_active") == 0
    assert metrics.registry.get_sample_value("dhc_dispatching") is None


def test_no_message_adds_a_series(night):
    view = night.view
    metrics = Metrics(lambda: view)
    before = series(metrics)
    for n in range(10_000):
        metrics.count_message(f"request/{n}", accepted=False)
    view = replace(view, reported={**view.reported, "stranger": 1})
    assert series(metrics) == before
    assert metrics.registry.get_sample_value("dhc_messages_total", {"topic": "other", "result": "refused"}) == 10_000


def test_the_manual_lists_every_metric_and_no_other(night):
    text = b"".join(generate_latest(Metrics(view).registry) for view in (lambda: night.view, metered_view))
    exported = re.findall(r"# TYPE (dhc_\w+)", text.decode())
    listed = re.findall(r"^\| `(dhc_\w+)`", (ROOT / "docs" / "reference" / "metrics.md").read_text(), re.MULTILINE)
    needs_more_time = {"dhc_plan_gap_ratio", "dhc_forecast_error_ratio"}
    assert set(listed) == {*exported, *needs_more_time}


def test_meters_tanks_and_outputs_are_in_base_units():
    view = metered_view()
    value = Metrics(lambda: view).registry.get_sample_value
    heat, tank = {"medium": "hot_water"}, {"tank": "T"}
    assert (value("dhc_measured_load_watts", heat), value("dhc_forecast_load_watts", heat)) == (540e3, 500e3)
    assert (value("dhc_tank_level_ratio", tank), value("dhc_tank_level_estimated", tank)) == (0.38, 0)
    assert (value("dhc_month_peak_watts", {"charge": "demand"}), value("dhc_measured_power_watts")) == (300e3, 120e3)
    supplied = value("dhc_setpoint_output_watts", {"unit": "HP"}) + value("dhc_setpoint_flow_watts", tank)
    assert supplied == pytest.approx(view.planned_load.hot_water_kw * 1e3, abs=100)
    assert value("dhc_power_watts") == pytest.approx(value("dhc_setpoint_output_watts", {"unit": "HP"}) / 4)
    assert value("dhc_horizon_unserved_joules") == 0
