import shutil
import sys

import pytest

from dhc_daemon.adapters.settings import read_site
from dhc_daemon.cli.main import main
from tests.support.databases import database, open_store  # noqa: F401


@pytest.fixture
def site(night, tmp_path, monkeypatch):
    """A copy of that night's folder, as the working folder."""
    monkeypatch.chdir(shutil.copytree(night.folder, tmp_path / "site"))
    return read_site(tmp_path / "site" / "dhc.toml")


@pytest.fixture
def dhc(monkeypatch, capsys):
    """Runs a command in this process. Gives its output, or with `status=2` its message."""

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["dhc", *map(str, arguments)])
        monkeypatch.setenv("COLUMNS", "200")
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return (printed.err if status else printed.out).replace("\xa0", " ")

    return run
