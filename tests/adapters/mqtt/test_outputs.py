"""Outputs and tank flows, in every dialect: more comes before less, and the interlock covers them."""

import json
from dataclasses import replace
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dhc_daemon import solver
from dhc_daemon.adapters.mqtt.setpoint_tags import setpoint_tags
from dhc_daemon.adapters.scada.kepware import check_writes
from dhc_daemon.adapters.settings.scada import KepwareSettings
from dhc_daemon.documents.plan import TankStep
from dhc_daemon.model.base.errors import InputError
from tests.dispatch.rig import Rig, boilers
from tests.support.plants import boiler, plant_of, tank, unit
from tests.support.recording_plant import DIALECTS, PREFIX, RecordingPlant

PLANT = plant_of(*(boiler(name, medium="hot_water") for name in "AB"), unit("heat_dump", "D"), tanks=[tank()])
TAGS = ("A/output_kw", "B/output_kw", "D/output_kw", "T/flow_kw")


@cache
def planned_view():
    rig = Rig(PLANT, planner=solver.solve, objective="cost")
    rig.forecast(500)
    return rig.view


def view_of(a, b, dumped, flow):
    output_kw = {"A": a, "B": b, "D": dumped}
    changes = {"output_kw": output_kw, "tanks": {"T": TankStep(flow_kw=flow, level_kwh=1)}}
    changes["units"] = {"A": int(a > 0), "B": int(b > 0), "D": 1}
    return replace(planned_view(), setpoints=planned_view().setpoints.model_copy(update=changes))


def supply_kw(counts, kw):
    made = sum(counts[name] * kw[f"{name}/output_kw"] for name in "AB")
    return made - kw["D/output_kw"] + kw["T/flow_kw"]


OUTPUTS = st.sampled_from([0.0, 300.0, 650.5, 1000.0])
SETS = st.tuples(OUTPUTS, OUTPUTS, OUTPUTS, st.sampled_from([-1000.0, -200.0, 0.0, 400.0, 1000.0]))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(SETS, st.lists(st.tuples(st.booleans(), SETS), min_size=1, max_size=4))
def test_the_supply_never_dips_between_two_sets_also_after_a_kill(first, steps):
    plant = RecordingPlant(PLANT)
    plant.show(view_of(*first))
    for killed, values in steps:
        view, before = view_of(*values), supply_kw(plant.held["json"], plant.kw["json"])
        after = supply_kw(view.setpoints.units, dict(zip(TAGS, values, strict=True)))
        if killed:
            plant.restart()
        for heard in plant.show(view):
            assert supply_kw(heard.held, heard.kw) >= min(before, after), heard
        assert plant.kw == {dialect: dict(zip(TAGS, values, strict=True)) for dialect in DIALECTS}


def test_outputs_stand_before_dispatching_rises_and_are_cleared_after_it_falls():
    plant, view = RecordingPlant(PLANT), view_of(300.0, 0.0, 0.0, -1e-12)
    heard = plant.show(view)
    assert plant.retained[f"{PREFIX}/setpoints/T/flow_kw"] == b"0.0"
    heard += plant.show(replace(view, rules=view.rules.model_copy(update={"mode": "advisory"})))
    assert {each.dialect for each in heard if each.dispatching} == set(DIALECTS)
    assert all(each.kw.keys() == set(TAGS) for each in heard if each.dispatching)
    assert not any(payload for topic, payload in plant.retained.items() if "/setpoints" in topic)
    assert plant.kw["sparkplug"] == {}


def test_the_horizon_is_retained_and_a_removed_tanks_topics_are_cleared():
    plant = RecordingPlant(PLANT)
    plant.show(planned_view())
    assert json.loads(plant.retained[f"{PREFIX}/plan/horizon"]) == planned_view().horizon.as_json()
    rig = Rig()
    rig.forecast(500)
    plant.restart(rig.plant)
    plant.show(rig.view)
    left = {topic.removeprefix(f"{PREFIX}/") for topic, payload in plant.retained.items() if payload}
    assert left == {"status", "gas", "alarms", "plan/today", "setpoints", "setpoints/B1", "setpoints/B2"}


def test_the_follower_has_a_tag_in_the_dialects_that_have_no_json():
    setpoints = planned_view().setpoints.model_copy(update={"follows": {"hot_water": "T"}})
    follows = {tag.metric: tag.value for tag in setpoint_tags(PLANT, setpoints) if not tag.has_topic}
    assert follows == {"Follows/A": False, "Follows/B": False, "Follows/D": False, "Follows/T": True}


def test_kepware_names_the_outputs_that_have_no_tag_and_refuses_those_that_the_plant_lacks(caplog):
    tags = {name: name for name in ("A", "B", "D", *TAGS[:3])}
    check_writes(KepwareSettings(heartbeat="h", dispatching="on", setpoints=tags), PLANT)
    assert "no tag for T/flow_kw:" in caplog.text
    with pytest.raises(InputError, match="B1/output_kw"):
        check_writes(KepwareSettings(heartbeat="h", dispatching="on", setpoints={"B1/output_kw": "t"}), boilers())
