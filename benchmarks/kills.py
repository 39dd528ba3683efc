"""kill -9 at random moments under traffic, with broker restarts among them: python -m benchmarks.kills

Nothing is ever sent a second time to make up for a loss. So each message that the broker took must reach the database
through the daemon's session alone, and each that the daemon answered with "ok" must be there.
With --tank the plant has a tank and steps of 15 minutes, and the traffic has readings of load and level.
The load is read every few seconds, also while the rest of the traffic is held back.
Each daemon is forked with its imports done, so that a kill during its start lands on the database or the broker.
"""

import argparse
import json
import random
import shutil
import sqlite3
import sys
import threading
import time
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

from dhc_daemon.adapters.store.history import history_of
from dhc_daemon.dispatch.state.times import key_of
from tests.support.daemon import DaemonProcess, write_site
from tests.support.mosquitto import Mosquitto
from tests.support.programs import wait_for

START = datetime.fromisoformat("2016-07-26T02:13:00-07:00")
"""Two minutes before a quarter hour, so that a step begins among the kills."""
BURNT_M3_PER_S = 0.05
PAUSE_S = 0.05
"""Between messages, on average."""
MOST_AHEAD = 100
"""With more unanswered, the traffic slows to a trickle, so that a busy machine is not left with hours of it."""
KILLS_WHILE_STARTING = 0.2
READ_EVERY = timedelta(seconds=2)
TANK_PLANT = """
name = "small"
timezone = "America/Los_Angeles"
model = { step_minutes = 15 }
tariff = { gas_price = 1.0, electricity_price = 0.2 }
primary_energy = { gas_mj_per_m3 = 40, electricity_mj_per_kwh = 7 }
units = [
  { name = "HP", kind = "heat_pump", count = 1, capacity_kw = 2000, cop = 3.5, min_load_rate = 0 },
  { name = "B1", kind = "boiler", medium = "hot_water", count = 2, capacity_kw = 2000, gas_m3_per_h = 200 },
]
tanks = [{ name = "T", medium = "hot_water", capacity_kwh = 20000, charge_kw = 2000, discharge_kw = 2000 }]
"""
MEASUREMENTS = "meter/load", "meter/tanks"
"""The history has one line a step for each of these, so they are judged by the daemon's state."""


@dataclass(frozen=True)
class Verdict:
    sent: Counter
    acknowledged: int
    answered_twice: int
    metered_m3: float
    tallied_m3: float
    longest_gap_s: float
    """Between two load readings."""
    steps: int
    """Those that began during the run."""
    faults: list


class Traffic(threading.Thread):
    """Readings, some of them repeated, forecasts and requests. It pauses only while the broker restarts."""

    def __init__(self, daemon, chance):
        super().__init__(daemon=True)
        self.sent, self.readings, self.reference = {}, [], (1.0, 1.0)
        self.turn, self.done = threading.Lock(), threading.Event()
        self._daemon, self._chance = daemon, chance
        self.loads, self.level_kwh, self.read_at = {}, None, []

    def run(self):
        while not self.done.wait(self._chance.uniform(0, 2 * PAUSE_S)):
            id, answers = len(self.sent), self._daemon.probe.on("response/#")
            is_ahead = id - (answers[-1].json["id"] if answers else 0) > MOST_AHEAD
            if is_ahead and self._chance.random() > 0.02 and not self._load_is_due():
                continue
            with self.turn:
                topic, document = self._message()
                self._daemon.probe.publish(topic, {"id": id, **document})
                self.sent[id] = topic

    def _load_is_due(self):
        last = self.read_at[-1] if self.read_at else START - READ_EVERY
        return self._daemon.site.plant.tanks and self._daemon.now() >= last + READ_EVERY

    def _message(self):
        draw, now = self._chance.random(), self._daemon.now()
        if self._load_is_due():
            self.read_at.append(now)
            kw = self.loads[key_of(now.replace(microsecond=0))] = self._chance.uniform(1000, 1100)
            return "meter/load", {"time": now.isoformat(), "hot_water_kw": kw}
        if self._daemon.site.plant.tanks and self._chance.random() < 0.1:
            self.level_kwh = self._chance.uniform(9000, 11_000)
            return "meter/tanks", {"time": now.isoformat(), "level_kwh": {"T": self.level_kwh}}
        if draw < 0.1 and self.readings:
            return "meter/gas", self._chance.choice(self.readings[-20:])
        if draw < 0.7 or len(self.readings) < 2:
            total = 1000 + BURNT_M3_PER_S * (now - START).total_seconds()
            self.readings.append({"time": now.isoformat(), "total_m3": total})
            return "meter/gas", self.readings[-1]
        if draw < 0.8:
            return "forecast", self._daemon.loads(seed=self._chance.randrange(1000))
        if draw < 0.9:
            self.reference = (1.0, round(self._chance.uniform(0.5, 1), 3))
            return "request/reference", {"reference": self.reference}
        span = {"from": (START + timedelta(days=1)).isoformat(), "until": (START + timedelta(days=1.1)).isoformat()}
        return "request/outage", {"unit": "B1", "count": self._chance.randrange(2), **span}


