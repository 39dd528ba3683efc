"""Small random problems with every kind of unit, tank and charge."""

from dataclasses import replace

from hypothesis import strategies as st

from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.carriers import Medium
from tests.support.plants import plant_of, problem_of, tank, unit
from tests.support.tiny import CURVES, between

RATINGS = {
    "boiler": {"gas_m3_per_h": 0.1},
    "absorption_chiller": {"steam_kw": 0.7},
    "electric_chiller": {"power_kw": 0.2},
    "hot_exchanger": {},
    "electric_boiler": {"power_kw": 1.01},
    "heat_pump": {"power_kw": 0.3},
    "chp": {"gas_m3_per_h": 0.22, "generation_kw": 0.9},
    "heat_recovery_chiller": {"power_kw": 0.4, "heat_kw": 1.3},
    "heat_source": {},
    "heat_dump": {"power_kw": 0.02},
}


def sometimes(strategy):
    return st.one_of(st.none(), st.none(), strategy)


@st.composite
def unit_types(draw, name, kind, scale):
    kw = scale * draw(between(400, 1500))
    keys = {key: kw * ratio * draw(between(0.9, 1.1)) for key, ratio in RATINGS[kind].items()} | {
        "count": draw(st.sampled_from([1, 1, 2, 2, 6])),
        "capacity_kw": kw,
        "aux_kw": draw(sometimes(between(0, 40 * scale))),
        "start_cost": draw(sometimes(between(0, 90 * scale))),
        "min_run_h": draw(sometimes(st.integers(1, 3))),
        "min_rest_h": draw(sometimes(st.integers(1, 3))),
        "curve": draw(st.sampled_from(CURVES)),
    }
    return unit(kind, name, **{key: value for key, value in keys.items() if value is not None})


@st.composite
def problems(draw, scale=1.0, steps=5):
    """`scale` multiplies every size and every fixed cost."""
    kinds = ["boiler", "electric_chiller", *draw(st.lists(st.sampled_from([*RATINGS]), min_size=1, max_size=4))]
    units = [draw(unit_types(f"u{j}", kind, scale)) for j, kind in enumerate(kinds)]
    sizes = {"capacity_kwh": 3000 * scale, "charge_kw": 800 * scale, "discharge_kw": 900 * scale}
    media = draw(st.lists(st.sampled_from(["cooling", "hot_water"]), unique=True))
    tanks = [tank(m, m, **sizes, loss_per_h=draw(st.sampled_from([0.0, 0.02])), min_level=0.1) for m in media]
    limit = st.fixed_dictionaries({"limit_kw": between(50 * scale, 900 * scale), "penalty": between(0, 150 * scale)})
    gas = {"annual_m3": 4e5 * scale, "penalty": 5e4 * scale, "monthly_share": [1 / 12] * 12}
    optional = {"max_power": limit, "min_gas": st.just(gas), "demand_charges": st.just([{"price_per_kw": 0.4}])}
    fees = {"import_fee": draw(st.sampled_from([0.0, 0.05, -0.05])), "netting": draw(st.booleans())}
    plant = plant_of(
        *units,
        tanks=tanks,
        contracts=draw(st.fixed_dictionaries({}, optional=optional)),
        tariff={"gas_price": 1.0, "electricity_price": 0.25, **fees},
        model={
            "load_sharing": draw(st.sampled_from(["equal", "optimal"])),
            "step_minutes": draw(st.sampled_from([60, 30])),
        },
    )
    heat_kw = min(plant.capacity_kw(Medium.STEAM), plant.capacity_kw(Medium.HOT_WATER) or float("inf"))
    loads = [
        Load(
            cooling_kw=draw(between(0.1, 0.7)) * plant.capacity_kw(Medium.COOLING),
            hot_water_kw=draw(between(0.2, 0.7)) * heat_kw,
            site_power_kw=draw(between(0, 300 * scale)),
            electricity_price=draw(between(-0.1, 0.6)),
        )
        for _ in range(steps)
    ]
    history = draw(st.lists(st.tuples(*(st.integers(0, each.count) for each in plant.units)), max_size=2))
    problem = problem_of(plant, loads, history=history, gas_used_m3=3.1e4 * scale)
    return replace(problem, end_levels_kwh=draw(st.sampled_from([problem.end_levels_kwh, ()])))
