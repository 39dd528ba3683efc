"""A bad row refuses its own day, and is only a warning for the others."""

import json
from datetime import date, timedelta

import pytest

from dhc_daemon.adapters.tables.read import parse_loads
from dhc_daemon.model.base.errors import InputError
from tests.support.load_files import HEADER, PLANT, SPRING, cooling, rows

DAYS = [date(2016, 5, day) for day in (23, 24, 25)]
NO_SUMMER_TIME = [HEADER, *(f"2016-03-{26 + n // 24} {n % 24:02}:00,{cooling(n)},900" for n in range(72))]
FAULTS = {
    "text": "{time},n/a,900",
    "negative": "{time},-5,900",
    "two values": "{row}\n{time},1,1",
    "cut short": "{time},5",
    "a cell too many": "{row},5",
    "a word for a time": "late,20000,900",
    "no such date": "2016-02-30 03:00,20000,900",
    "no such hour": "2016-05-24 27:00,20000,900",
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("at", [0, 23, 24, 30, 71])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_bad_row(read, fault, at, direction):
    lines = rows(count=72)
    lines[at] = FAULTS[fault].format(row=lines[at], time=lines[at][:16])
    file = read.unchecked([HEADER, *lines[::direction]])
    refused = []
    for day in DAYS:
        try:
            file.day(PLANT, day)
        except InputError as error:
            refused.append((day, ": line " in str(error)))
    assert refused == [(DAYS[at // 24], True)]
    assert "bad_row" in [warning.code for warning in file.warnings()]


def test_a_bad_value_in_json(read):
    form = {"start": "2016-05-23", "cooling_kw": [9000] * 30 + [-1] * 18, "hot_water_kw": [900] * 48}
    file = read.unchecked(json.dumps(form))
    assert len(file.day(PLANT, DAYS[0])) == 24
    with pytest.raises(InputError, match="cooling_kw at 2016-05-24 06:00"):
        file.day(PLANT, DAYS[1])


def test_a_clock_that_never_changes_is_a_warning_on_every_other_day(read):
    file = read.unchecked(NO_SUMMER_TIME)
    for day in (date(2016, 3, 26), date(2016, 3, 28)):
        assert len(file.day(PLANT, day)) == 24
        assert [warning.code for warning in file.warnings(day, day)] == ["clock_change"]
    with pytest.raises(InputError, match=r"line 28: there is no 2016-03-27 02:00 .* --timezone"):
        file.day(PLANT, date(2016, 3, 27))


def test_a_forecast_on_such_a_clock_is_used_up_to_the_change():
    file = parse_loads("\n".join(NO_SUMMER_TIME).encode(), PLANT)
    assert (file.loads.start, file.loads.end) == (SPRING - timedelta(days=1), SPRING)
    assert [warning.code for warning in file.warnings()] == ["clock_change"]
    with pytest.raises(InputError, match="there is no 2016-03-27 02:00"):
        parse_loads("\n".join([HEADER, *NO_SUMMER_TIME[25:]]).encode(), PLANT)
