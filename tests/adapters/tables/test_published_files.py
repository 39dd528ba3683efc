"""Measured loads as they were published. The data is not part of the project."""

from datetime import date

import pytest

from dhc_daemon.adapters.tables.format import LoadFormat
from dhc_daemon.adapters.tables.read import read_loads
from tests.support.load_files import PLANT
from tests.support.plants import boiler, plant_named, plant_of
from tests.support.programs import ROOT

DATA = ROOT.parent / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the published files are absent")


def test_billund_in_utc():
    plant, form = plant_named("heat_only"), LoadFormat(columns={"hot_water_mw": "heat_mw_abvaerk"}, timezone="UTC")
    file = read_loads(DATA / "billund_abvaerk_hourly.csv", plant, form)
    assert (file.loads.start.isoformat(), file.findings) == ("2025-02-28T12:00:00+00:00", ())
    assert [len(file.day(plant, day)) for day in (date(2025, 3, 30), date(2025, 10, 26))] == [23, 25]


def test_dresden_in_quarter_hours_on_the_wall_clock():
    plant = plant_of(boiler(capacity_kw=300_000), timezone=PLANT.timezone)
    form = LoadFormat(columns={"hot_water_mw": "Q_Netz/MW", "electricity_price": "Strompr.€/MWh"})
    file = read_loads(DATA / "Zeitreihen2020.csv", plant, form)
    assert (len(file.loads), file.findings, len(file.day(plant, date(2020, 3, 29)))) == (8784, (), 23)
    autumn = list(file.day(plant, date(2020, 10, 25)).values())
    assert (len(autumn), autumn[2]) == (25, autumn[3])
    assert (autumn[2].hot_water_kw, autumn[2].electricity_price) == pytest.approx((59_579.75, 0.024948))


def test_stanford_with_its_defects():
    warnings = read_loads(DATA / "stanford_measured.csv", plant_named("campus")).warnings()
    assert [(warning.code, str(warning.time.date())) for warning in warnings] == [
        ("interpolated", "2015-11-01"),
        ("dropout", "2015-11-28"),
        ("interpolated", "2016-11-06"),
        ("interpolated", "2017-03-12"),
    ]
