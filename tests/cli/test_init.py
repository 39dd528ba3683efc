import pytest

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


@pytest.mark.parametrize("name", ["dhc.toml", "plant.toml", "forecast.csv"])
def test_nothing_is_overwritten(command, tmp_path, name):
    (tmp_path / name).write_text("mine")
    ran = command("init", tmp_path)
    assert (ran.status, name in ran.err) == (2, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


def test_a_file_is_no_folder(command, tmp_path):
    (tmp_path / "file").touch()
    assert "it is a file" in command("init", tmp_path / "file").err
