from datetime import UTC, datetime, timedelta
from itertools import groupby

from hypothesis import given, settings
from hypothesis import strategies as st

from dhc_daemon.dispatch.control.machines import STORED_FLEET, Fleet
from dhc_daemon.model.parts.time_grid import HOUR
from tests.dispatch.rig import Rig
from tests.support.plants import boiler, chiller, plant_of

START = datetime(2026, 7, 1, tzinfo=UTC)


def plant_with(names="abc", **keys):
    return plant_of(chiller(count=len(names), machines=list(names), **keys), chiller("unnamed"))


def step(fleet, count, hour, plant=None, **facts):
    return fleet.assign(plant or plant_with(), (count, 1), START + hour * HOUR, **facts)


def on(fleet):
    return "".join(name for name, command in fleet.commands.items() if command)


def run(counts, plant=None):
    fleets = [Fleet()]
    for hour, count in enumerate(counts):
        fleets.append(step(fleets[-1], count, hour, plant))
    return fleets[1:]


def test_the_machine_with_fewest_hours_starts_and_the_one_with_most_stops():
    assert [on(fleet) for fleet in run([1, 1, 2, 1, 0, 1, 1, 2])] == ["a", "a", "ab", "b", "", "c", "c", "bc"]


def test_hours_even_out_over_a_month_of_daily_peaks():
    last = run(([0] * 6 + [1] * 6 + [2] * 4 + [1] * 8) * 30 + [0])[-1]
    hours = [machine.running_h for machine in last.machines.values()]
    assert sum(hours) == 22 * 30
    assert max(hours) - min(hours) <= 12


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 4), min_size=14, max_size=14), st.integers(1, 4), st.integers(1, 4))
def test_counts_that_keep_the_minimum_times_keep_them_for_each_machine_without_a_swap(wishes, min_run_h, min_rest_h):
    counts, changes = [1], []
    for wish in wishes:
        started = sum(max(0, change) for change in changes[max(0, len(changes) - min_run_h + 1) :])
        stopped = sum(max(0, -change) for change in changes[max(0, len(changes) - min_rest_h + 1) :])
        counts.append(min(max(wish, started), 4 - stopped))
        changes.append(counts[-1] - counts[-2])
    unit = boiler(count=4, aux_kw=40, machines=list("abcd"), min_run_h=min_run_h, min_rest_h=min_rest_h)
    rig = Rig(plant_of(unit), "2027-01-20 00:00")
    rig.forecast([1000 * count - 50 for count in counts])
    published = [rig.view.setpoints, *rig.run(len(changes) * HOUR)]
    running = [{name for name, is_on in setpoints.machines.items() if is_on} for setpoints in published]

    assert [len(names) for names in running] == counts
    assert [len(running[t] ^ running[t + 1]) for t in range(len(changes))] == [abs(change) for change in changes]
    for name in "abcd":
        for ran, hours in [(ran, len(list(spell))) for ran, spell in groupby(name in hour for hour in running)][1:-1]:
            assert hours >= (min_run_h if ran else min_rest_h)


def test_a_machine_that_goes_out_is_replaced_and_not_swapped_back():
    fleet = step(step(Fleet(), 1, 0), 1, 0.5, out={"a"})
    assert on(fleet) == "b"
    assert on(step(fleet, 1, 5)) == "b"


def test_a_machine_that_is_out_never_runs():
    assert on(step(Fleet(), 3, 0, out={"b"}, must_run={"b"}, reported={"b": True})) == "ac"


def test_a_machine_with_an_outage_coming_starts_last_and_stops_first_but_is_not_swapped_early():
    assert on(step(Fleet(), 2, 0, due_out={"a"})) == "bc"
    both = step(Fleet(), 2, 0)
    assert [on(step(both, count, 1, due_out={"a"})) for count in (2, 1)] == ["ab", "b"]


def test_a_machine_that_must_run_takes_the_place_of_another():
    assert on(step(step(Fleet(), 1, 0), 1, 1, must_run={"c"})) == "c"


def test_the_machine_that_already_runs_is_kept_at_the_first_start():
    assert on(step(Fleet(), 1, 0, reported={"a": False, "b": False, "c": True})) == "c"


def test_an_operators_changeover_is_followed():
    fleet = step(Fleet(), 1, 0, reported={"a": True, "b": False})
    fleet = step(fleet, 1, 1, reported={"a": True, "b": True})
    assert on(fleet) == "a"
    assert on(step(fleet, 1, 1.1, reported={"a": False, "b": True})) == "b"


def test_commands_hold_while_machines_take_their_time_to_start_and_stop():
    standing, both = dict.fromkeys("abc", False), {"a": True, "b": True, "c": False}
    fleet = step(Fleet(), 2, 0, reported=standing)
    assert on(step(fleet, 2, 0.1, reported=standing)) == on(fleet) == "ab"
    fleet = step(step(fleet, 2, 0.2, reported=both), 1, 3, reported=both)
    assert on(step(fleet, 1, 3.1, reported=both)) == on(fleet) == "a"


def test_hours_follow_the_feedback():
    fleet = step(step(Fleet(), 1, 0, reported={"a": False}), 0, 2, reported={"a": False})
    assert fleet.machines["a"].running_h == 0


def test_nothing_changes_between_switches_within_an_hour():
    fleet = step(Fleet(), 2, 0)
    assert step(fleet, 2, 0) == step(fleet, 2, 0.9) == fleet


def test_a_jump_of_the_clock_adds_at_most_a_day_and_takes_nothing_away():
    fleet = step(step(Fleet(), 1, 0), 1, timedelta(days=20_000) / HOUR)
    assert fleet.machines["a"].running_h == 24
    assert step(step(fleet, 1, 0), 1, 1).machines["a"].running_h == 25


def test_an_edited_plant_keeps_the_machines_that_remain():
    fleet = run([1, 2, 2])[-1]
    assert step(fleet, 1, 3, plant_with("xb")).commands == {"x": False, "b": True}


def test_the_stored_form_gives_the_same_fleet():
    fleet = run([1, 3, 2])[-1]
    assert STORED_FLEET.read(STORED_FLEET.write(fleet)) == fleet
