"""Every later version must open the databases in formats/, and go on where their daemons stopped."""

import json
import logging
import shutil
from pathlib import Path

import pytest

from dhc_daemon.adapters.settings import read_site
from dhc_daemon.adapters.store.schema import known_revisions
from dhc_daemon.dispatch.dispatcher import Dispatcher
from dhc_daemon.documents.messages import GasReading
from dhc_daemon.model.parts.time_grid import HOUR
from tests.support.lived_in import END, facts_of

FORMATS = sorted(file.parent for file in (Path(__file__).parent / "formats").glob("*/dhc.db"))


@pytest.fixture(params=FORMATS, ids=lambda folder: folder.name)
def old(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "old")


def test_each_earlier_revision_has_a_database():
    assert {folder.name[:4] for folder in FORMATS} >= set(known_revisions()[:-1])


def test_the_dispatcher_goes_on_where_it_stopped(old, open_store, caplog):
    site = read_site(old / "dhc.toml")
    dispatcher = Dispatcher(site.plant, site.settings.planning, open_store(site.settings.database), END)
    assert facts_of(dispatcher.view()) == json.loads((old / "facts.json").read_text())
    assert dispatcher.receive(GasReading(time=END + HOUR, total_m3=5_008_500), "mqtt", END + HOUR).status == "ok"
    assert dispatcher.view().gas.used_m3 == pytest.approx(5500)
    assert dispatcher.view().setpoints.valid_until > END + HOUR
    assert [record.message for record in caplog.records if record.levelno >= logging.ERROR] == []


def test_it_restores_and_its_history_still_explains(old, database, dhc, monkeypatch):
    monkeypatch.setenv("DHC_DATABASE", database)
    monkeypatch.chdir(old)
    dhc("restore", "dhc.db")
    assert "4,500 m³" in dhc("status")
    assert "B2=1  Ordered to run." in dhc("history", "--at", "2016-08-01 03:00", "--unit", "B2")
    assert "of steam would have gone unserved" in dhc("history", "--at", "2016-08-01 03:00", "--unit", "B1a")
    assert "machines on: B1a" in dhc("history", "--from", "2016-07-31")
    assert ",B1a," in dhc("history", "--from", "2016-07-31", "--csv", "-")
