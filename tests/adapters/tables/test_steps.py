"""Steps that differ by column or change along the file, and samples that come late or unevenly."""

import random
from datetime import UTC, timedelta

import pytest

from tests.support.load_files import (
    AUTUMN,
    BERLIN,
    HEADER,
    MAY,
    SPRING,
    assert_clean,
    cooling,
    heat,
    instants,
    wall,
    with_cell,
)


def row(start, minute, *values, clock="%Y-%m-%d %H:%M:%S"):
    return ",".join([(start + timedelta(minutes=minute)).astimezone(BERLIN).strftime(clock), *map(str, values)])


def steps_of(*stretches):
    """The start and the length, in minutes, of each step in stretches of (hours, minutes a step)."""
    start = 0
    for hours, minutes in stretches:
        yield from ((at, minutes) for at in range(start, start + 60 * hours, minutes))
        start += 60 * hours


STRETCHES = [
    [(16, 60), (8, 15)],
    [(8, 15), (16, 60)],
    [(22, 60), (2, 15)],
    [(2, 60), (19, 15), (3, 60)],
    [(2, 60), (22, 5)],
    [(12, 60), (6, 30), (6, 15)],
]


@pytest.mark.parametrize("stretches", STRETCHES, ids=str)
@pytest.mark.parametrize("label", ["start", "end"])
@pytest.mark.parametrize("unit", ["kw", "kwh"])
def test_a_step_that_changes_along_the_file(read, stretches, label, unit):
    lines = [
        row(MAY, at + length * (label == "end"), (20_000 - at // 60) * (length / 60 if unit == "kwh" else 1), 900)
        for at, length in steps_of(*stretches)
    ]
    file = read([f"time,cooling_{unit},hot_water_kw", *lines], time_label=label)
    assert (file.loads.start, file.findings) == (MAY, ())
    assert file.loads.columns["cooling_kw"].tolist() == pytest.approx(range(20_000, 19_976, -1))


@pytest.mark.parametrize("minute", [0, 30, 45])
@pytest.mark.parametrize("unit", ["kw", "kwh"])
@pytest.mark.parametrize("label", ["start", "end"])
def test_an_hourly_load_beside_quarter_hours(read, minute, unit, label):
    lines = [
        row(MAY, at + 15 * (label == "end"), cooling(at // 60), heat(at // 60) if at % 60 == minute else "")
        for at, _ in steps_of((24, 15))
    ]
    file = read([f"time,cooling_kw,hot_water_{unit}", *lines], time_label=label)
    assert_clean(file, warnings=["counter"] * (unit == "kwh"))


@pytest.mark.parametrize(("start", "count"), [(MAY, 24), (SPRING, 23), (AUTUMN, 25)])
@pytest.mark.parametrize(("minutes", "jitter"), [(60, 0.9), (60, 8), (15, 2), (5, 0.4)])
@pytest.mark.parametrize("seed", range(2))
def test_samples_that_are_early_or_late(read, start, count, minutes, jitter, seed):
    rng = random.Random(seed)
    times = (at for at, _ in steps_of((count, minutes)))
    lines = [row(start, at + rng.uniform(-jitter, jitter), cooling(at // 60), heat(at // 60)) for at in times]
    assert_clean(read([HEADER, *lines]), start, count)


def test_a_logger_that_is_always_late(read):
    assert_clean(read([HEADER, *(row(MAY, 60 * n + 7, cooling(n), heat(n)) for n in range(24))]))


def test_a_sample_that_is_very_late_still_gives_its_hour(read):
    assert_clean(read(with_cell(5, 0, "2016-05-23 03:25")), warnings=["incomplete_hour"])


def test_samples_on_change_are_weighted_by_time(read):
    samples = {0: 6000, 7: 12_000, 38: 3000, 71.5: 9000, 125: 6000, 173: 6000}
    file = read([HEADER, *(row(MAY, at, kw, 900) for at, kw in samples.items())])
    expected = [(7 * 6000 + 31 * 12_000 + 22 * 3000) / 60, (11.5 * 3000 + 48.5 * 9000) / 60, 6250]
    assert (file.loads.columns["cooling_kw"].tolist(), file.findings) == (pytest.approx(expected), ())


def test_samples_every_ten_seconds(read):
    times = instants(count=720, minutes=1 / 6)
    assert_clean(read([HEADER, *(f"{t.astimezone(UTC)},{cooling(t.hour)},{heat(t.hour)}" for t in times)]), count=2)


def test_steps_of_several_hours_are_held_with_a_warning(read):
    lines = [f"2016-10-30 {hour:02}:00,{9000 - hour},900" for hour in range(0, 24, 3)]
    file = read([HEADER, *lines])
    assert file.loads.columns["cooling_kw"].tolist() == [9000] + [9000 - hour // 3 * 3 for hour in range(24)]
    assert [warning.code for warning in file.warnings()] == ["long_step"]


def test_energy_at_uneven_times_is_refused(read):
    lines = [f"{wall(time)},5000,900" for time in instants()]
    read.refuses(["time,cooling_kwh,hot_water_kw", *lines, "2016-05-23 03:25,5000,900"], "energy per step")
