"""In every dialect, the plant hears all starts before any stop."""

from dataclasses import replace
from functools import cache

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.dispatch.rig import Rig
from tests.support.plants import boiler, plant_of
from tests.support.recording_plant import DIALECTS, RecordingPlant

MACHINES = ["M1", "M2", "M3"]
PLANT = plant_of(boiler("A", count=3), boiler("B", count=3, machines=MACHINES), boiler("C", count=3))


@cache
def planned_view():
    rig = Rig(PLANT)
    rig.forecast(500)
    return rig.view


def view_of(a, machines, c, **parts):
    units, states = {"A": a, "B": len(machines), "C": c}, {name: name in machines for name in MACHINES}
    setpoints = planned_view().setpoints.model_copy(update={"units": units, "machines": states})
    return replace(planned_view(), setpoints=setpoints, **parts)


def show_and_judge(plant, view):
    held = {dialect: dict(values) for dialect, values in plant.held.items()}
    stopped = set()
    for heard in plant.show(view):
        if heard.name in held[heard.dialect]:
            change = heard.value - held[heard.dialect][heard.name]
            assert change <= 0 or heard.dialect not in stopped, heard
            stopped |= {heard.dialect} if change < 0 else set()
        held[heard.dialect] = heard.held
    assert plant.held == dict.fromkeys(DIALECTS, view.setpoints.units | view.setpoints.machines)
    assert all(plant.dispatching.values())


SETS = st.tuples(st.integers(0, 3), st.sets(st.sampled_from(MACHINES)), st.integers(0, 3))
BREAKS = st.sampled_from([None, "reconnect", "empty broker", "kill", "kill while disconnected"])


@settings(derandomize=True, deadline=None, max_examples=60)
@example([(None, (0, [], 0), (2, [], 1)), ("kill", (0, [], 0), (1, [], 2))])
@example([(None, (0, [], 0), (2, [], 1)), ("kill while disconnected", (0, [], 3), (1, [], 2))])
@example([(None, (0, [], 0), (2, [], 1)), ("empty broker", (0, [], 3), (1, [], 2))])
@given(st.lists(st.tuples(BREAKS, SETS, SETS), min_size=2, max_size=6))
def test_starts_go_before_stops_also_after_a_reconnect_or_a_restart(steps):
    plant = RecordingPlant(PLANT)
    for interruption, unheard, counts in steps:
        if interruption in ("reconnect", "empty broker", "kill while disconnected"):
            plant.disconnect(broker_forgets=interruption == "empty broker")
            assert plant.show(view_of(*unheard)) == []
        if interruption in ("kill", "kill while disconnected"):
            plant.restart()
        plant.reconnect()
        show_and_judge(plant, view_of(*counts))


@pytest.mark.parametrize(("before", "after"), [((1, 2), (2, 1)), ((2, 1), (1, 2))])
def test_the_feedback_tells_a_start_when_both_the_daemon_and_the_broker_have_forgotten(before, after):
    plant = RecordingPlant(PLANT)
    plant.show(view_of(before[0], [], before[1]))
    plant.disconnect(broker_forgets=True)
    plant.restart()
    show_and_judge(plant, view_of(after[0], [], after[1], reported={"A": before[0], "C": before[1]}))
