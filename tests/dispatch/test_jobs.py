from dataclasses import replace

import pytest

from dhc_daemon.dispatch.state.store import Planned
from dhc_daemon.documents.messages import OutageRequest, ReplanRequest
from tests.dispatch.rig import MINUTE, SECOND, Rig, broken_planner, counts, heat_of, step_by_step


def at_1420(**keys):
    rig = Rig(at="2027-01-20 14:00", **keys)
    rig.forecast(500, hours=48)
    rig.run("14:20")
    return rig


def jobs(rig):
    return rig.dispatcher.jobs(rig.now)


def finish(rig, job):
    rig.dispatcher.finish(job.run(), rig.now)


def with_bound(problem, solution, time_limit_s, stop):
    return replace(solution, report=solution.report.model_copy(update={"lower_bound": 1.0}))


def test_a_flood_of_forecasts_becomes_one_solve():
    rig = Rig()
    for n in range(50):
        rig.forecast(500 + n, settle=False)
        assert n == 0 or not jobs(rig)
        rig.tick(0.02 * SECOND)
    assert rig.view.solving
    rig.tick(rig.dispatcher.next_due(rig.now) - rig.now)
    finish(rig, *jobs(rig))
    assert (len(rig.solved), set(heat_of(rig.today)), rig.view.solving) == (1, {549}, False)
    assert rig.now < rig.time("10:00:02")


def test_a_flood_that_never_ends_does_not_starve_the_plan():
    rig, out = Rig(), []
    for n in range(60):
        rig.forecast(500 + n, settle=False)
        for job in out:
            finish(rig, job)
        out = jobs(rig)
        rig.tick(0.1 * SECOND)
    assert len(rig.solved) <= 4
    assert min(heat_of(rig.today)) > 530


def test_a_solve_does_not_hold_up_the_hours_setpoints():
    rig = at_1420()
    rig.run("14:59:59")
    rig.send(ReplanRequest(), settle=False)
    [job] = jobs(rig)
    rig.tick(SECOND)
    assert (rig.view.setpoints.valid_from.hour, jobs(rig)) == (15, [])
    finish(rig, job)
    finish(rig, *jobs(rig))
    assert (rig.solved[-1][0].steps[0].time.hour, rig.alarms) == (15, {})


def test_a_plan_that_an_outage_overtook_is_dropped():
    rig = at_1420()
    rig.forecast(600, settle=False)
    [job] = jobs(rig)
    rig.send(OutageRequest(unit="B1"), settle=False)
    before = rig.today
    finish(rig, job)
    assert rig.today == before
    finish(rig, *jobs(rig))
    assert rig.units == {"B1": 0, "B2": 1}


def runs_what_is_out(problem, options):
    hours = tuple(replace(hour, most=(1, 1)) for hour in problem.steps)
    return step_by_step(replace(problem, steps=hours), options)


@pytest.mark.parametrize("planner", [broken_planner, runs_what_is_out])
def test_a_failed_solve_gives_a_repair_and_is_tried_again(planner):
    rig = at_1420()
    rig.planner = planner
    rig.send(OutageRequest(unit="B1"))
    assert (rig.units, rig.today.solver.name, list(rig.alarms)) == ({"B1": 0, "B2": 1}, "repair", ["solve_failed"])
    assert set(counts(rig.today, "B1") + counts(rig.tomorrow, "B1")) == {0}
    for _ in range(30):
        rig.run(MINUTE)
    assert 3 < len(rig.solved) < 12
    rig.planner = step_by_step
    rig.run(15 * MINUTE)
    assert (rig.today.solver.name, rig.tomorrow.solver.name, rig.alarms) == ("test", "test", {})


def test_a_hung_solve_gives_a_repair_within_seconds_and_is_given_up():
    rig = at_1420()
    rig.send(OutageRequest(unit="B1"), settle=False)
    [hung] = jobs(rig)
    rig.tick(rig.dispatcher.next_due(rig.now) - rig.now)
    assert (rig.now, rig.units, list(rig.alarms)) == (rig.time("14:20:05"), {"B1": 0, "B2": 1}, ["solve_failed"])
    rig.tick(50 * SECOND)
    assert hung.stopped.is_set()
    assert "overran" in rig.alarms["solve_failed"]
    rig.run(MINUTE)
    plan = rig.today
    finish(rig, hung)
    assert (rig.today, plan.solver.name, rig.alarms) == (plan, "test", {})


