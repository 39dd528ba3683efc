"""The dispatcher's time and memory under 10,000 forecasts, one a year long: python -m benchmarks.forecast_flood"""

import resource
import time
from datetime import date, timedelta

from dhc_daemon.adapters.examples import example_path
from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.dispatch import Dispatcher
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.store import MemoryStore
from dhc_daemon.documents.messages import Forecast
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import day_start
from dhc_daemon.study.sample_loads import sample_loads

FORECASTS, DAY = 10_000, date(2027, 7, 20)


def main() -> None:
    plant, store = read_plant(example_path("plant.toml")), MemoryStore(history=0)
    now, loads = day_start(DAY, plant.zone), sample_loads(plant, DAY, 2)
    dispatcher = Dispatcher(plant, Rules(bound_time_limit_s=0), store, now)

    def send(loads: TimeSeries) -> float:
        began = time.process_time()
        reply = dispatcher.receive(Forecast(loads=loads), "benchmark", now)
        assert reply.status == "ok", reply.error
        dispatcher.view()
        return time.process_time() - began

    print(f"a forecast of a year: {send(sample_loads(plant, DAY, 365)):.2f} s of CPU")
    dispatcher.settle(now)
    spent = 0.0
    for n in range(1, FORECASTS + 1):
        now += timedelta(milliseconds=100)
        spent += send(TimeSeries(loads.start, {name: kw * (1 + n * 1e-7) for name, kw in loads.columns.items()}))
        if n % 2500 == 0:
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(
                f"{n:,} of two days: {1000 * spent / n:.1f} ms each, {peak_mb:.0f} MB, {len(store.state())} documents"
            )
    dispatcher.settle(now)
    began = time.process_time()
    for _ in range(1000):
        now += timedelta(seconds=1)
        dispatcher.tick(now)
        dispatcher.view()
    print(f"an idle tick and its view: {time.process_time() - began:.1f} ms")


if __name__ == "__main__":
    main()
