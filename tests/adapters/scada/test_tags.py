import json
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dhc_daemon.adapters.scada.tags import TagReader, TagReadings
from dhc_daemon.adapters.settings.scada import ScadaSettings
from dhc_daemon.adapters.validation import validated
from dhc_daemon.documents.messages import GasReading, UnitsReading
from dhc_daemon.model.base.errors import InputError
from tests.support.scada import FORMATS, NOON, example_messages, example_plant, example_settings

PLANT = example_plant()
LATER = NOON + timedelta(hours=3)
MINUTE = timedelta(minutes=1)
MS = int(NOON.timestamp() * 1000)
KEPWARE = {"topic": "t", "format": "kepware", "tag": "A.B.C"}
TELEGRAF = {"topic": "t", "format": "telegraf", "field": "total"}
JSON = {"topic": "t", "format": "json", "path": "v", "time_path": "t"}


def reader(gas=None, **units):
    return TagReader(validated(ScadaSettings, {"gas": gas, "units": units}, "dhc.toml"), PLANT)


def read(tags, payload, *, retained=False, now=LATER):
    return tags.read("t", payload if isinstance(payload, bytes) else json.dumps(payload).encode(), retained, now)


def totals(intake):
    return [(reading.time, reading.total_m3) for reading in intake.readings]


def states(intake):
    return [(reading.time, reading.units) for reading in intake.readings]


def kepware(*values):
    entries = [{"id": "A.B.C", "q": True, "t": MS + minute * 60_000} | keys for minute, keys in values]
    return {"timestamp": MS + 10**7, "values": entries}


