"""`dhc plan` and `plan_day` on plants outside the paper's form."""

import json
import os
import signal
import subprocess
import sys
import time
from datetime import date
from pathlib import Path

import pytest

from dhc_daemon.adapters.examples import PLANT_FILES, example_path
from dhc_daemon.adapters.tables.write import loads_as_csv
from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.api import InputError, plan_day
from dhc_daemon.study.planning import last_day
from dhc_daemon.study.sample_loads import sample_loads
from tests.support.plants import PLANTS, plant_of, unit
from tests.support.programs import ROOT

FIRST = date(2026, 7, 29)
CAMPUS, HEAT = (example_path(PLANT_FILES[name]) for name in ("campus", "heat"))


@pytest.fixture
def loads_for(tmp_path):
    def write(plant_file, days=4):
        plant = read_plant(plant_file)
        (tmp_path / "loads.csv").write_text(loads_as_csv(sample_loads(plant, FIRST, days), plant.zone))
        return tmp_path / "loads.csv"

    return write


@pytest.fixture
def plan(command, loads_for):
    def plan(*flags, plant=CAMPUS):
        return command("plan", loads_for(plant), "--plant", plant, "--date", FIRST, *flags)

    return plan


def start_kwh(document, tank, loss_per_h=0.001):
    first = document["hours"][0]["tanks"][tank]
    return (first["level_kwh"] + first["flow_kw"]) / (1 - loss_per_h)


def test_the_flags_and_the_keywords_give_one_plan(plan, loads_for):
    flags = "--days", 2, "--tank", "cold=20000", "--tank", "hot=40%", "--tank-end", "cold=90%", "--peak", 9000
    ran = plan(*flags, "--objective", "cost", "--solver", "milp", "--gap", "0.001%", "--time-limit", 500, "--json")
    document = json.loads(ran.out)
    assert (ran.status, ran.err, document["days"], len(document["hours"])) == (0, "", 2, 48)
    assert (start_kwh(document, "cold"), start_kwh(document, "hot")) == pytest.approx((20_000, 18_000))
    assert document["hours"][-1]["tanks"]["cold"]["level_kwh"] >= 81_000 - 1
    assert (document["peaks_before_kw"], document["totals"]["demand_charge"]) == ({"demand": 9000}, pytest.approx(0))
    keywords = {"tank": {"cold": 20_000, "hot": "40%"}, "tank_end": {"cold": "90%"}, "peak": {"demand": 9000}}
    search = {"objective": "cost", "solver": "milp", "gap": 1e-5, "time_limit": 500}
    assert plan_day(loads_for(CAMPUS), CAMPUS, FIRST, days=2, **keywords, **search)["id"] == document["id"]


def test_an_assumed_level_or_peak_is_a_note(plan):
    ran = plan("--tank", "cold=50%", "--objective", "cost", "--json")
    assert json.loads(ran.out)["warnings"] == []
    assert ran.err.splitlines() == [
        "note: tanks are taken to start at hot=52.5%; give the real levels with --tank",
        "note: the month's peak before 2026-07-29 is taken as 0 kW; give the real figure with --peak",
    ]


@pytest.mark.parametrize(("level", "kwh"), [("101%", 90_900), ("2%", 1800)])
def test_a_level_outside_the_limits_is_a_fact(plan, level, kwh):
    ran = plan("--tank", f"cold={level}", "--objective", "cost", "--json")
    document = json.loads(ran.out)
    assert (ran.status, start_kwh(document, "cold")) == (0, pytest.approx(kwh))
    assert [warning["code"] for warning in document["warnings"]] == ["tank_outside_limits"]
    assert 4500 - 1 <= document["hours"][-1]["tanks"]["cold"]["level_kwh"] <= 90_000 + 1


def test_a_share_without_its_sign_gets_a_note(plan):
    assert "is read as 0.4 kWh" in plan("--tank", "0.4", plant=HEAT).err


@pytest.mark.parametrize(
    ("flag", "value", "words"),
    [
        ("--days", "0", "1 to 366 days"),
        ("--days", "367", "1 to 366 days"),
        ("--days", "1.5", "whole number"),
        ("--days", "5", "no loads for 2026-08-02 00:00"),
        ("--tank", "cld=5", "did you mean 'cold'"),
        ("--tank", "cold=-1", "0 or more"),
        ("--tank", "cold=nan", "0 or more"),
        ("--tank", "cold=111%", "111% of the tank's 90,000 kWh"),
        ("--tank", "cold=20,000,hot=5%", "thousands marks"),
        ("--tank", "cold=1,cold=2", "twice"),
        ("--tank", "20000", "several tanks"),
        ("--tank-end", "hot=9e9", "--tank-end hot=9e9"),
        ("--peak", "9 MW", "give kW"),
        ("--peak", "night=5", "no demand charge 'night'"),
        ("--gap", "1", "under 1"),
        ("--solver", "paper", "paper's kind of plant"),
    ],
)
def test_a_bad_value_gets_one_message(plan, flag, value, words):
    ran = plan(flag, value)
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert words in ran.err


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"tank": {"cold": None}}, "tank cold=None"),
        ({"days": 0}, "days 0"),
        ({"peak": [1]}, "peak"),
        ({"gap": 2}, "gap"),
    ],
)
def test_a_bad_keyword_is_named(loads_for, keywords, words):
    with pytest.raises(InputError, match=words):
        plan_day(loads_for(CAMPUS), CAMPUS, FIRST, **keywords)


