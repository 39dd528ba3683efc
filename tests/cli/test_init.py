import re
import shlex
from datetime import UTC, datetime

import pytest

from dhc_daemon.adapters.examples import PLANT_FILES
from dhc_daemon.adapters.settings import read_site
from dhc_daemon.adapters.tables.read import read_loads
from tests.support.programs import ROOT


def test_the_examples_work_together(command, tmp_path):
    folder = tmp_path / "new" / "my plant"
    ran = command("init", folder)
    assert ran.status == 0
    assert f"dhc plan '{folder}/forecast.csv'" in ran.out
    for name in ("dhc.toml", "plant.toml"):
        assert (folder / name).read_bytes() == (ROOT / "config" / name).read_bytes()
    site = read_site(folder / "dhc.toml")
    assert (site.settings.planning.mode, len(site.plant.units)) == ("advisory", 18)
    assert site.plant.max_load_rate < 1
    file = read_loads(folder / "forecast.csv", site.plant)
    first, last = file.whole_days
    assert ((last - first).days, file.findings, file.notes) == (1, (), ())


@pytest.mark.parametrize("example", PLANT_FILES)
@pytest.mark.parametrize("today", ["2026-12-24", "2027-03-28", "2027-08-01"])
def test_an_examples_first_plan_has_no_warning(command, tmp_path, monkeypatch, example, today):
    now = datetime.fromisoformat(f"{today} 18:00").replace(tzinfo=UTC)
    monkeypatch.setattr("dhc_daemon.cli.init.day_of", lambda *_: now.date())
    hints = re.findall(r"^  dhc (.*)", command("init", tmp_path, "--example", example).out, re.MULTILINE)
    plan, check = (command(*shlex.split(hint)) for hint in hints)
    assert (plan.status, check.status) == (0, 0)
    assert "All load is served" in plan.out
    assert not re.search("warning|MISSED", plan.out + plan.err + check.err)


def test_an_unknown_example_is_refused(command, tmp_path):
    ran = command("init", tmp_path, "--example", "haet")
    assert (ran.status, "did you mean 'heat'" in ran.err, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize("file", PLANT_FILES.values())
def test_the_wheel_and_the_image_carry_each_example(file):
    assert f'"config/{file}" = "dhc_daemon/examples/{file}"' in (ROOT / "pyproject.toml").read_text()
    assert all(f"config/{file}" in path.read_text() for path in (ROOT / "deploy").glob("Dockerfile*"))


@pytest.mark.parametrize("name", ["dhc.toml", "plant.toml", "forecast.csv"])
def test_nothing_is_overwritten(command, tmp_path, name):
    (tmp_path / name).write_text("mine")
    ran = command("init", tmp_path)
    assert (ran.status, name in ran.err) == (2, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


def test_a_file_is_no_folder(command, tmp_path):
    (tmp_path / "file").touch()
    assert "it is a file" in command("init", tmp_path / "file").err
