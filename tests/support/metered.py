"""A small plant with a tank and a demand charge, in quarter hours, whose meters have all been read."""

from functools import cache

import numpy as np

from dhc_daemon.documents.messages import Forecast, LoadReading, PeakRequest, PowerReading, TanksReading
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import day_start
from tests.support.plants import plant_of, tank, unit
from tests.support.site import Site


def metered_site(tank_name="T"):
    """The forecast is 500 kW for four days, and the meter shows 540 kW."""
    plant = plant_of(
        unit("heat_pump", "HP", cop=4.0),
        tanks=[tank(tank_name, min_level=0.05)],
        contracts={"demand_charges": [{"price_per_kw": 10}]},
        model={"step_minutes": 15, "max_load_rate": 0.95},
    )
    site = Site(plant, objective="cost", horizon_days=3)
    for message in (
        Forecast(loads=TimeSeries(day_start(site.day, plant.zone), {"hot_water_kw": np.full(96, 500.0)})),
        LoadReading(time=site.now, hot_water_kw=540.0),
        TanksReading(time=site.now, level={tank_name: 0.38}),
        PowerReading(time=site.now, import_kw=120.0),
        PeakRequest(peak_kw=300.0),
    ):
        assert site.tell(message).status == "ok"
    return site


@cache
def metered_view():
    return metered_site().view
