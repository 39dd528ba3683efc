"""A plant with a tank on a real Mosquitto, through an overload and a kill -9. Every message is judged."""

import json
import re
from datetime import timedelta

import pytest
from jsonschema import Draft202012Validator

from dhc_daemon.adapters.schemas.channels import CHANNELS
from dhc_daemon.adapters.schemas.json_schemas import json_schema
from tests.support.daemon import QUICK_PLANS
from tests.support.programs import wait_for

PLANT = """
name = "town"
timezone = "UTC"
model = { step_minutes = 15, max_load_rate = 0.95 }
tariff = { gas_price = 1.0, electricity_price = 0.2 }
contracts = { demand_charges = [{ price_per_kw = 5 }] }
units = [
  { name = "HP", kind = "heat_pump", count = 1, capacity_kw = 1000, cop = 4.0, start_cost = 5 },
  { name = "B", kind = "boiler", medium = "hot_water", count = 2, capacity_kw = 1000, gas_m3_per_h = 100 },
]
tanks = [{ name = "T", medium = "hot_water", capacity_kwh = 4000, charge_kw = 300, discharge_kw = 300 }]
"""
FORECAST_KW, OVERLOAD_KW = 600, 2400


def bare_values(setpoints):
    outputs = {f"{name}/output_kw": kw for name, kw in setpoints["output_kw"].items()}
    return setpoints["units"] | outputs | {"T/flow_kw": setpoints["tanks"]["T"]["flow_kw"]}


def supply_kw(held):
    return held["T/flow_kw"] + sum(min(held[f"{name}/output_kw"], 1000 * held[name]) for name in ("HP", "B"))


def judge(messages):
    """Check each message of the daemon as the plant would hear it. Return each whole set's supply in kW."""
    outgoing = {re.sub(r"{\w+}", ".+" if "name" in c.topic else "[^/]+", c.topic): c for c in CHANNELS if not c.inbound}
    schemas = {pattern: Draft202012Validator(json_schema(channel.schema)) for pattern, channel in outgoing.items()}
    held, supplies, lowest_kw, plans = {}, [], float("inf"), set()
    for heard in messages:
        if heard.topic.startswith(("meter/", "forecast", "request/", "probe")):
            continue
        (schema,) = (schema for pattern, schema in schemas.items() if re.fullmatch(pattern, heard.topic))
        assert heard.payload, f"{heard.topic} was cleared"
        if heard.topic.startswith("plan/"):  # They are large, and other tests hold them to their schema.
            plans.add(heard.json["id"])
            continue
        schema.validate(heard.json)
        if heard.topic.startswith("setpoints/"):
            held[heard.topic.removeprefix("setpoints/")] = heard.json
            lowest_kw = min(lowest_kw, supply_kw(held)) if supplies else lowest_kw
        elif heard.topic == "setpoints":
            assert held == pytest.approx(bare_values(heard.json), abs=0.001)
            assert (heard.json["plan_id"] in plans, heard.json["status"]) == (True, "ok")
            supplies.append(supply_kw(held))
            assert lowest_kw >= min(supplies[-2:]) - 0.1
            lowest_kw = float("inf")
        elif heard.topic == "heartbeat":
            assert supplies or not heard.json["dispatching"]
    return supplies


def test_an_overload_is_served_and_a_kill_loses_no_reading_and_drops_no_unit(start_daemon, tmp_path):
    (tmp_path / "town.toml").write_text(PLANT)
    daemon = start_daemon(plant=tmp_path / "town.toml", settings=QUICK_PLANS, process=True)
    probe, start = daemon.probe, daemon.now()

    def read(topic, seconds_before=0, **values):
        time = start - timedelta(seconds=seconds_before)
        assert probe.ask(topic, {"time": time.isoformat(), **values})["status"] == "ok"

    read("meter/tanks", level={"T": 0.8})
    read("meter/power", 600, import_kw=170)
    probe.ask("forecast", {"start": f"{start:%Y-%m-%d}T00:00:00Z", "hot_water_kw": [FORECAST_KW] * 72})
    probe.wait("heartbeat", lambda beat: beat["dispatching"])
    for seconds_before, kw in ((300, 600), (270, 2900), (240, 601), (210, 0), (180, 599)):
        read("meter/load", seconds_before, hot_water_kw=kw)
    probe.catch_up()
    assert judge(probe.heard) == pytest.approx([FORECAST_KW] * len(probe.on("setpoints")), abs=2)

    for seconds_before in range(150, -1, -30):
        read("meter/load", seconds_before, hot_water_kw=OVERLOAD_KW + seconds_before / 1000)
    probe.wait("setpoints", lambda setpoints: supply_kw(bare_values(setpoints)) >= OVERLOAD_KW - 0.1)
    daemon.stop()
    wait_for(lambda: probe.latest("status") == {"state": "offline"}, "the will")
    since = len(probe.heard)
    daemon.start()
    probe.wait("heartbeat", lambda beat: beat["dispatching"], since)

    measured = json.loads(daemon.get("api/state")[1])["measured"]
    assert (measured["loads"]["hot_water_kw"]["value"], measured["peaks"]["demand"]["peak_kw"]) == (OVERLOAD_KW, 170)
    assert (measured["tanks"]["T"]["level"], measured["tanks"]["T"]["estimated"]) == (
        pytest.approx(0.8, abs=0.02),
        False,
    )
    assert probe.wait("plan/horizon", since=since)["days"] == 3
    supplies = judge(probe.heard)
    first = next(n for n, kw in enumerate(supplies) if kw >= OVERLOAD_KW - 0.1)
    assert supplies[first:] == pytest.approx([OVERLOAD_KW] * len(supplies[first:]), abs=1)
    assert probe.on("setpoints", since)
