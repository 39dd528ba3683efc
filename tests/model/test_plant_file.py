"""What a plant file compiles to, what it is refused for, and what it is warned of."""

import pytest
from pydantic import ValidationError

from dhc_daemon.model.parts.carriers import GAS, POWER, Medium
from tests.support.plants import boiler, chiller, plant_named, plant_of, tank, unit

TARIFF = {"gas_price": 1.0, "electricity_price": 0.25}


def without_capacity(table):
    return {key: value for key, value in table.items() if key != "capacity_kw"}


@pytest.mark.parametrize(
    ("key", "value", "kw"),
    [("capacity_mw", 4, 4000), ("capacity_rt", 1000, 3516.85), ("capacity_gj_per_h", 36, 10_000)],
)
def test_a_capacity_is_read_in_the_unit_that_its_key_names(key, value, kw):
    assert plant_of(without_capacity(chiller()) | {key: value}).units[0].capacity_kw == pytest.approx(kw)


def test_efficiency_and_cop_stand_for_gas_power_and_steam():
    units = unit("boiler", efficiency=0.9), unit("electric_chiller", cop=5), unit("absorption_chiller", cop=1.25)
    plant = plant_of(*units, tariff=TARIFF | {"gas_heating_value_mj_per_m3": 40})
    inputs = [type.takes(carrier) for type, carrier in zip(plant.units, (GAS, POWER, Medium.STEAM), strict=True)]
    assert inputs == pytest.approx([100, 200, 800])
    assert plant.paper_form


def test_a_plant_that_burns_no_gas_needs_no_gas_price():
    keys = {"tariff": {"electricity_price": 0.1}, "primary_energy": {"electricity_mj_per_kwh": 7}}
    assert plant_of(unit("heat_pump", cop=3), **keys).media == (Medium.HOT_WATER,)


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        (unit("chiller"), {}, "'absorption_chiller' or 'electric_chiller' or 'heat_recovery_chiller'"),
        (boiler(capacity_mw=1), {}, "capacity_kw and capacity_mw say the same thing twice"),
        (chiller(cop=5), {}, "power_kw and cop say the same thing twice"),
        (without_capacity(boiler()), {}, "capacity_kw is required"),
        (chiller(power_mw=1), {}, "use 'power_kw', and convert the number"),
        (boiler(min_run_minutes=30), {}, "use 'min_run_h', and convert the number"),
        (unit("boiler", efficiency=0.9), {}, "gas_heating_value_mj_per_m3: this key is required"),
        (boiler(), {"tariff": {"electricity_price": 1}}, "gas_price: this key is required"),
        (unit("boiler", fuel="straw", efficiency=0.9), {}, r"add a table \[fuels.straw\]"),
        (boiler(fuel="straw"), {}, "needs efficiency"),
        (boiler(), {"fuels": {"gas": {"price_per_kwh": 1, "mj_per_kwh": 1}}}, "dhc uses this name itself"),
        (unit("chp", gas_m3_per_h=200), {}, "needs generation_kw"),
        (boiler(heat_kw=5), {}, "heat_kw is only for kind heat_recovery_chiller"),
        (unit("heat_pump", cop=3, medium="steam"), {}, "the medium of kind heat_pump is hot_water"),
        (unit("heat_pump", cop=[[5, 3], [0, 2]]), {}, "by rising temperature"),
        (boiler(hours="06:30-09:00"), {}, "set a shorter step_minutes"),
        (boiler(min_load_rate=0.99), {"model": {"max_load_rate": 0.9}}, "above model.max_load_rate"),
        (boiler(), {"tanks": [tank("B")]}, "the name 'B' is used 2 times"),
        (boiler(), {"tanks": [tank(min_level=0.6, max_level=0.5)]}, "swap them"),
        (boiler(), {"contracts": {"demand_charges": [{"price_per_kw": 1}] * 2}}, "a name of its own"),
    ],
)
def test_a_refusal_gives_the_remedy(table, keys, words):
    with pytest.raises(ValidationError, match=words):
        plant_of(table, **keys)


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        (boiler(capacity_kw=4000, gas_m3_per_h=44), {}, "an efficiency of 818 %"),
        (chiller(capacity_kw=4000, power_kw=5.5), {}, "a COP of 727"),
        (unit("heat_pump", power_kw=3000), {}, "a COP of 0.333"),
        (boiler(), {"tariff": TARIFF | {"electricity_price": 140}}, "a kWh costs 140 EUR"),
        (boiler(), {"tariff": TARIFF | {"electricity_price": 140}, "currency": "DKK"}, "times as much as fuel"),
        (
            unit("boiler", efficiency=0.9),
            {"tariff": TARIFF | {"gas_heating_value_mj_per_m3": 10.3}},
            "multiply it by 3.6",
        ),
        (boiler(hours="13:00-13:00"), {}, "which means all day"),
        (unit("absorption_chiller", cop=1.2), {}, "needs steam, which no unit makes"),
        (boiler(), {"tanks": [tank(capacity_kwh=4)]}, "fill or empty in 0.004 h"),
    ],
)
def test_an_unlikely_number_is_warned_of_with_what_follows_from_it(table, keys, words):
    [warning] = plant_of(table, **keys).warnings
    assert words in warning


def test_likely_numbers_are_not_warned_of():
    korean = plant_of(boiler(), tariff={"gas_price": 900, "electricity_price": 140}, currency="KRW")
    assert korean.warnings == plant_named("campus").warnings == plant_named("heat_only").warnings == []


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        (boiler(medium="hot_water"), {}),
        (boiler(start_cost=5), {}),
        (boiler(power_kw=5), {}),
        (boiler(curve=[[0, 0.1], [1, 1]]), {}),
        (boiler(min_load_rate=0.3), {}),
        (unit("electric_chiller", cop=[[0, 6], [30, 4]]), {}),
        (boiler(), {"tanks": [tank()]}),
        (boiler(), {"model": {"step_minutes": 30}}),
        (boiler(), {"model": {"load_sharing": "optimal"}}),
        (boiler(), {"tariff": TARIFF | {"import_fee": 0.01}}),
        (boiler(), {"contracts": {"demand_charges": [{"price_per_kw": 1}]}}),
    ],
)
def test_what_the_kernels_cannot_hold_is_not_of_the_papers_form(table, keys):
    assert not plant_of(table, **keys).paper_form


def test_a_plants_digest_is_that_of_format_0001():
    """Or an upgrade would re-plan. The digests were taken with that release."""
    assert plant_named("campus_min_run").digest == "3747d806f52c0190"
    assert plant_of(boiler(min_run_h=1, min_rest_h=10)).digest == "aa3d16ff8fd9616a"