def torture(folder, kills, broker_restarts, seed, report=lambda line: None, tank=False):
    chance = random.Random(seed)
    broker = Mosquitto(folder / "broker", "allow_anonymous true\nmax_queued_messages 100000", persistent=True)
    plant = folder / "with_tank.toml" if tank else "small"
    if tank:
        plant.write_text(TANK_PLANT)
    daemon = DaemonProcess(write_site(folder, broker.port, plant), broker.probe("dhc/small"), START)
    traffic = Traffic(daemon, random.Random(seed + 1))
    try:
        began = time.monotonic()
        daemon.wait_until_healthy().probe.wait("status")
        start_s, faults = time.monotonic() - began, []
        traffic.start()
        daemon.probe.wait("setpoints")  # Among the kills, a first plan might never be finished.
        restarts = set(chance.sample(range(kills), broker_restarts))
        for kill in range(kills):
            if kill and chance.random() < KILLS_WHILE_STARTING:
                time.sleep(chance.uniform(0, start_s))
            else:
                daemon.wait_until_healthy()
                time.sleep(chance.uniform(0, 1.5))
            if kill in restarts:
                with traffic.turn:
                    broker.restart()
                time.sleep(chance.uniform(0, 0.5))
            daemon.check_alive()
            daemon.stop()
            faults += [f"after kill {kill + 1}: {fault}" for fault in corruption(folder)]
            daemon.start()
            report(f"kill {kill + 1}: {len(traffic.sent)} sent, {len(daemon.probe.on('response/#'))} answers")
        traffic.done.set()
        traffic.join()
        return judge(daemon, traffic, faults)
    finally:
        traffic.done.set()
        daemon.stop()
        broker.close()


def corruption(folder):
    """Checks a copy, so that the daemon is the one to recover the original."""
    with TemporaryDirectory() as scratch:
        for file in (folder / "dhc.db", folder / "dhc.db-wal"):
            if file.exists():
                shutil.copy(file, scratch)
        with closing(sqlite3.connect(Path(scratch, "dhc.db"))) as database:
            return [row for (row,) in database.execute("PRAGMA integrity_check") if row != "ok"]


def drain(probe):
    """The last request is answered after all that was still queued, which takes long on a busy machine."""
    probe.publish("request/replan", {"id": "last"})
    answered = 0
    while not probe.on("response/replan"):
        wait_for(lambda before=answered: len(probe.on("response/#")) > before, "the daemon to go on answering")
        answered = len(probe.on("response/#"))
        time.sleep(0.2)


def judge(daemon, traffic, faults):
    probe = daemon.wait_until_healthy().probe
    plant, end = daemon.site.plant, daemon.now()
    drain(probe)
    gas = probe.latest("gas")
    reference = tuple(daemon.metric(f'dhc_reference_level_ratio{{objective="{name}"}}') for name in ("cost", "energy"))
    daemon.stop()
    with closing(sqlite3.connect(daemon.config.with_name("dhc.db"))) as database:
        replies = [json.loads(reply) for (reply,) in database.execute("SELECT reply FROM dhc_messages")]
        state = dict(database.execute("SELECT key, document FROM dhc_state"))
    with history_of(daemon.site.settings.database, plant.name) as history:
        commanded = {line.valid_from for line in history.setpoints(START, daemon.now())}
    steps = {step for step in plant.grid.steps_of(START.date()) if START < step <= end}
    stored = {reply["id"] for reply in replies if reply["status"] == "ok"}
    stored |= {id for id, topic in traffic.sent.items() if topic in MEASUREMENTS}
    kept = {key.rpartition("@")[2]: text for key, text in state.items() if "hot_water_kw@" in key}
    lost = [time for time, kw in traffic.loads.items() if repr(kw) not in kept.get(time, "")]
    answers = Counter(heard.json["id"] for heard in probe.on("response/#") if heard.json["status"] == "ok")
    acknowledged = answers.keys() & traffic.sent.keys()
    metered = traffic.readings[-1]["total_m3"] - traffic.readings[0]["total_m3"]
    tallied = gas["used_m3"] - gas["estimated_m3"]
    checks = {
        f"acknowledged but not stored: {sorted(acknowledged - stored)}": acknowledged <= stored,
        f"sent but not stored: {sorted(traffic.sent.keys() - stored)}": traffic.sent.keys() <= stored,
        f"the tally is {tallied} m3, and the meter rose by {metered}": abs(tallied - metered) < 0.01,
        f"the levels are {reference}, not {traffic.reference}": reference == traffic.reference,
        f"load readings that are not stored: {lost}": not lost,
        f"steps with no setpoints: {sorted(steps - commanded)}": steps <= commanded,
        "the last tank level is not stored": not traffic.level_kwh or repr(traffic.level_kwh) in str(state),
        f"the log has a traceback: {daemon.log.partition('Traceback')[2][:6000]}": "Traceback" not in daemon.log,
    }
    faults = [*faults, *corruption(daemon.config.parent), *(fault for fault, holds in checks.items() if not holds)]
    twice = sum(count > 1 for count in answers.values())
    gap_s = max(((later - earlier).total_seconds() for earlier, later in pairwise(traffic.read_at)), default=0.0)
    sent = Counter(traffic.sent.values())
    return Verdict(sent, len(acknowledged), twice, metered, tallied, gap_s, len(steps), faults)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tank", action="store_true")
    arguments = parser.parse_args()
    restarts = arguments.kills // 10
    with TemporaryDirectory() as folder:
        verdict = torture(
            Path(folder), arguments.kills, restarts, arguments.seed, partial(print, file=sys.stderr), arguments.tank
        )
    print(f"{arguments.kills} kills, {restarts} broker restarts")
    print(f"sent: {verdict.sent.total()} {dict(verdict.sent)}")
    print(f"answered ok: {verdict.acknowledged}; delivered again and answered twice: {verdict.answered_twice}")
    print(f"gas: the meter rose by {verdict.metered_m3:.3f} m3, and the tally by {verdict.tallied_m3:.3f}")
    if arguments.tank:
        print(f"load readings: at most {verdict.longest_gap_s:.1f} s apart; steps that began: {verdict.steps}")
    print(
        "\n".join(verdict.faults) or "nothing lost, nothing counted twice, and the database was sound after each kill"
    )
    sys.exit(bool(verdict.faults))


if __name__ == "__main__":
    main()
