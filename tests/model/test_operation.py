import pytest

from dhc_daemon.model.loads import Load
from dhc_daemon.model.operation import operate
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.curve import POWER_CURVE, STEAM_CURVE, input_rate
from dhc_daemon.model.step import Decision
from tests.support.plants import absorber, boiler, chiller, exchanger, plant_of, problem_of


def run(plant, counts, **load):
    return operate(plant, problem_of(plant, [Load(**load)]).steps[0], Decision(counts))


@pytest.mark.parametrize("p", [0.2, 0.45, 0.6, 0.8, 1.0])
def test_the_default_curves_are_the_papers_equations_7_and_12(p):
    assert input_rate(STEAM_CURVE, p) == pytest.approx(0.8775 * p + 0.0285 if p <= 0.6 else 1.1125 * p - 0.1125)
    assert input_rate(POWER_CURVE, p) == pytest.approx(0.6 * p + 0.2 if p <= 0.6 else 1.1 * p - 0.1)


def test_below_its_first_point_a_curve_falls_to_zero():
    assert input_rate(((0.4, 0.5), (1, 1)), 0.2) == 0.25


def test_an_hour_with_every_kind_of_unit():
    bought = {"supply_cost_per_kwh": 0.05, "supply_mj_per_kwh": 2}
    cold, ice = exchanger("C", kind="cold_exchanger", **bought), exchanger("I", kind="ice_exchanger")
    plant = plant_of(boiler(count=2, aux_kw=5), absorber(), chiller(), cold, ice, exchanger(aux_kw=10))
    loads = {"cooling_kw": 3500, "storage_kw": 300, "hot_water_kw": 475, "steam_kw": 200, "waste_steam_kw": 50}

    hour = run(plant, (2, 1, 1, 1, 1, 1), **loads)

    steam_kw, power_kw = 700 * 0.7775 + 500 + 200 - 50, 200 * 0.78 + 20
    assert hour.balances[Medium.COOLING].load_rate == pytest.approx(0.8)
    assert hour.balances[Medium.STEAM].load_rate == pytest.approx(steam_kw / 2000)
    assert (hour.gas_m3, hour.electricity_kwh) == pytest.approx((steam_kw / 10, power_kw))
    assert hour.cost == pytest.approx(steam_kw / 10 + 0.25 * power_kw + 800 * 0.05)
    assert hour.primary_energy_mj == pytest.approx(4 * steam_kw + 10 * power_kw + 1600)
    assert hour.unserved_heat_kw == hour.unserved_cooling_kw == hour.outside_kw == 0


def test_without_hot_exchangers_the_boilers_heat_the_water_without_loss():
    assert run(plant_of(boiler()), (1,), hot_water_kw=475).gas_m3 == pytest.approx(47.5)


def test_equation_6_as_printed_draws_steam_for_the_exchangers_capacity():
    plant = plant_of(boiler(), exchanger(capacity_kw=760), model={"hot_water_steam": "capacity"})
    assert run(plant, (1, 1), hot_water_kw=100).gas_m3 == pytest.approx(80)


def test_an_overload_is_unserved_at_a_rate_of_one():
    hour = run(plant_of(chiller()), (1,), cooling_kw=1100)
    assert (hour.unserved_cooling_kw, hour.balances[Medium.COOLING].load_rate, hour.electricity_kwh) == (100, 1, 200)


@pytest.mark.parametrize(
    ("model", "kw", "outside_kw"),
    [({}, 150, 50), ({}, 200, 0), ({"max_load_rate": 0.95}, 980, 30), ({"min_load_rate": 0}, 0, 1000)],
)
def test_floors_and_reserve(model, kw, outside_kw):
    assert run(plant_of(chiller(), model=model), (1,), cooling_kw=kw).outside_kw == pytest.approx(outside_kw)


@pytest.mark.parametrize(("limit_kw", "penalties"), [(200, {}), (199.99, {"max_power": 7})])
def test_a_power_limit_may_be_met_but_not_exceeded(limit_kw, penalties):
    plant = plant_of(chiller(), contracts={"max_power": {"limit_kw": limit_kw, "penalty": 7}})
    assert run(plant, (1,), cooling_kw=1000).penalties == penalties
