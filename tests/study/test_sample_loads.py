from datetime import date

import pytest

from dhc_daemon.model.loads import missing_columns
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.study.sample_loads import sample_loads
from tests.support.plants import plant_named, plant_of, tank, unit


@pytest.mark.parametrize("name", ["campus", "small", "heat_only"])
def test_a_year_stays_within_the_plant_and_has_seasons(name):
    plant = plant_named(name)
    columns = sample_loads(plant, date(2026, 1, 1), 365).columns
    heat = columns["hot_water_kw"]
    assert (missing_columns(plant, columns), len(heat)) == ([], 8760)
    assert 0 < heat.min() < heat.max() < plant.capacity_kw(Medium.STEAM)
    assert max(columns.get("cooling_kw", [0])) <= plant.capacity_kw(Medium.COOLING)
    assert heat[:744].mean() > 2 * heat[4344:5088].mean()


def test_a_day_depends_on_the_seed_and_not_on_the_span():
    def last_day(first, days, seed):
        return sample_loads(plant_named("small"), first, days, seed).columns["cooling_kw"][-24:].tolist()

    assert last_day(date(2026, 5, 1), 3, 0) == last_day(date(2026, 5, 3), 1, 0) != last_day(date(2026, 5, 3), 1, 1)


def test_every_column_that_a_plant_needs_comes_at_its_step():
    contracts = {"demand_charges": [{"price_per_kw": 5}]}
    pump, steps = unit("heat_pump", cop=[[-5, 2], [20, 4]]), {"step_minutes": 15}
    plant = plant_of(pump, tanks=[tank()], contracts=contracts, model=steps, timezone="Europe/Berlin")
    loads = sample_loads(plant, date(2026, 10, 25), 1)
    assert (loads.step, len(loads)) == (plant.grid.step, 100)
    assert set(loads.columns) == {"hot_water_kw", "outdoor_c", "site_power_kw", "electricity_price"}
    assert 0 < loads.columns["outdoor_c"].mean() < 20
    assert loads.columns["electricity_price"].max() > 1.2 * loads.columns["electricity_price"].min()
