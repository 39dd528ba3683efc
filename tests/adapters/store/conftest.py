import shutil

import pytest

from dhc_daemon.adapters.settings import read_site
from tests.support.databases import database, open_store  # noqa: F401
from tests.support.programs import free_port


@pytest.fixture
def site(night, tmp_path, monkeypatch):
    """A copy of that night's folder, as the working folder."""
    monkeypatch.setenv("DHC_HTTP__PORT", str(free_port()))  # So that `dhc status` finds no real daemon.
    monkeypatch.chdir(shutil.copytree(night.folder, tmp_path / "site"))
    return read_site(tmp_path / "site" / "dhc.toml")


@pytest.fixture
def dhc(command, monkeypatch):
    """Gives a command's output, or with `status=2` its message."""
    monkeypatch.setenv("COLUMNS", "200")

    def run(*arguments, status=0):
        ran = command(*arguments)
        assert ran.status == status, ran.err
        return (ran.err if status else ran.out).replace("\xa0", " ")

    return run
