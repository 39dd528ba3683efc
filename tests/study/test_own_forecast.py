"""The backtest with the daemon's own forecasts and day-ahead prices."""

import json
from dataclasses import replace
from datetime import date

import pytest

from dhc_daemon.adapters.tables.write import loads_as_csv
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.goals import Objective
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, HOUR, day_start
from dhc_daemon.solver import Options
from dhc_daemon.study.backtest import backtest
from dhc_daemon.study.forecasts import made_by_dhc, with_prices
from dhc_daemon.study.period import Period
from dhc_daemon.study.results import Policy
from dhc_daemon.study.sample_loads import sample_loads
from dhc_daemon.study.simulated_plant import SimulatedPlant
from tests.study.test_commands import Site
from tests.support.plants import plant_of, tank, unit

FIRST = date(2026, 1, 20)
PLANT = plant_of(
    unit("heat_pump", "HP", count=2, cop=3), tanks=[tank()], model={"load_sharing": "optimal", "min_load_rate": 0}
)
START = day_start(FIRST, PLANT.zone)


def setpoints_with(monkeypatch, column=None, from_hour=0, factor=0.1, *, day_ahead=True):
    """Return the setpoints of three days, with a column scaled from an hour of those days on."""
    loads = sample_loads(PLANT, FIRST - 20 * DAY, 23)
    prices = [0.3 + 0.01 * (hour % 24) + 0.001 * (hour // 24) for hour in range(len(loads))]
    columns = {
        "hot_water_kw": loads.columns["hot_water_kw"].copy(),
        "electricity_price": 0 * loads.columns["hot_water_kw"] + prices,
    }
    if column:
        columns[column][(START - loads.start) // HOUR + from_hour :] *= factor
    loads, heard, obey = replace(loads, columns=columns), [], SimulatedPlant.obey

    def listen(plant, setpoints):
        heard.append((setpoints.units, setpoints.output_kw, setpoints.tanks))
        obey(plant, setpoints)

    period = Period.of(PLANT, loads, FIRST, FIRST + 2 * DAY)
    forecasts = with_prices(period, made_by_dhc(period, loads), day_ahead=day_ahead)
    with monkeypatch.context() as patch:
        patch.setattr(SimulatedPlant, "obey", listen)
        result = backtest(period, [Policy.IGNORE], Options(Objective.COST, threads=1), forecasts=forecasts)
    assert result.policies[Policy.IGNORE].unserved_kwh == 0
    return heard


def test_changing_later_loads_or_prices_changes_no_earlier_setpoint(monkeypatch):
    usual = setpoints_with(monkeypatch)
    for column, changed_from, known_from in (("hot_water_kw", 30, 30), ("electricity_price", 24, 13)):
        other = setpoints_with(monkeypatch, column, changed_from, 1.5)
        assert other[:known_from] == usual[:known_from]
        assert other[known_from:] != usual[known_from:]


def test_prices_that_are_known_in_advance_do_change_earlier_setpoints(monkeypatch):
    usual, other = (setpoints_with(monkeypatch, name, 12, day_ahead=False) for name in (None, "electricity_price"))
    assert other[:12] != usual[:12]


def test_the_report_names_its_assumptions(tmp_path):
    site = Site(tmp_path, days=9)
    prices = {"electricity_price": 0 * site.loads.columns["cooling_kw"] + 0.3}
    loads = TimeSeries(site.loads.start, {**site.loads.columns, **prices})
    site.loads_file.write_text(loads_as_csv(loads, site.plant.zone))
    flags = "--own-forecast", "--prices", "day-ahead", "--policy", "ignore", "--objective", "cost", "--json"
    report = json.loads(site.run("backtest", *flags, "--from", "2026-08-08").stdout)
    assert report["forecasts"] == "dhc's own load forecasts and prices known from 13:00 on the day before"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--from", "2026-08-01"), "rows before --from, but .* needs a history of 3 days"),
        (("--open-loop",), "cannot go with --open-loop"),
        (("--forecast-error", "5"), "cannot go with --forecast-error"),
    ],
)
def test_bad_input_names_its_remedy(tmp_path, flags, message):
    with pytest.raises(InputError, match=message):
        Site(tmp_path).run("backtest", "--own-forecast", *flags)
