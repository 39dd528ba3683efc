"""Gas counters that reset, and corrections of the tally that contradict each other."""

from datetime import UTC, datetime
from itertools import pairwise

import pytest

from dhc_daemon.dispatch.state.tally.trace import Reading, trace
from dhc_daemon.documents.messages import GasRequest
from dhc_daemon.model.parts.time_grid import HOUR
from tests.dispatch.rig import GAS_CONTRACT, MINUTE, Rig, boilers

MORNING = [17_800, 18_000, *range(0, 3000, 200)]
"""A daily counter, read every 5 minutes around midnight. It counts 3,000 m³."""


def counted(totals, step=5 * MINUTE):
    start = datetime(2027, 1, 20, tzinfo=UTC)
    marks = trace([], [Reading(start + n * step, total, 2500) for n, total in enumerate(totals)])
    return sum(after.m3_since(before) or 0 for before, after in pairwise(marks))


@pytest.mark.parametrize("flash", [[18_000], [18_000, 18_000], [18_050], [17_800], [0]])
@pytest.mark.parametrize("at", range(4, 14))
def test_an_old_total_that_shows_again_after_a_reset_is_not_counted(at, flash):
    assert counted([*MORNING[:at], *flash, *MORNING[at + len(flash) :]]) == 3000


def test_the_tally_does_not_fall_while_the_old_total_shows():
    assert counted([*MORNING[:5], 18_000]) == counted(MORNING[:5])
    assert counted([*MORNING, 18_050]) == 3000


@pytest.mark.parametrize(
    ("totals", "m3"),
    [
        pytest.param([17_000, 18_000, 0, 18_000, 4800, 7200], 8200, id="right after the reset"),
        pytest.param([1900, 2000, 0, 100, 2000, 300, 400], 500, id="small enough to be a rise"),
        pytest.param([1000, 90_000, 90_020, 90_040, 1000, 90_080, 90_100], 100, id="after a change of meter"),
        pytest.param([300, 400, 0, 100, 2000, 4000, 6000, 500, 1000], 7100, id="a reset to more than an earlier day"),
        pytest.param([0, 900, 1800] * 3, 5400, id="days with equal totals"),
    ],
)
def test_a_daily_counter_read_hourly_keeps_all_its_gas(totals, m3):
    assert counted(totals, HOUR) == m3


def test_the_daemon_tallies_a_daily_counter_that_shows_yesterdays_total_once_more():
    rig = Rig(boilers({"gas_m3_per_h": 2500}), "2026-12-22 23:45")
    for total in [*MORNING[:14], 18_000, *MORNING[15:]]:
        rig.run(5 * MINUTE)
        rig.meter(total)
    assert rig.metered == pytest.approx(3000)


MONTH, YEAR = GasRequest(used_before_today_m3=812_000.0), GasRequest(used_this_year_m3=5000.0)


@pytest.mark.parametrize(
    ("day", "first", "second"), [("03-10", MONTH, YEAR), ("03-10", YEAR, MONTH), ("01-10", MONTH, YEAR)]
)
def test_a_correction_that_contradicts_the_other_is_refused_until_both_are_sent(day, first, second):
    rig = Rig(boilers(contracts=GAS_CONTRACT), f"2027-{day} 00:00")
    assert rig.send(first).status == "ok"
    before = rig.view.gas
    error = rig.send(second).error
    assert all(part in error for part in ("contradicts", "812,000", "5,000", "together"))
    assert rig.view.gas == before
    assert rig.send(GasRequest(used_before_today_m3=5000.0, used_this_year_m3=5000.0)).status == "ok"
    assert (rig.view.gas.used_before_today_m3, rig.view.gas.used_this_year_m3) == (5000, 5000)
