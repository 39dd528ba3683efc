"""`dhc check`, and the defaults that the settings take from the plant."""

import pytest

from dhc_daemon.adapters.examples import example_path
from dhc_daemon.adapters.settings import read_site
from dhc_daemon.cli import run

HEAT = example_path("heat.toml").read_text(encoding="utf-8")


@pytest.fixture
def site(tmp_path):
    def write(planning="", plant=HEAT):
        (tmp_path / "plant.toml").write_text(plant, encoding="utf-8")
        (tmp_path / "dhc.toml").write_text(f'plant = "plant.toml"\n[planning]\n{planning}\n')
        return tmp_path / "dhc.toml"

    return write


def test_the_plant_is_printed_back_with_efficiencies_and_costs(command):
    ran = command("check", example_path("heat.toml"))
    assert (ran.status, ran.err) == (0, "")
    assert {
        "heat_pump heat pump 1 × 9,000 kW COP 2.1–4.0 0.0293–0.0530",  # 0.105 / 2.1 + 0.003
        "electric electric boiler 1 × 6,000 kW 99 % 0.107",
        "backup boiler 1 × 6,000 kW 95 % 0.0673",  # 0.062 / 0.95 + 0.002
        "tank hot water 140 MWh 10 MW 12 MW 1.2 %",
    } <= {" ".join(line.split()) for line in ran.out.splitlines()}


def test_an_implausible_rating_is_a_warning(command, site):
    ran = command("check", "--config", site(plant=HEAT.replace("power_kw = 6060", "power_kw = 606")))
    assert ran.status == 0
    assert ran.err.startswith("warning: unit type 'electric': its ratings give")


def test_the_daemon_plans_for_cost_without_primary_energy_factors(site):
    assert read_site(site()).settings.planning.objective == "cost"
    assert (
        read_site(site(plant=example_path("campus.toml").read_text("utf-8"))).settings.planning.objective
        == "compromise"
    )


def test_it_refuses_a_compromise_without_them(command, site):
    ran = command("check", "--config", site('objective = "compromise"'))
    assert (ran.status, "planning.objective: the objective compromise needs primary-energy" in ran.err) == (2, True)


def test_with_primary_energy_every_fuel_needs_its_factor(command, site):
    ran = command("check", "--config", site(plant=HEAT + "[primary_energy]\nelectricity_mj_per_kwh = 6\n"))
    assert (ran.status, "fuels.natural_gas.mj_per_kwh" in ran.err) == (2, True)


@pytest.mark.parametrize(("planning", "warns"), [("", True), ('mode = "auto"', False), ('mode = "advisory"', False)])
def test_run_warns_if_auto_mode_is_only_the_default(site, monkeypatch, caplog, planning, warns):
    monkeypatch.setattr(run, "start_logging", lambda: None)
    monkeypatch.setattr(run, "run_to_the_end", lambda make_daemon: make_daemon())
    run.command(site(planning))
    assert ("names no mode" in caplog.text) == warns