def metric(total, **tags):
    return {"name": "modbus", "fields": {"total": total}, "tags": tags, "timestamp": MS // 1000}


@pytest.mark.parametrize("name", FORMATS)
def test_the_documented_example_gives_the_documented_readings(name):
    tags = TagReader(example_settings(name), PLANT)
    intakes = [tags.read(topic, payload, False, LATER) for topic, payload in example_messages(name)]
    readings = [reading for intake in intakes for reading in intake.readings]
    units = {name: n for each in readings if isinstance(each, UnitsReading) for name, n in each.units.items()}

    assert not any(intake.faults for intake in intakes)
    assert [each.total_m3 for each in readings if isinstance(each, GasReading)] == [pytest.approx(1234567.8)]
    assert units == {"B1": 2, "CH1": 1}
    assert {each.time for each in readings} == {LATER if name == "number" else NOON}


@pytest.mark.parametrize(
    "payload", [b"1250", b" 1250.0\r\n", b'"1250"', b"1.25e3", b"\xef\xbb\xbf+1250\0\0", "1250".encode("utf-16")]
)
def test_a_bare_number_is_read_however_it_is_wrapped(payload):
    assert totals(read(reader({"topic": "t", "scale": 10}), payload)) == [(LATER, 12500)]


@pytest.mark.parametrize(
    "payload", [b"1,250", b"12 m3", b"NaN", b"1e999", b"-5", b"true", b"1_0", b'{"v": 1}', b"\xff\xff", b"9" * 5000]
)
def test_what_is_not_a_total_is_refused_with_its_key(payload):
    intake = read(reader({"topic": "t"}), payload)
    assert intake.readings == []
    assert [fault[:14] for fault in intake.faults] == ["scada.gas: " + repr(payload.decode(errors="replace"))[:3]]


@pytest.mark.parametrize(
    ("payload", "count"), [(b"ON", 1), (b"off", 0), (b"True", 1), (b"inactive", 0), (b"1.0", 1), (b"", None)]
)
def test_a_state_may_be_a_word_and_a_cleared_one_is_unknown(payload, count):
    assert states(read(reader(CH1={"topic": "t"}), payload)) == [(LATER, {"CH1": count})]


@pytest.mark.parametrize(("name", "payload"), [("CH1", b"2"), ("B1", b"3"), ("B1", b"0.5"), ("B1", b"-1")])
def test_a_count_that_the_unit_cannot_have_is_refused(name, payload):
    intake = read(reader(**{name: {"topic": "t"}}), payload)
    assert intake.readings == []
    assert "not a count from 0 to" in intake.faults[0]


def test_a_count_is_scaled():
    assert states(read(reader(B1={"topic": "t", "scale": 0.01}), b"200")) == [(LATER, {"B1": 2})]


@pytest.mark.parametrize(
    "time",
    [
        MS // 1000,
        MS / 1000,
        MS,
        MS * 1000,
        MS * 10**6,
        str(MS),
        "2026-07-01T21:00:00+09:00",
        "2026-07-01 12:00:00.0000000Z",
    ],
)
def test_the_senders_time_is_used(time):
    assert totals(read(reader(JSON), {"v": 1, "t": time})) == [(NOON, 1)]


@pytest.mark.parametrize(
    ("time", "remedy"),
    [
        ("2026-07-01T12:00:00", "set timezone"),
        (86400, "set the sender's clock"),
        ("9999-12-31T23:59:59-10:00", "set the sender's clock"),
        *[(time, "send ISO 8601") for time in ("07/01/2026", 1e300, None, True)],
    ],
)
def test_a_time_that_would_have_to_be_guessed_is_refused(time, remedy):
    intake = read(reader(JSON), {"v": 1, "t": time})
    assert intake.readings == []
    assert remedy in intake.faults[0]


@pytest.mark.parametrize("hour", [0, 1])
def test_a_wall_time_in_autumns_repeated_hour_is_the_nearer_one(hour):
    now = datetime(2026, 10, 25, hour, 30, tzinfo=UTC)
    intake = read(reader(JSON | {"timezone": "Europe/Berlin"}), {"v": 1, "t": "2026-10-25 02:30:00"}, now=now)
    assert totals(intake) == [(now, 1)]


@pytest.mark.parametrize(
    ("quality", "good"),
    [
        *[
            (q, True)
            for q in (True, 192, "0xC0", "216", "GOOD", "Good_LocalOverride", "OK (0x0)", "Done. StatusGood (0x0)")
        ],
        *[(q, False) for q in (False, 0, 1, 64, 500, None, "false", "Bad", "Uncertain", "not good", "StatusBad (0x8)")],
    ],
)
def test_only_good_quality_is_read(quality, good):
    intake = read(reader(JSON | {"quality_path": "q"}), {"v": 7, "t": MS, "q": quality})
    assert intake == TagReadings([GasReading(time=NOON, total_m3=7)] if good else [])


@pytest.mark.parametrize(
    ("named", "good", "bad"),
    [
        ([0], [0, "0", "0x00000000", 0.0], [192, False, True, "0x80000000"]),
        (["0xC0", "Valid"], [192, "valid"], [216, 0]),
    ],
)
def test_the_settings_may_name_the_good_qualities(named, good, bad):
    tags = reader(JSON | {"quality_path": "q", "good_quality": named})
    assert [q for q in good + bad if read(tags, {"v": 7, "t": MS, "q": q}).readings] == good


def test_a_value_without_its_mapped_quality_is_refused():
    intake = read(reader(JSON | {"quality_path": "q"}), {"v": 7, "t": MS})
    assert intake == TagReadings([], ["scada.gas: quality_path finds 0 values where path finds 1; make them match"])


def test_a_path_may_find_a_series_only_with_its_times():
    series = [{"v": 2, "t": MS + 60_000}, {"v": 1, "t": MS}]
    timed = JSON | {"path": "$[*].v", "time_path": "$[*].t"}
    assert totals(read(reader(timed), series)) == [(NOON, 1), (NOON + MINUTE, 2)]
    assert "path finds 2 values" in read(reader(timed | {"time_path": None}), series).faults[0]
    assert "path finds 2 values" in read(reader(timed | {"time_path": "$[0].t"}), series).faults[0]


def test_a_kepware_backlog_comes_out_oldest_first_without_its_bad_values():
    backlog = kepware((2, {"v": 30}), (0, {"v": "10"}), (1, {"v": 0, "q": False}), (3, {"v": 5, "id": "Other"}))
    assert totals(read(reader(KEPWARE | {"tag": "a.b.c"}), backlog)) == [(NOON, 10), (NOON + 2 * MINUTE, 30)]


def test_a_long_backlog_of_totals_is_thinned_and_keeps_its_ends():
    found = totals(read(reader(KEPWARE), kepware(*[(minute, {"v": minute}) for minute in range(981)])))
    assert found == [(NOON + minute * MINUTE, minute) for minute in range(0, 981, 20)]


def test_a_backlog_of_states_gives_the_latest_and_bad_quality_is_unknown_not_off():
    backlog = kepware((0, {"v": True}), (3, {"v": False, "q": False}), (2, {"v": False}))
    assert states(read(reader(CH1=KEPWARE), backlog)) == [(NOON + 3 * MINUTE, {"CH1": None})]


def test_the_states_of_one_scan_make_one_reading():
    scan = kepware((0, {"v": 1, "t": MS + 10}), (0, {"id": "2", "v": 0, "t": MS + 40}))
    assert states(read(reader(CH1=KEPWARE, CH2=KEPWARE | {"tag": "2"}), scan)) == [(NOON, {"CH1": 1, "CH2": 0})]


def test_a_tag_that_is_left_out_is_not_reported_and_a_faulty_one_spares_the_rest():
    tags = reader(KEPWARE | {"tag": "gas"}, B1=KEPWARE, CH1=KEPWARE | {"tag": "absent"})
    intake = read(tags, kepware((0, {"v": 1}), (0, {"id": "gas", "v": "n/a"})))
    assert states(intake) == [(NOON, {"B1": 1})]
    assert len(intake.faults) == 1


def silence_after(minutes, tags, payload=None, **keys):
    tags.silence(NOON)
    if payload is not None:
        read(tags, payload, now=NOON, **keys)
    return tags.silence(NOON + minutes * MINUTE)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (None, "access list"),
        (kepware((0, {"id": "A.B.X", "v": 1})), "spelling"),
        (kepware((0, {"v": 1, "q": 0})), "good_quality"),
        (kepware((0, {"v": "n/a"})), "not a number"),
        (b"<xml/>", "check format"),
    ],
)
def test_a_tag_that_gives_no_first_value_is_named_with_the_cause(payload, cause):
    tags = reader(B1=KEPWARE)
    assert silence_after(5, tags, payload) is None
    assert all(part in tags.silence(NOON + 6 * MINUTE) for part in ("scada.units.B1", "on t ", cause))
    read(tags, kepware((7, {"v": 1})), now=NOON + 7 * MINUTE)
    tags.change_plant(PLANT)
    assert (tags.silence(LATER), tags.expire(LATER)) == (None, [])


