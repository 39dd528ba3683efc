import io
import json
import re

import pytest

from dhc_daemon.adapters.tables.write import loads_as_csv
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.study.sample_loads import sample_loads
from tests.support.plants import DAY, PLANTS, plant_named

PLANT = plant_named("small")
LOADS = sample_loads(PLANT, DAY, days=2)
QUICK = ("--objective", "cost", "--no-bound")


@pytest.fixture
def plan(command, tmp_path):
    def plan(*flags, text=None):
        path = tmp_path / "loads.csv"
        path.write_text(text or loads_as_csv(LOADS, PLANT.zone), encoding="utf-8")
        return command("plan", path, "--plant", PLANTS / "small.toml", *flags)

    return plan


def test_the_table_and_the_report(plan, tmp_path):
    ran = plan("--objective", "cost", "--html", tmp_path / "plan.html")
    assert ran.status == 0
    assert "small, Tuesday 26 July 2016" in ran.out
    assert re.search(r"Least cost, within \d\.\d\d % of optimal. All load is served.", ran.out)
    assert "note: the month's gas before 2016-07-26 is taken as the contract's even share" in ran.err
    assert "warning" not in ran.out + ran.err
    assert "planning the first day" in ran.err
    assert "Which units run when" in (tmp_path / "plan.html").read_text(encoding="utf-8")


def test_the_flags_reach_the_plan(plan):
    ran = plan(
        *("--json", "--date", "2016-07-27", "--gas-used", "1300000", "--running", "B1=1, ER1=2", "--seed", 7),
        *("--reference", "1,0.9", "--goal-cost", "1e6,9e6", "--goal-energy", "1e6,5e6", "--no-keep-contracts"),
        *("--time-limit", "0.05"),
    )
    document = json.loads(ran.out)
    assert (ran.status, document["date"], document["objective"]) == (0, "2016-07-27", "compromise")
    assert document["min_gas"]["daily_threshold_m3"] == pytest.approx((20_800_000 * 0.077 - 1_300_000) / 5)
    assert document["running_before"] == {"B1": 1, "B2": 0, "AR1": 0, "ER1": 2, "ER2": 0, "HX1": 0}
    satisfaction = document["satisfaction"]
    assert (satisfaction["reference"], satisfaction["goal_cost"]) == ([1, 0.9], [1e6, 9e6])
    assert (document["solver"]["seed"], len(document["hours"])) == (7, 24)


def test_a_spreadsheet_gives_the_same_plan(plan):
    rows = zip(*(values[:24] / 1000 for values in LOADS.columns.values()), strict=True)
    lines = [f"26.07.2016;{n + 1};" + f"{cold:.4f};{hot:.4f}".replace(".", ",") for n, (cold, hot) in enumerate(rows)]
    text = "\n".join(["Prognose", "", "Datum;Stunde;Cooling (MW);Wärme", *lines])
    saved = plan(*QUICK, "--json", "--column", "hot_water_mw=Wärme", text=text)
    assert json.loads(saved.out)["id"] == json.loads(plan(*QUICK, "--json").out)["id"]


def test_unserved_load_exits_with_3_and_still_prints_the_plan(plan):
    huge = TimeSeries(LOADS.start, {name: 1000 * values for name, values in LOADS.columns.items()})
    ran = plan(*QUICK, "--json", text=loads_as_csv(huge, PLANT.zone))
    assert (ran.status, json.loads(ran.out)["status"]) == (3, "degraded")
    assert "check the units" in ran.err


def test_a_terminal_without_unicode(plan, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr("sys.stdout", terminal)
    assert plan(*QUICK, "--time-limit", "0.01").status == 0
    assert re.search(rb"Gas burnt +[\d,]+ m3", terminal.buffer.getvalue())


def test_the_first_run_says_that_it_compiles(plan, monkeypatch):
    monkeypatch.setattr("dhc_daemon.solver.kernels_ready", lambda solver: False)
    assert "Compiling" in plan(*QUICK, "--time-limit", "0.01").err


@pytest.mark.parametrize(
    ("flag", "value", "words"),
    [
        ("--date", "26/07/2016", "year-month-day"),
        ("--date", "2016-08-01", "loads.csv: no loads for 2016-08-01 00:00: they run from 2016-07-26"),
        ("--gas-used", "812,000", "--gas-used"),
        ("--gas-used", "nan", "--gas-used"),
        ("--running", "B3=1", "no unit type 'B3'"),
        ("--running", "B1=9", "give 0 to"),
        ("--running", "B1", "NAME=COUNT"),
        ("--reference", "1,2", "from 0 to 1"),
        ("--goal-cost", "9,1", "lower number first"),
        ("--time-limit", "0", "above 0"),
        ("--timezone", "Europe/Berln", "--timezone: unknown time zone 'Europe/Berln'; did you mean"),
        ("--column", "heat", "hot_water_mw=heat"),
        ("--column", "heat=hot_water_kw", "--column: 'heat' is not one of our columns"),
        ("--encoding", "klingon", "--encoding: unknown"),
        ("--plant", "nowhere.toml", "nowhere.toml: no such file"),
        ("--html", "nowhere/plan.html", "no folder nowhere"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(plan, flag, value, words):
    ran = plan("--json", "--date", "2016-07-26", flag, value)
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert words in ran.err


def test_a_report_never_replaces_the_loads(plan, tmp_path):
    assert "this command reads it" in plan("--html", tmp_path / "loads.csv").err
