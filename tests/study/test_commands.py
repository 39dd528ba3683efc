import json
import signal
import subprocess
import sys
from contextlib import suppress
from datetime import date

import pytest
import typer
from typer.testing import CliRunner

from dhc_daemon.adapters.tables.write import loads_as_csv
from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.cli.main import make_app
from dhc_daemon.cli.progress import Bars, stopping_cleanly
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.study.sample_loads import sample_loads
from tests.support.daemon import write_site
from tests.support.studies import recomputed

FIRST = date(2026, 7, 31)
PLANT = """
name = "trial"
timezone = "Europe/Berlin"
currency = "EUR"
tariff = { gas_price = 0.6, electricity_price = 0.3 }
primary_energy = { gas_mj_per_m3 = 40, electricity_mj_per_kwh = 10 }
units = [
    { name = "B", kind = "boiler", count = 2, capacity_kw = 700, gas_m3_per_h = 70, switch_cost = 1 },
    { name = "A", kind = "absorption_chiller", count = 1, capacity_kw = 1000, steam_kw = 700, switch_cost = 1 },
    { name = "E", kind = "electric_chiller", count = 2, capacity_kw = 500, power_kw = 100, switch_cost = 1 },
]
[contracts.min_gas]
annual_m3 = 600000
penalty = 9000
monthly_share = [0.1, 0.1, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08]
"""


class Site:
    def __init__(self, folder, days=2):
        self.plant_file, self.loads_file = folder / "trial.toml", folder / "loads.csv"
        self.plant_file.write_text(PLANT)
        self.plant = read_plant(self.plant_file)
        self.loads = sample_loads(self.plant, FIRST, days)
        self.loads_file.write_text(loads_as_csv(self.loads, self.plant.zone))

    def arguments(self, command, *flags):
        return list(map(str, (command, self.loads_file, "--plant", self.plant_file, *flags)))

    def run(self, command, *flags, answers=None):
        return CliRunner().invoke(make_app(), self.arguments(command, *flags), input=answers, catch_exceptions=False)


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def test_a_backtests_bills_can_be_recomputed_from_its_json(site, tmp_path):
    flags = "--running", "B=1,E=2", "--forecast-error", "5%", "--html", tmp_path / "report.html"
    document = json.loads(site.run("backtest", "--objective", "cost", "--json", *flags).stdout)
    assert list(document["policies"]) == ["paper", "year", "ignore", "staging"]
    share = 2 * 0.08 / 31
    for ran in document["policies"].values():
        days = recomputed(site.plant, site.loads, FIRST, ran["units"], history=((1, 0, 2),))
        gas_m3 = sum(day.gas_m3 for day in days)
        bill = sum(day.cost - day.gas_penalty for day in days) + 9000 * share * (gas_m3 < 600_000 * share)
        energy_mj = sum(day.primary_energy_mj for day in days)
        assert (ran["bill"], ran["gas_m3"], ran["primary_energy_mj"]) == pytest.approx((bill, gas_m3, energy_mj))
    assert "an error of 5" in (tmp_path / "report.html").read_text("utf-8")


def test_real_forecasts_with_a_gap_are_used_with_a_warning(site, tmp_path):
    forecasts = tmp_path / "forecasts.csv"
    forecasts.write_text("\n".join(site.loads_file.read_text().splitlines()[:31]))
    result = site.run("backtest", "--policy", "ignore", "--policy", "staging", "--forecasts", forecasts)
    assert "gaps on 1 day(s), first on 2026-08-01" in result.stderr
    assert "Saving over staging" in result.stdout


def test_doubts_about_real_forecasts_are_shown(site, tmp_path):
    forecasts = tmp_path / "forecasts.csv"
    forecasts.write_text(site.loads_file.read_text().replace("cooling_kw", "cooling_mw"))
    header, *lines = site.loads_file.read_text().splitlines()
    site.loads_file.write_text("\n".join([f"{header},waste_steam_kw", *(f"{line},10" for line in lines)]))
    result = site.run("backtest", "--policy", "staging", "--forecasts", forecasts)
    assert f"{forecasts}: cooling_kw peaks at" in result.stderr
    assert f"{forecasts} has no waste_steam_kw" in result.stderr


