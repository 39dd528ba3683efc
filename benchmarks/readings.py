"""The dispatcher's CPU time for a load reading, at one a second for a step: python -m benchmarks.readings

The plant has a tank, steps of 15 minutes and a plan for a week. There is no broker and no database.
"""

import time
from datetime import date, timedelta
from pathlib import Path
from random import Random
from statistics import median

from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.dispatch.dispatcher import Dispatcher
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.store import MemoryStore
from dhc_daemon.documents.messages import Forecast, LoadReading
from dhc_daemon.study.sample_loads import sample_loads


def main() -> None:
    plant, chance = read_plant(Path(__file__).parent / "year" / "tank.toml"), Random(0)
    loads = sample_loads(plant, date(2016, 1, 1), 8)
    start = loads.start + timedelta(hours=12)
    dispatcher, kw = Dispatcher(plant, Rules(), MemoryStore(), start), loads.values_at(start)["hot_water_kw"]
    dispatcher.receive(Forecast(loads=loads), "benchmark", start)
    dispatcher.settle(start)
    spent_ms = []
    for second in range(plant.grid.step_minutes * 60):
        now, began = start + timedelta(seconds=second), time.thread_time()
        dispatcher.receive(LoadReading(time=now, hot_water_kw=chance.gauss(kw, kw / 100)), "benchmark", now)
        dispatcher.view()
        spent_ms.append(1000 * (time.thread_time() - began))
    print(f"first minute: {median(spent_ms[:60]):.1f} ms; last minute: {median(spent_ms[-60:]):.1f} ms (medians)")


if __name__ == "__main__":
    main()