def test_a_plant_without_tanks_refuses_a_level(plan):
    assert "the plant has no tank" in plan("--tank", "40%", plant=PLANTS / "heat_only.toml").err


def test_too_many_steps_for_the_unit_types_are_refused():
    plant = plant_of(*(unit("heat_source", f"S{n}") for n in range(25)), model={"step_minutes": 15})
    assert last_day(plant, date(2026, 1, 1), 208, "--days") == date(2026, 7, 27)
    with pytest.raises(InputError, match="at most 208 days"):
        last_day(plant, FIRST, 209, "--days")


def test_each_day_has_its_gas_target(plan, tmp_path):
    contract = f"[contracts.min_gas]\nannual_m3 = 1.2e6\npenalty = 12\nmonthly_share = {[1 / 12] * 12}\n"
    (plant := tmp_path / "plant.toml").write_text((PLANTS / "heat_only.toml").read_text() + contract)
    flags = "--days", 4, "--gas-used", 10_000, "--objective", "cost", "--gap", 0.05
    document = json.loads(plan(*flags, "--json", plant=plant).out)
    days = document["min_gas"]["days"]
    assert [day["threshold_m3"] for day in days] == pytest.approx([30_000] * 3 + [100_000 / 31])
    assert sum(day["gas_m3"] for day in days) == pytest.approx(document["totals"]["gas_m3"])
    lines = [" ".join(line.split()) for line in plan(*flags, plant=plant).out.splitlines() if "Minimum gas," in line]
    assert [line.partition(" m³")[0] for line in lines[2:]] == [
        "Minimum gas, 31 Jul at least 30,000",
        "Minimum gas, 1 Aug at least 3,226",
    ]
    assert ["MISSED" in line for line in lines] == [day["gas_m3"] < day["threshold_m3"] for day in days]


def test_without_primary_energy_factors_the_objective_is_cost(plan, loads_for):
    assert json.loads(plan("--json", plant=HEAT).out)["objective"] == "cost"
    assert plan_day(loads_for(HEAT), HEAT, FIRST)["objective"] == "cost"
    assert "Primary energy" not in plan(plant=HEAT).out


@pytest.mark.parametrize(
    "words", [("plan", "--objective", "energy"), ("backtest", "--objective", "compromise"), ("satisfice",)]
)
def test_without_them_energy_is_refused(command, loads_for, words):
    ran = command(words[0], loads_for(HEAT), "--plant", HEAT, *words[1:])
    assert (ran.status, ran.err.count("\n"), "add the table [primary_energy]" in ran.err) == (2, 1, True)


def test_numba_is_never_imported(loads_for, tmp_path):
    words = "-X", "importtime", "-m", "dhc_daemon", "plan", loads_for(HEAT), "--plant", HEAT, "--html", tmp_path / "p"
    ran = subprocess.run([sys.executable, *words], cwd=ROOT, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert imported & {"numpy", "numba"} == {"numpy"}


def children_of(pid):
    return [int(child) for path in Path(f"/proc/{pid}/task").glob("*/children") for child in path.read_text().split()]


def cpu_seconds(pid):
    """None once the process has ended."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None
    return None if fields[0] == "Z" else (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, -signal.SIGTERM)])
def test_a_signal_during_a_solve_ends_the_command_and_its_solver(loads_for, sent, status):
    plant = PLANTS / "campus_min_run.toml"
    flags = "--date", str(FIRST), "--days", "4", "--gap", "0", "--time-limit", "500", "--json"
    with subprocess.Popen(
        [sys.executable, "-m", "dhc_daemon", "plan", loads_for(plant), "--plant", plant, *flags],
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_until(lambda: any((cpu_seconds(child) or 0) > 0.7 for child in children_of(process.pid)))
            solvers = children_of(process.pid)
            process.send_signal(sent)
            assert (*process.communicate(timeout=120), process.returncode) == (b"", b"", status)
        finally:
            process.kill()
    wait_until(lambda: all(cpu_seconds(solver) is None for solver in solvers))