def test_a_retained_value_shows_that_a_tag_without_an_age_limit_is_wired():
    assert silence_after(60, reader(B1={"topic": "t"}), b"1", retained=True) is None
    assert silence_after(60, reader(B1={"topic": "t", "max_age_s": 90}), b"1", retained=True)


def test_a_tag_that_telegraf_skips_becomes_unknown_at_its_age_limit():
    tags = reader(B1=TELEGRAF | {"max_age_s": 150}, CH1=TELEGRAF | {"field": "other"})
    read(tags, metric(1), now=NOON)
    expired = []
    for minute in range(1, 6):
        read(tags, metric(0) | {"fields": {"other": 1}}, now=NOON + minute * MINUTE)
        expired += [(minute, reading) for reading in tags.expire(NOON + minute * MINUTE)]
    assert expired == [(3, UnitsReading(time=NOON, units={"B1": None}))]
    assert "scada.units.B1" in tags.silence(NOON + 5 * MINUTE)
    read(tags, metric(1) | {"timestamp": LATER.timestamp()})
    assert tags.silence(LATER) is None


def test_a_value_that_arrives_older_than_its_limit_is_unknown():
    tags = reader(B1=KEPWARE | {"max_age_s": 60})
    read(tags, kepware((0, {"v": 0})), retained=True)
    assert tags.expire(LATER) == [UnitsReading(time=NOON, units={"B1": None})]


def test_telegraf_metrics_are_told_apart_by_their_tags():
    batch = {"metrics": [metric(1, name="gas"), metric(999, name="water")]}
    assert read(reader(TELEGRAF | {"where": {"name": "gas"}}), batch) == TagReadings(
        [GasReading(time=NOON, total_m3=1)]
    )
    assert read(reader(TELEGRAF | {"measurement": "opcua"}), batch) == TagReadings()


