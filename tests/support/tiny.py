"""Problems so small that every schedule can be listed, with every feature of the model in them."""

from dataclasses import replace
from itertools import product

from hypothesis import strategies as st

from dhc_daemon.model import goals
from dhc_daemon.model.charges.min_gas import GasTarget
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.goals import Criterion, Goal
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.step import schedule_of
from tests.support.plants import absorber, boiler, chiller, exchanger, plant_of, problem_of

CURVES = (None, ((0.3, 0.4), (0.7, 0.6), (1.0, 1.0)), ((0.0, 0.1), (1.0, 1.1)))


def between(low, high):
    """Not round, so that ties are rare."""
    return st.integers(0, 997).map(lambda n: low + (high - low) * n / 997)


@st.composite
def unit_types(draw, name, kind, min_up_down):
    kw = draw(between(400, 1500))
    keys = {
        "count": draw(st.integers(1, 2)),
        "capacity_kw": kw,
        "aux_kw": draw(between(0, 40)),
        "switch_cost": draw(between(0, 40)),
        "hours": draw(st.sampled_from([None, None, None, "01:00-03:00"])),
    }
    if min_up_down:
        keys |= {"min_run_h": draw(st.integers(1, 3)), "min_rest_h": draw(st.integers(1, 3))}
    rated, curve = kw * draw(between(0.8, 1.2)), draw(st.sampled_from(CURVES))
    bought = {"kind": "cold_exchanger", "supply_cost_per_kwh": rated / kw / 15, "supply_mj_per_kwh": 2.5}
    return {
        "B": boiler(name, gas_m3_per_h=rated / 10, **keys | {"capacity_kw": 2 * kw, "hours": None}),
        "A": absorber(name, steam_kw=0.7 * rated, curve=curve, **keys),
        "E": chiller(name, power_kw=0.2 * rated, curve=curve, **keys),
        "C": exchanger(name, **keys | bought),
        "H": exchanger(name, **keys),
    }[kind]


@st.composite
def plants(draw, layouts, min_up_down):
    units = [draw(unit_types(f"{kind}{j}", kind, min_up_down)) for j, kind in enumerate(draw(st.sampled_from(layouts)))]
    limit = st.fixed_dictionaries({"limit_kw": between(50, 400), "penalty": between(0, 150)})
    contracts = draw(st.fixed_dictionaries({}, optional={"max_power": limit, "peak_cut": limit}))
    model = {
        "min_load_rate": draw(st.sampled_from([0.2, 0.2, 0.0])),
        "max_load_rate": draw(st.sampled_from([1.0, 1.0, 0.9])),
        "hot_water_steam": draw(st.sampled_from(["load", "load", "capacity"])),
    }
    return plant_of(*units, contracts=contracts, model=model)


@st.composite
def problems(
    draw, layouts=("BAE", "BEC", "BBH", "AEB", "BHH", "EEC"), min_up_down=False, most_schedules=400, most_hours=4
):
    plant = draw(plants(layouts, min_up_down))
    share, loads = st.one_of(between(0.15, 0.6), between(0.15, 0.6), between(0, 1.1)), []
    for _ in range(most_hours):
        heat_kw = min(plant.capacity_kw(Medium.HOT_WATER) or 1e9, 0.6 * plant.capacity_kw(Medium.STEAM))
        loads.append(
            Load(
                cooling_kw=draw(share) * plant.capacity_kw(Medium.COOLING),
                hot_water_kw=draw(share) * heat_kw,
                storage_kw=draw(st.sampled_from([0.0, 0.0, 90.0, -60.0])) * plant.makes(Medium.COOLING),
                waste_steam_kw=draw(st.sampled_from([0.0, 0.0, 120.0])),
                electricity_price=draw(st.one_of(st.none(), between(-0.1, 0.6))),
            )
        )
    counts = st.tuples(*(st.integers(0, unit.count) for unit in plant.units))
    problem = problem_of(plant, loads, history=draw(st.lists(counts, max_size=3)))
    hours = list(problem.steps)
    if draw(st.booleans()):
        hours[1] = hours[1].restricted(**{draw(st.sampled_from(["out", "must_run"])): draw(counts)})
    while len(hours) > 1 and count_schedules(hours) > most_schedules:
        hours.pop()
    gas = GasTarget(
        problem.day, problem.day, threshold_m3=len(hours) * draw(between(0, 90)), penalty=draw(between(0, 300))
    )
    return replace(
        problem,
        steps=tuple(hours),
        gas_targets=draw(st.sampled_from([(gas,), (gas,), ()])),
        gas_discount=draw(st.sampled_from([0.0, 0.0, 0.3])),
    )


def configurations(hour):
    return list(product(*(range(least, most + 1) for least, most in zip(hour.min_units, hour.max_units, strict=True))))


def count_schedules(hours):
    return len(configurations(hours[0])) * count_schedules(hours[1:]) if hours else 1


def every_evaluation(problem):
    return [evaluate(problem, schedule_of(counts)) for counts in product(*map(configurations, problem.steps))]


def schedules_of(problem):
    return st.tuples(*(st.sampled_from(configurations(hour)) for hour in problem.steps)).map(schedule_of)


def value(criterion, evaluation):
    return criterion(evaluation.steered_cost, evaluation.primary_energy_mj)


criteria = st.one_of(
    st.sampled_from([goals.LEAST_COST, goals.LEAST_ENERGY, goals.MOST_COST]),
    between(0.5, 1).map(lambda level: Criterion.minimax((1, level), Goal(300, 700), Goal(10_000, 25_000))),
)
