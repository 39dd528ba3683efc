"""Whether the page and its trials hold up the daemon, on the campus plant: python -m benchmarks.page"""

import argparse
import statistics
import threading
import time
from collections import Counter
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.latency import MIDNIGHT, first
from dhc_daemon.solver import warm_up
from tests.support.daemon import DaemonProcess, write_site
from tests.support.mosquitto import Mosquitto

TABS = 20
TAB_PERIOD_S = 2.0
PAUSE = 6
"""Between forecasts, in times taken by a plan: the next one then finds a trial under way, on a machine of any speed."""


def keep_trying(daemon, done, answers):
    while not done.wait(0.25):
        connection = HTTPConnection("127.0.0.1", daemon.site.settings.http.port)
        connection.request("POST", "/api/trial", '{"reference": [1, 0.8]}', {"Content-Type": "application/json"})
        with connection.getresponse() as response:
            answers[response.status] += 1


def keep_looking(daemon, done):
    while not done.wait(TAB_PERIOD_S / TABS):
        daemon.get("")


def forecast_to_plan(daemon, seed):
    probe, old = daemon.probe, (daemon.probe.latest("plan/today") or {}).get("id")
    loads, since, sent = daemon.loads(seed=seed), len(probe.heard), time.monotonic()
    probe.publish("forecast", loads)
    seconds = first(probe, "plan/today", since, lambda plan: plan["id"] != old) - sent
    first(probe, "plan/tomorrow", since)
    time.sleep(PAUSE * seconds)
    return seconds


def measure(daemon, name, rounds):
    seconds = [forecast_to_plan(daemon, seed) for seed in range(1, rounds + 1)]
    print(f"forecast to plan, {name}: median {statistics.median(seconds):.2f} s, worst {max(seconds):.2f} s")


def compare(daemon, rounds):
    forecast_to_plan(daemon, 0)
    measure(daemon, "page closed", rounds)
    done, answers = threading.Event(), Counter()
    users = [
        threading.Thread(target=keep_trying, args=(daemon, done, answers)),
        threading.Thread(target=keep_looking, args=(daemon, done)),
    ]
    try:
        for user in users:
            user.start()
        forecast_to_plan(daemon, 0)
        measure(daemon, f"{TABS} tabs and one trial after another", rounds)
    finally:
        done.set()
        for user in users:
            user.join()
    print(f"trials finished: {answers[200]}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=10)
    rounds = parser.parse_args().rounds
    warm_up()
    with TemporaryDirectory() as scratch:
        broker = Mosquitto(Path(scratch, "broker"))
        daemon = DaemonProcess(write_site(Path(scratch), broker.port, "campus"), broker.probe("dhc/campus"), MIDNIGHT)
        try:
            compare(daemon.wait_until_healthy(), rounds)
        finally:
            daemon.stop()
            broker.close()


if __name__ == "__main__":
    main()
