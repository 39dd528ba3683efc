"""A site that is driven at random, and the rules for all that its plant hears.

The dispatcher runs as in the daemon's event loop: solves take time, and the view is published after every call.
To play more seeds than the tests do: `python -m tests.dispatch.site_simulator FIRST LAST [solver]`.
"""

import logging
import random
import sys
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import product

from dhc_daemon import solver
from dhc_daemon.documents.messages import MustRunRequest, OutageRequest, ReplanRequest, UnitsReading
from dhc_daemon.model.loads import Load
from dhc_daemon.model.operation import operate
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.time_grid import HOUR, day_of, day_start
from dhc_daemon.model.step import Decision, make_step
from tests.dispatch.driven_site import DrivenSite
from tests.dispatch.rig import MINUTE, SECOND, Rig, broken_planner, step_by_step
from tests.support.plants import absorber, boiler, chiller, plant_of
from tests.support.recording_plant import DIALECTS, RecordingPlant

GRACE = 20 * SECOND
REACTION = 5.5 * SECOND
"""By then the setpoints must carry a new load, whatever the solver does."""
LATENCY = 10 * SECOND
"""A minimum time may be short by this much: a switch that is meant for a step's start comes a little after it."""


def named_machines(gas_m3_per_h, **keys):
    return plant_of(
        boiler(count=2, gas_m3_per_h=gas_m3_per_h, aux_kw=4, switch_cost=2, min_run_h=2, machines=["K1", "K2"]),
        chiller(count=3, capacity_kw=400, power_kw=80, aux_kw=9, min_rest_h=1, machines=["C1", "C2", "C3"]),
        absorber(capacity_kw=400, steam_kw=300, min_run_h=3),
        **keys,
    )


def single_units(gas_m3_per_h, **keys):
    return plant_of(
        boiler("B1", gas_m3_per_h=gas_m3_per_h, aux_kw=10),
        boiler("B2", gas_m3_per_h=110, min_run_h=2, min_rest_h=2, switch_cost=1),
        boiler("B3", capacity_kw=500, gas_m3_per_h=52, aux_kw=2),
        chiller(count=2, capacity_kw=700, power_kw=140, aux_kw=9, min_run_h=1),
        **keys,
    )


def real_solver(problem, options, warm_start=None):
    """On a machine that takes no time, so that no limit cuts it short."""
    found = solver.solve(problem, replace(options, effort=0.2, threads=1, time_limit_s=300), warm_start)
    return replace(found, report=found.report.model_copy(update={"search_seconds": 0.0}))


@dataclass
class Change:
    """A command that differs from the one before it."""

    at: datetime
    is_start: bool
    causes: int
    """How many outside causes there had been by then."""


