"""A simulated plant whose load strays from the forecast, and whose meters are noisy, spike, freeze and drop out.

Every message that the plant hears is judged. To play more seeds: `python -m tests.dispatch.metered_site FIRST LAST`.
"""

import logging
import random
import sys

from dhc_daemon.documents.messages import LoadReading, OutageRequest, TanksReading
from dhc_daemon.model.loads import Load
from dhc_daemon.study.simulated_plant import SimulatedPlant
from tests.dispatch.driven_site import DrivenSite
from tests.dispatch.rig import MINUTE, SECOND, Rig, broken_planner, step_by_step
from tests.dispatch.site_simulator import real_solver
from tests.support.plants import boiler, plant_of, tank
from tests.support.recording_plant import DIALECTS, RecordingPlant

CONFIRM, PERIOD = 60 * SECOND, 15 * SECOND
NOISE = 0.03
CAUGHT_UP = 6 * MINUTE
"""A meter shows only what was delivered, so a large rise takes one confirmation for each unit that it starts."""
AT_REST = 14 * MINUTE
"""After so long with no cause, a step's commands no longer change."""


def three_boilers(**keys):
    return plant_of(
        boiler("B1", aux_kw=10, switch_cost=1),
        boiler("B2", gas_m3_per_h=110, aux_kw=10, switch_cost=1),
        boiler("B3", gas_m3_per_h=120, aux_kw=10, min_run_h=1),
        **keys,
    )


