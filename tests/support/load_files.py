"""Load files in many forms, for tests of the reader."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from dhc_daemon.adapters.tables.format import LoadFormat
from dhc_daemon.adapters.tables.read import read_loads
from dhc_daemon.model.base.errors import InputError
from tests.support.plants import boiler, chiller, plant_of

BERLIN = ZoneInfo("Europe/Berlin")
PLANT = plant_of(boiler(capacity_kw=40_000), chiller(capacity_kw=60_000), timezone="Europe/Berlin")
HEADER = "time,cooling_kw,hot_water_kw"
MAY, SPRING, AUTUMN = (datetime(2016, *day, tzinfo=BERLIN).astimezone(UTC) for day in ((5, 23), (3, 27), (10, 30)))


def cooling(n):
    return 20_000.5 + 101.25 * n


def heat(n):
    return 900.25 + 310.5 * n


def instants(start=MAY, count=24, minutes=60):
    return [(start + timedelta(minutes=minutes * n)).astimezone(BERLIN) for n in range(count)]


def wall(time):
    return f"{time:%Y-%m-%d %H:%M}"


def rows(stamp=wall, number=str, sep=",", start=MAY, count=24):
    times = instants(start, count)
    return [sep.join([stamp(time), number(cooling(n)), number(heat(n))]) for n, time in enumerate(times)]


def table(header=HEADER, **how):
    return "\n".join([header, *rows(**how)]) + "\n"


def with_cell(line, place, cell, text=None, sep=","):
    lines = (text or table()).split("\n")
    cells = lines[line - 1].split(sep)
    cells[place] = cell
    lines[line - 1] = sep.join(cells)
    return "\n".join(lines)


def assert_clean(file, start=MAY, count=24, warnings=()):
    assert file.loads.start == start
    assert list(file.loads.columns) == ["cooling_kw", "hot_water_kw"]
    np.testing.assert_allclose(file.loads.columns["cooling_kw"], cooling(np.arange(count)), rtol=1e-9)
    np.testing.assert_allclose(file.loads.columns["hot_water_kw"], heat(np.arange(count)), rtol=1e-9)
    assert [warning.code for warning in file.warnings()] == list(warnings)


class Reader:
    def __init__(self, folder):
        self.path = folder / "loads.csv"

    def unchecked(self, content, plant=PLANT, **form):
        content = "\n".join(content) if isinstance(content, list) else content
        self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_loads(self.path, plant, LoadFormat(**form))

    def __call__(self, content, plant=PLANT, **form):
        """Read the content, with all its days in use."""
        file = self.unchecked(content, plant, **form)
        file.check()
        return file

    def refuses(self, content, *parts, **form):
        with pytest.raises(InputError) as refusal:
            self(content, **form)
        message = str(refusal.value)
        assert message.startswith(f"{self.path}: ")
        assert [part for part in parts if part not in message] == [], message
