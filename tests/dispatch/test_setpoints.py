"""What the plant hears. Each test judges every set of setpoints, also those between a cause and its new plan."""

from itertools import groupby

import pytest

from dhc_daemon.dispatch.planning import jobs
from dhc_daemon.documents.messages import OutageRequest, ReplanRequest, UnitsReading
from dhc_daemon.model.parts.time_grid import HOUR
from tests.dispatch.rig import MINUTE, SECOND, Rig, boilers, counts, step_by_step
from tests.dispatch.site_simulator import RandomSite, real_solver
from tests.support.plants import boiler, plant_named, plant_of


@pytest.mark.parametrize("seed", range(6))
def test_a_site_driven_at_random_hears_no_false_command(seed):
    site = RandomSite(seed)
    site.play(25)
    assert site.heard > 100


@pytest.mark.parametrize("seed", range(100, 103))
def test_the_same_holds_with_the_real_solver(seed):
    site = RandomSite(seed, real_solver)
    site.play(25)
    assert site.heard > 100


class Listener(Rig):
    """A rig whose solves take time, and which notes the machines and counts commanded after every call."""

    def __init__(self, plant, at="2027-01-20 10:20", *, solve_time=SECOND / 8, **keys):
        super().__init__(plant, at, **{"trip_grace_s": 20, **keys})
        self.solve_time, self.heard = solve_time, []

    def listen(self):
        if setpoints := self.view.setpoints:
            self.heard.append({**setpoints.units, **{name: int(on) for name, on in setpoints.machines.items()}})

    def send(self, message, *, settle=True):
        reply = super().send(message, settle=False)
        self.listen()
        while found := self.dispatcher.jobs(self.now):
            end = self.now + self.solve_time
            while self.now < end:
                self.tick(min(end, self.dispatcher.next_due(self.now)) - self.now)
                self.listen()
            self.dispatcher.finish(found[0].run(), self.now)
            self.listen()
        return reply

    def trip(self, **states):
        for _ in range(2):
            self.tick(25 * SECOND)
            self.send(UnitsReading(time=self.now, units=states))

    def commands(self, name):
        """Return each command that a name has had, without repeats."""
        return [count for count, _ in groupby(heard[name] for heard in self.heard)]


def riverside(heat=6000, cooling=0, **keys):
    rig = Listener(plant_named("riverside"), **keys)
    rig.forecast(heat, cooling_kw=cooling)
    return rig


SOLVE_TIMES = pytest.mark.parametrize("solve_time", [SECOND / 8, 12 * SECOND])


@SOLVE_TIMES
@pytest.mark.parametrize("ends_by", ["running", "outage with count 0"])
def test_a_boiler_that_the_load_needs_trips_and_recovers_with_no_stop(solve_time, ends_by):
    rig = riverside(solve_time=solve_time)
    rig.trip(K1=1, K2=0)
    assert {"unit_tripped", "unserved_load"} <= rig.alarms.keys()
    rig.report(K1=1, K2=1) if ends_by == "running" else rig.send(OutageRequest(unit="K2", count=0))
    assert not {"unit_tripped", "unserved_load"} & rig.alarms.keys()
    assert [rig.commands(name) for name in ("Boiler", "K1", "K2")] == [[2], [1], [1]]


@SOLVE_TIMES
def test_clearing_a_trip_of_a_chiller_changes_each_command_once_at_most(solve_time):
    rig = riverside(2000, 4000, solve_time=solve_time)
    rig.trip(CH1=1, CH2=0, CH3=0)
    assert len(rig.view.outages) >= 1
    rig.tick(2 * MINUTE)
    rig.heard = rig.heard[-1:]
    rig.send(OutageRequest(unit="Chiller", count=0))
    assert rig.view.outages == ()
    assert max(len(rig.commands(name)) for name in rig.heard[0]) <= 2


@SOLVE_TIMES
def test_a_machine_that_recovers_does_not_take_the_place_of_its_sibling(solve_time):
    rig = riverside(3000, solve_time=solve_time)
    rig.trip(K1=0, K2=0)
    rig.report(K1=1, K2=0)  # K2 is still starting.
    rig.report(K1=1, K2=1)
    assert (rig.commands("K1"), rig.commands("K2"), rig.view.outages) == ([1, 0], [0, 1], ())


def test_a_slow_solve_does_not_take_back_what_the_repair_has_just_started():
    """The repair starts the one unit that does. The solver would rather have the two small ones."""
    small = {"capacity_kw": 500, "gas_m3_per_h": 51}
    plant = plant_of(boiler("B1"), boiler("B2", gas_m3_per_h=150), boiler("B3", count=2, **small))
    rig = Listener(plant, solve_time=12 * SECOND)
    rig.forecast(900)
    rig.tick(2 * MINUTE)
    rig.send(OutageRequest(unit="B1"))
    assert (rig.commands("B1"), rig.commands("B2"), rig.today.solver.name) == ([1, 0], [0, 1], "test")
    assert counts(rig.today, "B2")[:2] == [1, 0]


