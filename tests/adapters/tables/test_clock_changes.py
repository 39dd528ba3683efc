import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.support.load_files import AUTUMN, BERLIN, HEADER, SPRING, assert_clean, cooling, heat, instants, rows, wall
from tests.support.plants import boiler, plant_of

DAYS = [(SPRING, 23), (AUTUMN, 25)]
ROWS = rows(start=AUTUMN, count=25)


@pytest.mark.parametrize(("start", "count"), DAYS)
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("copies", ["none", "beside", "after", "before"])
def test_the_wall_clock_in_either_direction(read, start, count, direction, copies):
    lines = rows(start=start, count=count)[::direction]
    stray = rows(start=start, count=count)[3:4]
    lines = {"beside": [line for line in lines for _ in "12"], "after": lines + stray, "before": stray + lines}.get(
        copies, lines
    )
    assert_clean(read([HEADER, *lines]), start, count)


@pytest.mark.parametrize("order", [list, sorted, lambda lines: lines[::-1]])
def test_quarter_hours(read, order):
    times = instants(AUTUMN, 100, minutes=15)
    lines = [f"{wall(time)},{cooling(n // 4)},{heat(n // 4)}" for n, time in enumerate(times)]
    assert_clean(read([HEADER, *order(lines)]), AUTUMN, 25)
    if order is not sorted:
        assert_clean(read([HEADER, *order(lines[:9] + lines[10:])]), AUTUMN, 25, ["incomplete_hour"])


def test_equal_values_are_two_hours_and_no_duplicate(read):
    file = read([HEADER, *ROWS[:3], ROWS[2], *ROWS[4:]])
    assert file.loads.columns["cooling_kw"][1:5].tolist() == [cooling(1), cooling(2), cooling(2), cooling(4)]
    assert (file.findings, file.notes) == ((), ())


def test_in_a_shuffled_file_the_repeated_hour_is_ambiguous(read):
    shuffled = [HEADER, *random.Random(1).sample(ROWS, 25)]
    read.refuses(shuffled, "2016-10-30 02:00 occurs twice", "--duplicates mean")
    both = read(shuffled, duplicates="mean").loads.columns["cooling_kw"][2:4]
    assert both.tolist() == [cooling(2.5)] * 2
    with_offsets = rows(stamp=datetime.isoformat, start=AUTUMN, count=25)
    assert_clean(read([HEADER, *random.Random(1).sample(with_offsets, 25)]), AUTUMN, 25)


def test_a_third_value_is_refused(read):
    read.refuses([HEADER, *ROWS[:4], "2016-10-30 02:00,1,1", *ROWS[4:]], "two different values")


def test_a_repeated_hour_given_once_is_interpolated(read):
    assert_clean(read([HEADER, *ROWS[:3], *ROWS[4:]]), AUTUMN, 25, ["clock_change", "interpolated"])


def test_a_file_that_starts_in_the_second_hour(read):
    assert read([HEADER, *ROWS[3:]]).loads.start == AUTUMN + timedelta(hours=3)
    assert read([HEADER, *ROWS[2:]]).loads.start == AUTUMN + timedelta(hours=2)


def test_the_skipped_hour(read):
    standard = [f"2016-03-27 {n:02}:00,{cooling(n)},{heat(n)}" for n in range(24)]
    read.refuses([HEADER, *standard], "line 4", "no 2016-03-27 02:00", "--timezone UTC or UTC+01:00")
    assert_clean(read([HEADER, *standard], timezone="UTC+01:00"), SPRING)
    assert_clean(read([HEADER, *rows(start=SPRING, count=23), "2016-03-27 02:00,,"]), SPRING, 23)


def hour_at_the_end(n, time):
    return (time.astimezone(UTC) + timedelta(hours=1)).astimezone(BERLIN).hour or 24


@pytest.mark.parametrize(("start", "count"), DAYS)
@pytest.mark.parametrize("number", [lambda n, time: time.hour + 1, hour_at_the_end, lambda n, time: n + 1])
def test_hours_that_label_the_end(read, start, count, number):
    day = [f"{t.date()},{number(n, t)}" for n, t in enumerate(instants(start, count))]
    day += [f"{t.date()},{t.hour + 1}" for t in instants(start, count + 24)[count:]]
    lines = [f"{time},{cooling(n)},{heat(n)}" for n, time in enumerate(day)]
    assert_clean(read(["date,hour,cooling_kw,hot_water_kw", *lines]), start, count + 24)


@pytest.mark.parametrize("number", [lambda n, time: time.hour + 1, hour_at_the_end])
def test_hours_that_label_the_end_in_autumn_with_duplicates_or_shuffled(read, number):
    header, times = "date,hour,cooling_kw,hot_water_kw", instants(AUTUMN, 25)
    lines = [f"{t.date()},{number(n, t)},{cooling(n)},{heat(n)}" for n, t in enumerate(times)]
    assert_clean(read([header, *(line for line in lines for _ in "12")]), AUTUMN, 25)
    read.refuses([header, *random.Random(1).sample(lines, 25)], "occurs twice", "not in order")


@pytest.mark.parametrize("zone", ["America/Santiago", "America/Havana", "Australia/Sydney", "Europe/Dublin"])
def test_a_year_in_other_zones(read, zone):
    start = datetime(2023, 1, 1, tzinfo=UTC)
    times = (start + timedelta(hours=n) for n in range(8760))
    lines = [f"{wall(time.astimezone(ZoneInfo(zone)))},{n}" for n, time in enumerate(times)]
    loads = read(["time,steam_kw", *lines], plant_of(boiler(), timezone=zone)).loads
    assert (loads.start, loads.columns["steam_kw"].tolist()) == (start, list(range(8760)))
