import json
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dhc_daemon.adapters.tables.format import LoadFormat
from dhc_daemon.adapters.tables.read import parse_loads
from dhc_daemon.adapters.tables.write import loads_as_csv, loads_as_json
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.series import TimeSeries
from tests.support.load_files import AUTUMN, BERLIN, PLANT, assert_clean, cooling, heat, table

FORM = {
    "start": "2016-05-23T00:00:00+02:00",
    "cooling_kw": [cooling(n) for n in range(24)],
    "hot_water_kw": [heat(n) for n in range(24)],
}


def parse(payload, **form):
    text = json.dumps(payload) if isinstance(payload, dict) else payload
    return parse_loads(text.encode(), PLANT, LoadFormat(**form))


def with_value(text):
    return json.dumps(FORM).replace(str(heat(3)), text)


@pytest.mark.parametrize("start", ["2016-05-22T22:00:00Z", "2016-05-23 00:00", "2016-05-23"])
def test_the_json_form(read, start):
    assert_clean(parse(FORM | {"start": start}))
    assert_clean(read(json.dumps(FORM | {"start": start}, indent=2).encode("utf-16")))


def test_the_envelope():
    file = parse(FORM | {"issued_at": "2016-05-22T18:07:23+02:00", "confirmed": True, "id": "a1", "model": "v2"})
    assert (file.issued_at, file.confirmed, file.id) == (datetime(2016, 5, 22, 16, 7, 23, tzinfo=UTC), True, "a1")
    assert file.notes == ("ignored the column(s) 'model'",)


def test_null_is_a_gap():
    assert_clean(parse(with_value("null")), warnings=["interpolated"])


def test_one_mapping_serves_senders_of_different_columns():
    columns = {"hot_water_mw": "heat", "cooling_rt": "chill", "time": "when"}
    assert parse({"start": FORM["start"], "heat": [2]}, columns=columns).loads.columns == {"hot_water_kw": [2000]}
    assert list(parse("when;chill\n2016-05-23 00:00;5", columns=columns).loads.columns) == ["cooling_kw"]


@pytest.mark.parametrize("text", ["NaN", "1e999", "-Infinity", "-5", '"5"', "true", "[1]", "9" * 400])
def test_a_bad_load_is_refused_with_its_column_and_hour(text):
    with pytest.raises(InputError, match="hot_water_kw at 2016-05-23 03:00"):
        parse(with_value(text))


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (FORM | {"hot_water_kw": [1] * 22}, "hot_water_kw has 22 values where cooling_kw has 24"),
        (FORM | {"cooling_kw": 5}, "cooling_kw: this must be an array"),
        (FORM | {"colling_kw": [1] * 24}, "did you mean 'cooling_kw'"),
        (FORM | {"start": "2016-05-23T00:07:00+02:00"}, "not a full hour"),
        (FORM | {"start": "2016-10-30T02:00"}, "ambiguous"),
        (FORM | {"start": "0001-01-01T00:00+02:00"}, "start: .* is not a time"),
        (FORM | {"issued_at": 5}, "issued_at: .* is not a time"),
        (FORM | {"issued": "2016-05-23"}, "did you mean 'issued_at'"),
        (FORM | {"confirmed": "yes"}, "true or false"),
        (FORM | {"resolution": "PT15M"}, "step_minutes gives the step"),
        (FORM | {"step_minutes": "15"}, "step_minutes: this must be a whole number"),
        (FORM | {"step_minutes": 0}, "step_minutes: this must be a whole number"),
        (FORM | {"end": "2016-05-23T06:00:00+02:00"}, '"step_minutes": 15'),
        (FORM | {"end_time": "2016-05-25T00:00:00+02:00"}, "24 values at steps of 1 h do not fill the 48 h"),
        (FORM | {"absent": [24]}, "absent: this must be"),
        (FORM | {"unit": "MW"}, "unknown key 'unit'"),
        ({"cooling_kw": [1]}, "start is missing"),
        ({"start": FORM["start"]}, "no column for cooling_kw"),
        ({"start": FORM["start"], "cooling_kw": []}, "no loads"),
        ({"start": FORM["start"], "cooling_kw": [None]}, "no loads"),
        ('{"start": 1, "start": 2}', "2 times"),
        ('{"start": ', "line 1, column 11: not valid JSON"),
        ('// today\n{"start": 1}', "line 1, column 1: not valid JSON"),
        ("[1, 2]", "one object"),
        ("[" * 100_000, "nested"),
        ("", "empty"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_refusals(payload, cause):
    with pytest.raises(InputError, match=cause):
        parse(payload)


def test_remedies_name_the_settings():
    with pytest.raises(InputError, match=r'the setting loads.date_order = "dmy" or "mdy"'):
        parse("time,cooling_kw\n05/06/2016 00:00,1")
    with pytest.raises(InputError, match=r'the setting loads.columns.cooling_kw = "cooling"'):
        parse("time,cooling\n2016-05-06 00:00,1")


def test_a_sender_is_told_before_its_dates_become_ambiguous():
    payload = table(stamp=lambda time: f"{time:%m/%d/%Y %H:%M}")
    assert 'loads.date_order = "mdy"' in parse(payload).warnings()[0].message
    assert_clean(parse(payload, date_order="mdy"))


@given(st.lists(st.floats(0, 1e9), min_size=1, max_size=30))
def test_what_is_written_is_read_back(values):
    loads = TimeSeries(AUTUMN, {"cooling_kw": np.array(values)})
    for payload in (loads_as_csv(loads, BERLIN), loads_as_json(loads, BERLIN)):
        again = parse(payload).loads
        assert (again.start, again.columns["cooling_kw"].tolist()) == (AUTUMN, values)


ORIGINALS = [
    table(count=4),
    table("Datum;Stunde;cooling_kw;hot_water_kw", stamp=lambda t: f"{t:%d.%m.%y};{t.hour + 21}", sep=";", count=4),
    table(stamp=lambda time: str(time.timestamp()), count=4),
    json.dumps({"start": FORM["start"], "cooling_kw": [1, None, 3.5]}),
]
EDITS = st.tuples(st.integers(0, 170), st.integers(0, 12), st.text('0123456789,;.:-+/ "\n\te#Z[]{}²٣é', max_size=4))


@settings(max_examples=150)
@given(st.sampled_from(ORIGINALS), st.lists(EDITS, min_size=1, max_size=3))
def test_a_garbled_payload_is_read_or_refused(text, edits):
    for at, length, new in edits:
        text = text[:at] + new + text[at + length :]
    try:
        loads = parse(text).loads
    except InputError:
        return
    assert len(loads) > 0
    assert not any((values < 0).any() or np.isinf(values).any() for values in loads.columns.values())
