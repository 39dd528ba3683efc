"""A database in which the real dispatcher has lived through a night at a month's end, with every kind of message."""

import shutil
from contextlib import closing
from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest

from dhc_daemon.adapters.settings import read_site
from dhc_daemon.adapters.store.sql_store import SqlStore
from dhc_daemon.dispatch.dispatcher import Dispatcher
from dhc_daemon.documents.messages import (
    Forecast,
    GasReading,
    GasRequest,
    MustRunRequest,
    OutageRequest,
    ReferenceRequest,
    UnitsReading,
)
from dhc_daemon.model.parts.time_grid import HOUR
from dhc_daemon.study.sample_loads import sample_loads
from tests.support.daemon import quick_solve
from tests.support.plants import PLANTS

START = datetime.fromisoformat("2016-07-31T21:00-07:00")
MIDNIGHT = START + 3 * HOUR
END = MIDNIGHT + timedelta(hours=4, minutes=30)
FORMULA = '=HYPERLINK("x");+1\x1b[2J'
"""The id of a refused request."""


def live_through_a_night(site):
    """The meter rises by 1,000 m³ an hour. B2 must run from 02:00, and at 03:20 both of ER1 go out. Gives the view."""
    plant = site.plant
    with closing(SqlStore.open(site.settings.database, plant.name)) as store:
        dispatcher = Dispatcher(plant, site.settings.planning, store, START, planner=quick_solve)
        requests = {
            START: [
                Forecast(loads=sample_loads(plant, START.date(), 3)),
                GasRequest(used_before_today_m3=1_400_000, used_this_year_m3=11_000_000),
                ReferenceRequest(reference=(1, 0.9)),
                MustRunRequest(unit="B2", start=MIDNIGHT + 2 * HOUR, until=MIDNIGHT + 6 * HOUR),
            ],
            MIDNIGHT + timedelta(hours=3, minutes=20): [OutageRequest(unit="ER1", count=2)],
        }
        for now in sorted({*requests, *(START + n * HOUR for n in range(8)), END}):
            reading = GasReading(time=now, total_m3=5_000_000 + 1000 * ((now - START) / HOUR))
            for message in (reading, *requests.get(now, ())):
                assert dispatcher.receive(message, "mqtt", now).status == "ok"
            dispatcher.settle(now)
            setpoints = dispatcher.view().setpoints
            dispatcher.receive(UnitsReading(time=now, units=setpoints.units | setpoints.machines), "mqtt", now)
        dispatcher.refuse("request/outage", FORMULA, "mqtt", END, FORMULA)
        return dispatcher.view()


def facts_of(view):
    """What no restart and no upgrade may change."""
    return {
        "setpoints": view.setpoints.model_dump(mode="json", include={"plan_id", "valid_from", "units", "machines"}),
        "today": [hour.units for hour in view.today.plan.hours],
        "reference": list(view.reference),
        "gas_m3": [round(view.gas.used_m3), round(view.gas.used_this_year_m3)],
        "orders": [[order.unit, order.count] for order in (*view.outages, *view.must_runs)],
        "reported": dict(view.reported),
        "machine_hours": {machine: round(hours, 2) for machine, hours in view.machine_hours.items()},
        "cooling_kw": [hour.load.cooling_kw for hour in view.today.problem.steps],
        "ran_before": [list(counts) for counts in view.today.problem.history],
    }


@pytest.fixture(scope="session")
def night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    shutil.copy(PLANTS / "small.toml", folder / "plant.toml")
    (folder / "dhc.toml").write_text('plant = "plant.toml"\n[planning]\nbound_time_limit_s = 0\n')
    return SimpleNamespace(folder=folder, view=live_through_a_night(read_site(folder / "dhc.toml")))