def test_a_gap_in_the_period_is_refused_with_its_line(site):
    lines = site.loads_file.read_text().splitlines()
    site.loads_file.write_text("\n".join(lines[:30] + lines[34:]))
    with pytest.raises(InputError, match=r"for 4 h from 2026-08-01 05:00 \(line 31\)"):
        site.run("backtest")


def test_running_units_may_come_in_several_flags(site):
    result = site.run("backtest", "--policy", "staging", "--json", "--running", "B=1", "--running", "E=2")
    assert json.loads(result.stdout)["running_before"] == {"B": 1, "A": 0, "E": 2}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("backtest", "--to", "2026-07-30"), "--to 2026-07-30 is before the first day"),
        (("backtest", "--to", "2026-08-02"), "loads.csv: no loads for 2026-08-02 00:00"),
        (("backtest", "--from", "2026-08-01", "--gas-used", "5"), "the month's first day; leave it out"),
        (("backtest", "--staging-order", "E,AA"), "--staging-order: .* did you mean 'A'"),
        (("backtest", "--staging-band", "0.9,0.8"), "the lower first"),
        (("backtest", "--forecast-error", "-1"), "from 0 to 100"),
        (("backtest", "--forecast-error", "1", "--forecasts", "x.csv"), "give one of them"),
        (("satisfice", "--days", "3"), "no loads for 2026-08-02"),
        (("satisfice", "--reference", "1,2"), "two levels from 0 to 1"),
        (("satisfice", "--days", "1"), "the input ended .* give --reference"),
    ],
)
def test_bad_input_names_its_remedy(site, arguments, message):
    with pytest.raises(InputError, match=message):
        site.run(*arguments)


def test_the_dialogue_takes_goals_asks_again_after_a_slip_and_accepts_an_earlier_round(site, tmp_path):
    answers = ["", "1000,900000", "", "1;0.9", "1,0.9", "3", "1"]
    flags = "--days", 1, "--json", "--html", tmp_path / "report.html"
    result = site.run("satisfice", *flags, answers="\n".join(answers) + "\n")
    document = json.loads(result.stdout)
    assert (document["goal_cost"], document["goal_energy"]) == (document["range_cost"], [1000, 900000])
    assert [played["reference"] for played in document["interactions"]] == [[1, 1], [1, 0.9]]
    assert (document["accepted"], document["day_by_day"]["reference"]) == (0, [1, 1])
    assert "there is no round 3" in result.stderr
    assert "Day by day" in (tmp_path / "report.html").read_text("utf-8")


def test_a_running_daemon_takes_up_the_saved_levels(site, start_daemon):
    daemon = start_daemon(plant=site.plant_file)
    daemon.forecast()
    site.run(
        "satisfice", "--days", 1, "--reference", "1,1", "--reference", "1,0.8", "--save", "--config", daemon.config
    )
    daemon.probe.wait("plan/today", lambda plan: plan["satisfaction"]["reference"] == [1, 0.8])


def test_levels_are_not_saved_for_another_plant(site, tmp_path):
    with pytest.raises(InputError, match="runs the plant 'small', not 'trial'"):
        site.run("satisfice", "--save", "--config", write_site(tmp_path / "other", 1883))


def test_ctrl_c_stops_a_backtest_without_a_traceback_or_a_report(tmp_path):
    arguments = Site(tmp_path, days=120).arguments("backtest", "--policy", "staging", "--html", tmp_path / "r.html")
    with subprocess.Popen(
        [sys.executable, "-m", "dhc_daemon", *arguments],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job inherits it as ignored.
    ) as process:
        assert any("day 1 of 120" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().strip().endswith("Stopped. Nothing was written.")
    assert process.returncode == 130
    assert not (tmp_path / "r.html").exists()


def test_a_ctrl_c_that_python_drops_still_stops_the_study():
    done = []

    def study():
        with stopping_cleanly():
            for day in Bars()(range(5), "Days"):
                done.append(day)
                with suppress(KeyboardInterrupt):  # As in a finaliser.
                    signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(typer.Exit) as stopped:
            study()
    finally:
        signal.signal(signal.SIGINT, before)
    assert (stopped.value.exit_code, done) == (130, [0])