class RandomSite(DrivenSite):
    solve_times_s = 0.11, 0.11, 0.11, 2, 7, 18, 45

    def __init__(self, seed, planner=step_by_step):
        chance = random.Random(seed)
        self.make_plant, self.planner = chance.choice([named_machines, single_units]), planner
        self.plant_keys = {"model": {"step_minutes": chance.choice([60, 60, 30]) if planner is step_by_step else 60}}
        at = f"2027-01-20 {chance.choice([9, 22, 23])}:{chance.randrange(60):02}:07".replace(" 9", " 09")
        plant = self.make_plant(100, **self.plant_keys)
        super().__init__(Rig(plant, at, planner=planner, trip_grace_s=GRACE / SECOND, objective="cost"), chance)
        self.midnight = day_start(day_of(self.rig.now, plant.zone), plant.zone)
        self.recorder = RecordingPlant(plant)
        self.type_of = {name: unit for unit in plant.units for name in unit.machines or (unit.name,)}
        self.sizes = {name: 1 if unit.machines else unit.count for name, unit in self.type_of.items()}
        self.broken, self.feed_is_dead, self.known = set(), False, None
        self.held = {dialect: {} for dialect in DIALECTS}
        self.changes = {dialect: {} for dialect in DIALECTS}
        self.switched_at = {}
        """When each single unit was last commanded on or off, unless it has been out of order since."""
        self.forecast()

    def play(self, events):
        for _ in range(events):
            choices = {
                self.forecast: 4,
                self.break_or_mend: 5,
                self.order: 4,
                self.reload: 1,
                self.restart: 1,
                self.change_solver: 2,
                self.toggle_feed: 0.5,
                self.request_plan: 1,
            }
            [event] = self.chance.choices(list(choices), list(choices.values()))
            event()
            to_next_step = self.rig.plant.grid.step_start(self.rig.now) + self.rig.plant.grid.step - self.rig.now
            waits = [0.1 * SECOND, 3 * SECOND, 8 * SECOND, 30 * SECOND, 70 * SECOND, 25 * MINUTE, 70 * MINUTE]
            self.wait(self.chance.choice([*waits, max(SECOND, to_next_step - 4 * SECOND)]))

    # What happens to the site.

    def forecast(self):
        chance = self.chance
        self.heat, self.cooling = (
            [chance.choice(levels) for _ in range(72)] for levels in ([400, 900, 1400, 1900], [0, 300, 700, 1100])
        )
        if chance.random() < 0.5:
            self.heat, self.cooling = self.heat[:1] * 72, self.cooling[:1] * 72
        self.note_cause("forecast")
        self.rig.forecast(self.heat, cooling_kw=self.cooling, start="2027-01-20 00:00", confirmed=True, settle=False)
        self.publish()

    def break_or_mend(self):
        self.broken ^= {self.chance.choice(sorted(self.broken) * 3 + list(self.sizes))}
        self.trail.append((self.rig.now, f"broken {self.broken}"))

    def order(self):
        view, chance = self.rig.view, self.chance
        clear = [OutageRequest(unit=order.unit, count=0) for order in view.outages]
        clear += [MustRunRequest(unit=order.unit, count=0) for order in view.must_runs]
        kind = chance.choice([OutageRequest, OutageRequest, MustRunRequest])
        order = chance.choice([kind(unit=chance.choice(list(self.sizes))), *clear])
        self.note_cause(repr(order))
        self.send(order)

    def request_plan(self):
        self.note_cause("re-plan")
        self.send(ReplanRequest())

    def reload(self):
        self.note_cause("reload")
        self.rig.plant = self.make_plant(self.chance.choice([100, 105, 130]), **self.plant_keys)
        self.rig.dispatcher.change_plant(self.rig.plant, self.rig.now)
        self.publish()

    def restart(self):
        self.trail.append((self.rig.now, "restart"))
        self.jobs, self.cause_at = [], self.rig.now
        self.recorder.restart(killed=self.chance.random() < 0.5)
        self.rig.restart(settle=False)
        self.publish()

    def change_solver(self):
        self.rig.planner = self.chance.choice([self.planner, self.planner, broken_planner])

    def toggle_feed(self):
        self.feed_is_dead = not self.feed_is_dead

    def wait(self, span):
        """Let time pass. The plant reports often at first, and the timer is always a little late."""
        rig, began = self.rig, self.rig.now
        report_at = rig.now + self.chance.uniform(1, 9) * SECOND
        while rig.now < began + span:
            timer = rig.dispatcher.next_due(rig.now) + timedelta(milliseconds=20)
            rig.tick(min(began + span, timer, report_at, *(due for due, _ in self.jobs)) - rig.now)
            self.publish()
            for due, job in [entry for entry in self.jobs if entry[0] <= rig.now]:
                self.jobs.remove((due, job))
                self.trail.append((rig.now, "solved"))
                rig.dispatcher.finish(job.run(), rig.now)
                self.publish()
            if rig.now >= report_at:
                self.report()
                report_at = rig.now + (11 * SECOND if rig.now - began < MINUTE else 20 * MINUTE)

    def report(self):
        told = self.recorder.held["json"]
        if told and not self.feed_is_dead:
            running = {name: min(told[name], size - (name in self.broken)) for name, size in self.sizes.items()}
            self.send(UnitsReading(time=self.rig.now, units=running))

    def show(self, view):
        self.trips = {order.unit: order.count for order in view.outages if order.tripped}
        self.outages = {order.unit: order.count for order in view.outages if not order.tripped}
        self.must_runs = {order.unit for order in view.must_runs}
        step = self.step()
        if (known := (self.trips, step.load)) != self.known:
            self.note_cause(f"trips {self.trips}, {step.load.hot_water_kw} kW heat, {step.load.cooling_kw} kW cooling")
            self.known = known
        before = self.held["json"]
        for heard in self.recorder.show(view):
            self.judge_message(heard)
        self.judge_set(before, self.held["json"])

    # The rules.

    def judge_message(self, heard):
        """No command is reversed within a minute without a new cause, and no stop leaves the load uncarried."""
        before, self.heard = self.held[heard.dialect], self.heard + 1
        self.held[heard.dialect] = held = before | heard.held
        if not before.keys() >= self.sizes.keys():
            return
        assert heard.value is not None, self.story(f"{heard} withdraws a setpoint")
        for name in [name for name in before if held[name] != before[name]]:
            change = Change(heard.at, held[name] > before[name], self.causes)
            last, self.changes[heard.dialect][name] = self.changes[heard.dialect].get(name), change
            if last and last.is_start != change.is_start and change.at - last.at < MINUTE:
                assert change.causes > last.causes, self.story(f"{heard} reverses {name}")
            if not change.is_start:
                medium = (self.type_of.get(name) or self.rig.plant.unit(name)).medium
                counts = self.counts(held) if name in self.sizes else tuple(map(held.get, self.rig.plant.names))
                assert self.has_capacity(counts, medium), self.story(f"{heard} dips under the load")

    def judge_set(self, before, after):
        """The load is carried, orders are obeyed, siblings are not swapped, and minimum times hold for each machine."""
        now = self.rig.now
        if after and now - self.cause_at > REACTION:
            sound = {name: min(after[name], count) for name, count in self.in_service(self.trips).items()}
            assert all(self.has_capacity(self.counts(after), m) for m in Medium), self.story("capacity is short")
            assert self.carries(sound) or not self.can_carry(self.in_service(self.trips)), self.story(
                "a trip is relied on"
            )
            assert all(after[name] <= count for name, count in self.in_service().items()), self.story("an outage runs")
        for name in self.broken | self.trips.keys():
            self.switched_at.pop(name, None)
        if not before or before == after:
            return
        self.trail.append((now, f"    heard {after}"))
        changed = [name for name, size in self.sizes.items() if size == 1 and after[name] != before[name]]
        for name in changed:
            unit, since = self.type_of[name], now - self.switched_at.get(name, now - 24 * HOUR) + LATENCY
            if after[name] and name not in self.must_runs and since < unit.min_rest_h * HOUR:
                rested = {n: 0 if self.is_resting(n, before) else k for n, k in self.in_service(self.trips).items()}
                assert not self.can_carry(rested), self.story(f"{name} starts within its rest")
            if not after[name] and name not in self.outages | self.trips:
                siblings = [other for other in changed if after[other] and other in unit.machines]
                assert self.must_runs.issuperset(siblings), self.story(f"{name} is swapped for {siblings}")
                is_starved = unit.takes(Medium.STEAM) and not self.carries(self.in_service(self.trips))
                assert since >= unit.min_run_h * HOUR or is_starved, self.story(f"{name} stops within its run")
        self.switched_at |= {name: now for name in changed if name not in self.broken}

    def is_resting(self, name, commands):
        """A unit that was out of order may be resting for all that this judge knows."""
        if commands[name] or self.sizes[name] > 1 or not (rest := self.type_of[name].min_rest_h * HOUR):
            return False
        return name in self.switched_at and self.rig.now - self.switched_at[name] < rest

    def load(self):
        hour = (self.rig.now - self.midnight) // HOUR
        return Load(hot_water_kw=self.heat[hour], cooling_kw=self.cooling[hour])

    def step(self):
        return make_step(self.rig.plant, self.rig.plant.grid.step_start(self.rig.now), self.load())

    def in_service(self, trips=None):
        out = self.outages, trips or {}
        return {name: max(0, size - sum(counts.get(name, 0) for counts in out)) for name, size in self.sizes.items()}

    def counts(self, commands):
        return tuple(sum(commands[name] for name in unit.machines or (unit.name,)) for unit in self.rig.plant.units)

    def has_capacity(self, counts, medium):
        """Return whether the counts cover a medium's load, or the plant could not carry it anyway.

        Tripped units count, since they stay on if the load needs them. But a tripped boiler drives no chiller.
        """
        plant, load = self.rig.plant, self.load()
        load_kw = {Medium.COOLING: load.cooling_kw, Medium.STEAM: load.hot_water_kw}.get(medium, 0)
        if (
            sum(unit.capacity_kw * n for unit, n in zip(plant.units, counts, strict=True) if unit.makes(medium))
            >= load_kw
        ):
            return True
        others = {name: n for name, n in self.trips.items() if self.type_of[name].medium is not medium}
        return not self.can_carry(self.in_service(others))

    def carries(self, commands):
        return not operate(self.rig.plant, self.step(), Decision(self.counts(commands))).unserved_kw

    def can_carry(self, available):
        """Return whether some choice among these units carries the load, with the must-runs among them on."""
        plant, step = self.rig.plant, self.step()
        least = self.counts({name: min(count, name in self.must_runs) for name, count in available.items()})
        choices = product(*(range(high, low - 1, -1) for low, high in zip(least, self.counts(available), strict=True)))
        return any(not operate(plant, step, Decision(counts)).unserved_kw for counts in choices)

    def state(self):
        return f"commands {self.held['json']}, out {self.outages}, must run {self.must_runs}"


if __name__ == "__main__":
    logging.disable()
    failed = messages = 0
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        site = RandomSite(seed, real_solver if sys.argv[3:] else step_by_step)
        try:
            site.play(30)
        except AssertionError as error:
            failed += 1
            print(f"Seed {seed}:\n{error}\n")
        messages += site.heard
        print(f"Seeds up to {seed}: {failed} failed, {messages:,} tags judged", flush=True)