class MeteredSite(DrivenSite):
    solve_times_s = 0.1, 0.1, 2, 7, 18

    def __init__(self, seed, *, with_tank):
        chance = random.Random(seed)
        keys = {"model": {"step_minutes": chance.choice([60, 30])}}
        if with_tank:
            keys["model"]["load_sharing"] = "optimal"
            keys["tanks"] = [tank(medium="steam", capacity_kwh=600, charge_kw=300, discharge_kw=300, min_level=0.1)]
        plant, self.planner = three_boilers(**keys), real_solver if with_tank else step_by_step
        rules = {"objective": "cost", "horizon_days": 1, "day_ahead_at": "23:59"}
        at = f"2027-01-20 18:{chance.randrange(60):02}:07.3"
        super().__init__(Rig(plant, at, planner=self.planner, load_confirm_s=CONFIRM / SECOND, **rules), chance)
        self.recorder = RecordingPlant(plant)
        self.timer_late_by = seed // 2 % 2 * SECOND / 50
        """Half of the seeds have a timer that hits a step's start exactly."""
        self.true_kw, self.fault, self.shown_kw, self.delivered_kw = 700.0, None, 700.0, 700.0
        self.plant = SimulatedPlant(plant, self.rig.now, lambda _: Load(steam_kw=self.true_kw))
        self.held, self.changes = {d: {} for d in DIALECTS}, {}
        self.planned_kw = None
        self.forecast()
        self.rig.dispatcher.settle(self.rig.now)
        self.publish()

    def play(self, events):
        for _ in range(events):
            choices = {self.move_load: 5, self.change_meter: 3, self.forecast: 1, self.outage: 1}
            choices |= {self.spike: 2, self.restart: 1, self.change_solver: 1}
            self.chance.choices(list(choices), list(choices.values()))[0]()
            self.wait(self.chance.choice([20 * SECOND, 2 * MINUTE, 8 * MINUTE, 18 * MINUTE]))

    def forecast(self):
        self.note_cause("forecast")
        steam_kw = [self.chance.choice([500, 900, 1400]) for _ in range(48)]
        self.rig.forecast(steam_kw=steam_kw, start="2027-01-20 00:00", confirmed=True, settle=False)

    def move_load(self):
        self.true_kw = self.chance.uniform(350, 1800)
        self.note_cause(f"load {self.true_kw:.0f}")

    def change_meter(self):
        self.fault = None if self.fault else self.chance.choice(["frozen", "silent", "zero"])
        self.note_cause(f"meter {self.fault}")

    def spike(self):
        """One wild reading. It is no cause for any command."""
        self.trail.append((self.rig.now, "spike"))
        if not self.fault:
            self.advance(SECOND)
            self.send(LoadReading(time=self.rig.now, steam_kw=self.chance.choice([100.0, 5000.0])))

    def outage(self):
        names = ["B1", *(tank.name for tank in self.rig.plant.tanks)]
        order = OutageRequest(unit=self.chance.choice(names), count=self.chance.randrange(2))
        self.note_cause(repr(order))
        self.send(order)

    def restart(self):
        self.trail.append((self.rig.now, "restart"))
        self.jobs = []
        self.recorder.restart()
        self.rig.restart(settle=False)
        self.publish()

    def change_solver(self):
        self.rig.planner = self.chance.choice([self.planner, broken_planner])
        self.note_cause("solver")

    def wait(self, span):
        end = self.rig.now + span
        while self.rig.now < end:
            self.advance(PERIOD)
            self.read_meters()

    def advance(self, span):
        rig, end = self.rig, self.rig.now + span
        while rig.now < end:
            self.publish()
            until = min(end, rig.dispatcher.next_due(rig.now) + self.timer_late_by, *(due for due, _ in self.jobs))
            self.judge_supply(self.plant.run(until)[1])
            rig.tick(until - rig.now)
            for due, job in [entry for entry in self.jobs if entry[0] <= rig.now]:
                self.publish()
                self.jobs.remove((due, job))
                rig.dispatcher.finish(job.run(), rig.now)

    def read_meters(self):
        if self.fault != "frozen":
            self.shown_kw = 0.0 if self.fault == "zero" else self.delivered_kw * self.chance.gauss(1, NOISE / 3)
        if self.fault != "silent":
            self.send(LoadReading(time=self.rig.now, steam_kw=self.shown_kw))
        if self.rig.plant.tanks and self.fault != "silent":
            self.send(
                TanksReading(time=self.rig.now, level_kwh={"T": self.plant.levels_kwh[0] + self.chance.gauss(0, 1)})
            )

    def show(self, view):
        assert view.setpoints, self.story("a step has no setpoints")
        self.plant.obey(view.setpoints)
        if (planned_kw := view.planned_load.steam_kw) != self.planned_kw:
            self.trail.append((self.rig.now, f"    planned for {planned_kw:.0f}"))
            self.planned_kw, self.causes = planned_kw, self.causes + 1
        for heard in self.recorder.show(view):
            self.judge_message(heard)

    def judge_message(self, heard):
        """No command is reversed within a minute without a cause, and a steady load brings the commands to rest."""
        before, self.heard = self.held[heard.dialect], self.heard + 1
        self.held[heard.dialect] = held = before | heard.held
        for name in [name for name in before if held[name] != before[name]]:
            if heard.dialect == "json":
                self.trail.append((heard.at, f"    {name} = {held[name]}, tank {self.plant.levels_kwh}"))
            at, is_start, causes = self.changes.get((heard.dialect, name), (None, None, 0))
            self.changes[heard.dialect, name] = heard.at, held[name] > before[name], self.causes
            if at and is_start != (held[name] > before[name]):
                assert heard.at - at >= MINUTE or self.causes > causes, self.story(f"{heard} reverses {name}")
                since = max(self.cause_at, self.rig.plant.grid.step_start(heard.at))
                assert self.fault or at - since < AT_REST, self.story(f"{heard}: {name} hunts")

    def judge_supply(self, operation):
        """With a working meter, a steady load is served but for the noise, also across the steps."""
        self.delivered_kw = self.true_kw - operation.unserved_kw
        if not self.fault and self.rig.now - self.cause_at > CAUGHT_UP:
            assert operation.unserved_kw <= NOISE * self.true_kw, self.story(f"{operation.unserved_kw:.0f} kW unserved")

    def state(self):
        return f"true {self.true_kw:.0f}, tank {self.plant.levels_kwh}, {self.rig.view.setpoints}"


if __name__ == "__main__":
    logging.disable()
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        site = MeteredSite(seed, with_tank=seed % 2)
        try:
            site.play(20)
        except AssertionError as error:
            print(f"Seed {seed}:\n{error}\n")
        print(f"Seed {seed}: {site.heard:,} tags judged", flush=True)
