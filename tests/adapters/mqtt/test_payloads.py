import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dhc_daemon.adapters.mqtt.payloads import DEEPEST_NESTING, check_nesting, id_in, read_message
from dhc_daemon.adapters.settings import Settings, Site
from dhc_daemon.documents.messages import INBOUND
from dhc_daemon.model.base.errors import InputError
from tests.support.plants import plant_named

SITE = Site(Settings(plant="plant.toml"), plant_named("small"))
START = "2016-07-26T00:00:00+09:00"
KEYS = sorted({field.alias or key for kind in INBOUND.values() for key, field in kind.model_fields.items()})
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just(START),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=6,
)


def read(topic, payload):
    return read_message(topic, payload if isinstance(payload, bytes) else json.dumps(payload).encode(), False, SITE)


@pytest.mark.parametrize(
    ("topic", "payload", "words"),
    [
        ("request/replan", b"", "empty"),
        ("request/replan", b"[]", "not a JSON object"),
        ("request/replan", b"{'id': 1}", "not valid JSON"),
        ("request/replan", b'{"id": ' + b"9" * 5000 + b"}", "too long"),
        ("request/replan", b"[" * 100_000, "nested too deeply"),
        ("forecast", b'{"start": ' + b"[" * 17 + b"]" * 17 + b"}", "nested too deeply"),
        ("request/outgae", b"{}", "did you mean 'request/outage'"),
        ("request/outage", b'{"unit": "B1", "unit": "B2"}', "'unit' is there 2 times"),
        ("request/outage", {"unit": "B1", "untill": START}, "did you mean 'until'"),
        ("request/reference", {"reference": [1, 1.5]}, "reference[2]"),
        ("meter/gas", {"time": "2016-07-26T00:00:00", "total_m3": 1}, "offset"),
        ("meter/gas", {"time": START, "total_m3": float("nan")}, "total_m3"),
        ("forecast", {"start": START, "cooling_kw": [1] * 22, "hot_water_kw": [1] * 24}, "cooling_kw"),
        ("forecast", {"start": START, "cooling_kw": [1, -5]}, "cooling_kw"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_payload_is_refused_with_its_cause(topic, payload, words):
    with pytest.raises(InputError) as caught:
        read(topic, payload)
    assert words in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_is_read_as_windows_tools_write_it(encoding):
    assert read("request/outage", '{"unit": "Kälte"}\r\n'.encode(encoding))[0].unit == "Kälte"


def test_an_interpolated_gap_is_told_to_the_sender():
    forecast, warnings = read("forecast", {"start": START, "cooling_kw": [100, None, 300], "id": 7})
    assert (forecast.loads.columns["cooling_kw"].tolist(), forecast.id) == ([100, 200, 300], 7)
    assert len(warnings) == 1


def test_a_table_is_read_with_the_settings_mapping():
    site = Site(Settings(plant="p", loads={"columns": {"hot_water_mw": "heat"}, "timezone": "UTC"}), SITE.plant)
    forecast, _ = read_message("forecast", b"time;heat\n2016-07-26 00:00;1,5\n2016-07-26 01:00;2,25\n", False, site)
    assert forecast.loads.start.isoformat() == "2016-07-26T00:00:00+00:00"
    assert forecast.loads.columns["hot_water_kw"].tolist() == [1500, 2250]
    clean = json.dumps({"start": START, "hot_water_kw": [1, 2]}).encode()
    assert read_message("forecast", clean, False, site)[0].loads.columns["hot_water_kw"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("payload", "id"),
    [
        (b'{"id": "a\\"b", "x": ', 'a"b'),
        (b'{"x": [1, "id":-7}', -7),
        (b'{"id": 1.5}', None),
        (b'{"id": "\\ud800"}', None),
    ],
)
def test_the_id_is_found_also_in_a_broken_payload(payload, id):
    assert id_in(payload) == id


@given(st.text('[]{}"\\a'), st.integers(DEEPEST_NESTING - 1, DEEPEST_NESTING + 2))
def test_brackets_in_strings_are_no_nesting(text, depth):
    document = text
    for _ in range(depth):
        document = [text, document]
    try:
        check_nesting(json.dumps(document).encode())
    except InputError:
        assert depth > DEEPEST_NESTING
    else:
        assert depth <= DEEPEST_NESTING


@pytest.mark.parametrize("topic", INBOUND)
@given(payload=st.binary() | st.dictionaries(st.sampled_from([*KEYS, "start", "cooling_kw"]), VALUES, max_size=3))
def test_any_payload_gives_its_message_or_a_refusal(topic, payload):
    with suppress(InputError):
        assert read(topic, payload)[0].topic == topic