def test_a_new_hour_never_starts_a_unit_that_is_out():
    rig = at_1420()
    rig.run("14:59:59")
    rig.send(OutageRequest(unit="B1", start=rig.time("15:00")), settle=False)
    rig.tick(SECOND)
    assert rig.units == {"B1": 0, "B2": 1}


def test_a_slow_solve_changes_nothing_while_the_setpoints_carry_the_load():
    rig = at_1420()
    before = rig.view.setpoints
    rig.forecast(600, settle=False)
    [job] = jobs(rig)
    rig.tick(20 * SECOND)
    assert (rig.view.setpoints, rig.alarms) == (before, {})
    finish(rig, job)
    assert rig.view.setpoints.boiler_load_rate == 0.6


def test_the_load_is_served_for_days_with_no_solver_at_all():
    rig = Rig(planner=broken_planner)
    rig.forecast([500, 1500] * 12)
    setpoints = rig.run("2027-01-22 10:00")
    assert [sum(each.units.values()) >= 1 + each.valid_from.hour % 2 for each in setpoints] == [True] * 48
    assert "out of order" in rig.alarms["solve_failed"]


def test_the_bound_follows_the_setpoints_and_never_holds_up_a_solve():
    rig = Rig(given={"prover": with_bound}, bound_time_limit_s=5)
    rig.forecast(500, settle=False)
    finish(rig, *jobs(rig))
    [old_bound] = jobs(rig)
    assert (old_bound.kind, rig.units, rig.view.solving) == ("bound", {"B1": 1, "B2": 0}, False)
    rig.tick(SECOND)
    rig.forecast(1500, settle=False)
    finish(rig, *jobs(rig))
    assert old_bound.stopped.is_set()
    finish(rig, old_bound)
    assert rig.today.solver.lower_bound is None
    setpoints = rig.view.setpoints
    finish(rig, *jobs(rig))
    rig.restart()
    assert (rig.today.solver.lower_bound, rig.view.setpoints) == (1.0, setpoints)
    assert rig.history(Planned)[-1].plan == rig.today


def test_a_bound_that_gave_way_begins_again_and_one_that_hangs_does_not():
    rig = Rig(given={"prover": with_bound}, bound_time_limit_s=5)
    rig.forecast(500, settle=False)
    finish(rig, *jobs(rig))
    jobs(rig)
    rig.tick(SECOND)
    rig.forecast(500, start="2027-01-21 00:00", settle=False)
    for _ in range(2):
        finish(rig, *jobs(rig))
    [hung] = jobs(rig)
    rig.run(MINUTE)
    assert (rig.today.solver.lower_bound, rig.tomorrow.solver.lower_bound, hung.stopped.is_set()) == (1.0, None, True)


def test_an_outage_does_not_wait_for_tomorrows_solve():
    rig = at_1420()
    rig.forecast(700, start="2027-01-21 00:00", settle=False)
    [tomorrows] = jobs(rig)
    rig.send(OutageRequest(unit="B1"), settle=False)
    finish(rig, *jobs(rig))
    assert (rig.units["B1"], tomorrows.stopped.is_set()) == (0, True)


def test_forecasts_that_come_faster_than_solves_do_not_starve_tomorrow():
    rig, out = Rig(), []
    for n in range(8):
        rig.forecast(500 + n, hours=48, settle=False)
        for job in out:
            finish(rig, job)
        out = jobs(rig)
        rig.tick(15 * SECOND)
    assert (rig.view.tomorrow is not None, rig.alarms) == (True, {})


def test_a_failed_bound_costs_only_the_bound():
    rig = at_1420(given={"prover": lambda *_: 1 / 0}, bound_time_limit_s=5)
    assert (rig.today.solver.name, rig.alarms) == ("test", {})
