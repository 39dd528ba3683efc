"""Plans a heat plant's week with PyPSA and HiGHS, and prints JSON. It is the yardstick of benchmarks/against_pypsa.py.

    python benchmarks/pypsa_week.py LOADS PLANT DATE DAYS

It imports nothing of dhc, so it runs in an environment that has only `pypsa` and `highspy`. It reads the part of the
plant file that such a plant needs: single units that make hot water from power or a fuel, tanks, and hourly steps.
All units were off before, and each tank starts half-way between its limits and ends at least there.
"""

import json
import logging
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa


def read_days(path: str, zone: str, first: str, days: int) -> pd.DataFrame:
    table = pd.read_csv(path)
    table.index = pd.to_datetime(table.pop("time"), utc=True)
    start = pd.Timestamp(first, tz=zone)
    table = table[(table.index >= start) & (table.index < start + pd.DateOffset(days=days))]
    return table.tz_localize(None)


def cost_per_kwh(plant: dict, unit: dict, capacity_kw: float, loads: pd.DataFrame) -> pd.Series:
    """With no netting and no limit on power, a unit's fuel and power are just its marginal cost."""
    tariff, price = plant["tariff"], loads.electricity_price
    power = unit.get("power_kw", 0) / capacity_kw
    if "cop" in unit:
        power = 1 / np.interp(loads.outdoor_c, *zip(*unit["cop"], strict=True))
    fuel = plant["fuels"][unit["fuel"]]["price_per_kwh"] / unit["efficiency"] if "fuel" in unit else 0
    sold = unit.get("generation_kw", 0) / capacity_kw * (price - tariff.get("export_fee", 0))
    return power * (price + tariff.get("import_fee", 0)) + fuel - sold + unit.get("om_cost_per_kwh", 0)


def network(plant: dict, loads: pd.DataFrame) -> pypsa.Network:
    net = pypsa.Network()
    net.set_snapshots(loads.index)
    net.add("Bus", "heat")
    net.add("Load", "load", bus="heat", p_set=loads.hot_water_kw)
    for unit in plant["units"]:
        capacity_kw = unit.get("capacity_kw") or 1000 * unit["capacity_mw"]
        floor = unit.get("min_load_rate", plant["model"].get("min_load_rate", 0.2))
        net.add(
            "Generator",
            unit["name"],
            bus="heat",
            p_nom=capacity_kw,
            marginal_cost=cost_per_kwh(plant, unit, capacity_kw, loads),
            committable=floor > 0,
            p_min_pu=floor,
            start_up_cost=unit.get("start_cost", 0),
            min_up_time=unit.get("min_run_h", 0),
            min_down_time=unit.get("min_rest_h", 0),
            up_time_before=0,
            down_time_before=168,
        )
    for tank in plant.get("tanks", ()):
        name, low, high = tank["name"], tank.get("min_level", 0), tank.get("max_level", 1)
        least = pd.Series(float(low), loads.index)
        least.iloc[-1] = middle = (low + high) / 2
        loss, size_kwh = tank.get("loss_per_h", 0), tank["capacity_kwh"]
        net.add("Bus", name)
        start_kwh = middle * size_kwh * (1 - loss)  # PyPSA takes no loss off the first step.
        limits = {"e_min_pu": least, "e_max_pu": high, "e_initial": start_kwh, "standing_loss": loss}
        net.add("Store", name, bus=name, e_nom=size_kwh, **limits)
        rates = {"p_nom": tank["charge_kw"], "p_min_pu": -tank["discharge_kw"] / tank["charge_kw"]}
        net.add("Link", name, bus0="heat", bus1=name, **rates)
    return net


def main(loads_file: str, plant_file: str, first: str, days: str) -> None:
    logging.disable(logging.WARNING)
    plant = tomllib.loads(Path(plant_file).read_text(encoding="utf-8"))
    net = network(plant, read_days(loads_file, plant["timezone"], first, int(days)))
    options = {"mip_rel_gap": 1e-4, "threads": 1, "output_flag": False}
    net.optimize(solver_name="highs", io_api="direct", solver_options=options)
    outputs, levels = net.generators_t.p.to_dict("list"), net.stores_t.e.to_dict("list")
    print(json.dumps({"totals": {"cost": net.objective}, "output_kw": outputs, "level_kwh": levels}))


if __name__ == "__main__":
    main(*sys.argv[1:])