def test_two_devices_with_the_same_field_are_never_mixed_but_a_renamed_host_takes_over():
    tags = reader(TELEGRAF)
    assert totals(read(tags, metric(1, host="a"))) == [(NOON, 1)]
    assert "choose one with measurement or where" in read(tags, metric(999, host="b")).faults[0]
    assert totals(read(tags, metric(2, host="b"), now=LATER + 10 * MINUTE)) == [(NOON, 2)]


def test_telegrafs_quality_may_be_a_tag():
    batch = {"metrics": [metric(0, Quality="StatusBadNoCommunication (0x80310000)"), metric(5, Quality="OK (0x0)")]}
    assert read(reader(TELEGRAF), batch) == TagReadings([GasReading(time=NOON, total_m3=5)])


@pytest.mark.parametrize(
    ("source", "payload", "remedy"),
    [
        (TELEGRAF, b"modbus total=1 1782907200", "at line 1, column 1); check format"),
        (TELEGRAF, kepware(), 'data_format = "json"'),
        (KEPWARE, metric(1), "standard template"),
        (JSON, b"[" * 100_000, "check format"),
    ],
    ids=["line protocol", "kepware", "telegraf", "deep"],
)
def test_a_payload_in_another_format_is_refused(source, payload, remedy):
    assert remedy in read(reader(source), payload).faults[0]


@pytest.mark.parametrize("key", ["gas", "B1"])
@pytest.mark.parametrize(("source", "payload"), [({"topic": "t"}, b"0"), (JSON | {"time_path": None}, {"v": 0})])
def test_a_value_of_unknown_age_is_neither_queued_nor_taken_from_the_brokers_store(key, source, payload):
    tags = reader(**{key: source})
    assert tags.topics == {"t": 0}
    assert read(tags, payload, retained=True) == TagReadings()
    assert read(tags, payload).readings


def test_a_value_with_its_own_time_is_queued_and_may_be_retained():
    assert reader(JSON).topics == {"t": 1}
    assert totals(read(reader(JSON), {"v": 5, "t": MS}, retained=True)) == [(NOON, 5)]


KEYS = st.sampled_from(["values", "metrics", "fields", "tags", "id", "v", "q", "t", "timestamp", "total", "name"])
LEAVES = st.sampled_from([None, True, 1, MS, -1e308, 10**400, "A.B.C", "", "\ud800", float("nan")])
ANYTHING = st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner), max_leaves=8)


@given(ANYTHING, ANYTHING, ANYTHING)
def test_any_payload_gives_readings_or_short_printable_faults(value, time, quality):
    entry = {"id": "A.B.C", "v": value, "t": time, "q": quality, "fields": {"total": value}, "timestamp": time}
    for source in ({"topic": "t"}, JSON | {"quality_path": "q"}, KEPWARE, TELEGRAF):
        for payload in (value, entry, entry | {"tags": quality, "name": time}):
            faults = read(reader(source, B1=source), payload).faults
            assert all(fault.isprintable() and len(fault) < 600 for fault in faults)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"topic": "t", "path": "a"}, 'path is only for format = "json"'),
        ({"topic": "t", "format": "kepware"}, "needs tag"),
        (JSON | {"path": "a["}, "gas.path: this is not a JSONPath"),
        ({"topic": "plant/+"}, "a wildcard would mix"),
        (KEPWARE | {"topic": "a/#/b"}, "a whole level"),
        ({"topic": "t", "scal": 2}, "did you mean 'scale'"),
        ({"topic": "t", "scale": 0}, "gas.scale"),
        (JSON | {"timezone": "Europe/Berlim"}, "did you mean 'Europe/Berlin'"),
    ],
)
def test_a_bad_mapping_names_its_key_and_remedy(source, message):
    with pytest.raises(InputError, match=message):
        reader(source)


def test_a_name_that_the_plant_lacks_is_refused():
    with pytest.raises(InputError, match=r"scada\.units: .* 'ch1'; did you mean 'CH1'"):
        reader(ch1={"topic": "t"})
