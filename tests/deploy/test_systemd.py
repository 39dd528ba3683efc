import subprocess
import sys

import pytest

from tests.support.programs import ROOT, program

UNITS = ROOT / "systemd"


def analyze(*arguments):
    return subprocess.run([program("systemd-analyze"), *map(str, arguments)], capture_output=True, text=True)


@pytest.fixture(params=[("dhc.service", "dhc.service"), ("dhc@.service", "dhc@campus.service")], ids=lambda p: p[0])
def unit(request, tmp_path):
    """The unit, pointed at a program that exists here."""
    source, name = request.param
    (tmp_path / name).write_text((UNITS / source).read_text().replace("/opt/dhc/bin/dhc", sys.executable))
    return tmp_path / name


def test_systemd_knows_every_key(unit):
    result = analyze("verify", "--recursive-errors=no", unit)
    assert result.returncode == 0, result.stderr


def test_the_exposure_is_at_most_2_5(unit):
    result = analyze("security", "--offline=true", "--threshold=25", unit)
    assert result.returncode == 0, result.stdout
    assert "Overall exposure level" in result.stdout


def test_the_unit_is_watched_and_lets_the_solver_compile():
    lines = (UNITS / "dhc.service").read_text().splitlines()
    keys = dict(line.split("=", 1) for line in lines if "=" in line and not line.startswith("#"))
    assert keys["Type"] == "notify"
    assert {"WatchdogSec", "ExecReload", "CacheDirectory", "StateDirectory"} <= keys.keys()
    assert "MemoryDenyWriteExecute" not in keys


def test_the_template_differs_only_in_its_folders():
    template = (UNITS / "dhc@.service").read_text()
    assert template.replace("/%i", "").replace(" for %i", "") == (UNITS / "dhc.service").read_text()