@pytest.mark.parametrize("running_for", [4 * SECOND, 2 * HOUR])
def test_one_report_of_off_and_then_silence_trips_nothing(running_for):
    rig = riverside(3000)
    rig.run(running_for)
    rig.report(K1=0, K2=0)
    rig.run(3 * HOUR)
    rig.send(ReplanRequest())
    assert (rig.commands("K1"), rig.commands("K2"), list(rig.alarms)) == ([1], [0], ["units_mismatch"])
    rig.report(K1=0, K2=0)
    assert [order.unit for order in rig.view.outages] == ["K1"]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("start", "hours", "stop"), [("10:50", 2, 13), ("10:50", 1, 12), ("10:50", None, 11), ("10:00:02", 2, 12)]
)
def test_a_minimum_run_is_real_time(start, hours, stop, restart):
    rig = Rig(boilers(second={"min_run_h": hours} if hours else {}), "2027-01-20 09:00")
    rig.forecast(500)
    rig.run(start)
    rig.forecast([1500], start="10:00")
    assert rig.units["B2"] == 1
    if restart:
        rig.restart()
        rig.send(ReplanRequest())
    assert next(each.valid_from.hour for each in rig.run("15:00") if not each.units["B2"]) == stop


def test_in_advisory_mode_a_minimum_run_counts_from_the_report():
    rig = Rig(boilers(second={"min_run_h": 2}), "2027-01-20 09:00", mode="advisory")
    rig.forecast(500)
    rig.report(B1=1, B2=0)
    rig.run("10:50")
    rig.report(B1=1, B2=1)
    assert [each.units["B2"] for each in rig.run("13:00")] == [1, 1, 0]


def test_a_first_command_in_mid_hour_begins_a_minimum_run():
    rig = Rig(boilers(second={"min_run_h": 2}), "2027-01-20 10:50")
    rig.forecast([1500] * 11 + [500] * 13)
    assert counts(rig.today, "B2")[:4] == [1, 1, 1, 0]


def test_a_minimum_rest_is_real_time():
    rig = Rig(boilers({"min_rest_h": 2}), "2027-01-20 09:00")
    rig.forecast(500)
    rig.run("10:50")
    rig.send(OutageRequest(unit="B1"))
    rig.run("10:55")
    rig.send(OutageRequest(unit="B1", count=0))
    assert [each.units["B1"] for each in rig.run("13:00")] == [0, 0, 1]


def test_a_unit_is_not_stopped_in_mid_hour_if_it_is_needed_before_its_rest_is_over():
    rig = Rig(boilers(second={"min_rest_h": 2}), "2027-01-20 09:00", planner=real_solver, objective="cost")
    rig.forecast(1500)
    rig.run("10:50")
    rig.forecast([500, 500], start="10:00")
    assert (counts(rig.today, "B2")[:4], rig.today.warnings) == ([1, 1, 1, 1], ())


def test_a_machine_that_takes_over_from_its_sibling_has_its_own_minimum_run():
    rig = Rig(plant_of(boiler(count=2, min_run_h=2, machines=["K1", "K2"])), "2027-01-20 06:00")
    rig.forecast([500] * 11 + [0] * 13)
    rig.run("10:50")
    rig.send(OutageRequest(unit="K1"))
    assert [each.machines["K2"] for each in rig.run("13:00")] == [True, True, False]


def test_all_searches_of_a_solve_share_one_time_limit(monkeypatch):
    spent = []

    def uses_all_its_time(problem, options):
        spent.append(options.time_limit_s)
        return step_by_step(problem, options)

    monkeypatch.setattr(jobs, "time", type("Clock", (), {"monotonic": lambda: sum(spent)}))
    rig = Rig(boilers(second={"min_rest_h": 3}), "2027-01-20 18:10", planner=uses_all_its_time)
    rig.forecast([1500] * 22 + [500] * 2 + [1500] * 24, settle=False)
    [job] = rig.dispatcher.jobs(rig.now)
    assert job.run().ok
    assert len(spent) > 1
    assert 10 <= sum(spent) <= 20


def test_a_solve_is_given_up_ten_seconds_after_its_time_limit():
    rig = Rig(time_limit_s=60)
    rig.forecast(500, settle=False)
    [job] = rig.dispatcher.jobs(rig.now)
    rig.tick(69 * SECOND)
    assert not job.stopped.is_set()
    rig.tick(rig.dispatcher.next_due(rig.now) - rig.now)
    assert (job.stopped.is_set(), rig.now, rig.units["B1"]) == (True, rig.time("10:01:10"), 1)
