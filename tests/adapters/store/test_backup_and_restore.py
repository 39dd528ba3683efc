import json
import re
from pathlib import Path

import pytest

from dhc_daemon.dispatch.ports import Change, StoreError
from tests.support.databases import execute, history_lines, received
from tests.support.programs import wait_for


def levels(dhc, *arguments):
    return json.loads(dhc("status", "--json", *arguments))["reference"]


def test_a_backup_carries_everything_between_databases(site, database, dhc, open_store, monkeypatch):
    config = site.settings.plant.with_name("dhc.toml")
    state, lines = open_store(site.settings.database).state(), history_lines(site.settings.database)
    explained = dhc("history", "--at", "2016-08-01 03:00", "--config", config)
    dhc("backup", "first.db", "--config", config)
    neighbour = open_store(database, "neighbour")
    neighbour.commit(Change({"tally": "7"}))

    monkeypatch.setenv("DHC_DATABASE", database)
    dhc("restore", "first.db", "--config", config)
    assert dhc("history", "--at", "2016-08-01 03:00", "--config", config) == explained
    dhc("backup", "second.db", "--config", config)

    assert neighbour.state() == {"tally": "7"}
    assert not neighbour.was_restored()
    assert execute("sqlite:///second.db", "SELECT plant FROM dhc_plants") == [("small",)]
    assert open_store("sqlite:///second.db").state() == state
    *carried, restore = history_lines("sqlite:///second.db")
    assert (carried, restore.topic) == (lines, "restore")


def test_a_restore_keeps_the_later_history_and_can_be_undone(site, dhc, open_store):
    dhc("backup", "old.db")
    store = open_store(site.settings.database)
    store.commit(Change(levels=(0.5, 0.5), history=(received(),)))
    lines = history_lines(site.settings.database)

    (undo,) = re.findall(r"To undo this, restore (.*)", dhc("restore", "old.db"))
    assert levels(dhc) == [1, 0.9]
    assert [line for line in history_lines(site.settings.database) if getattr(line, "topic", "") != "restore"] == lines
    assert store.was_restored()
    with pytest.raises(StoreError, match="was restored"):
        store.commit(Change(levels=(0, 0)))
    dhc("restore", undo)
    assert levels(dhc) == [0.5, 0.5]


def test_a_running_daemon_takes_up_a_restore_and_goes_on_dispatching(start_daemon, dhc, tmp_path):
    daemon = start_daemon(settings="[planning]\nbound_time_limit_s = 0")
    daemon.forecast()
    daemon.probe.ask("request/gas", {"used_before_today_m3": 1_200_000})
    daemon.settle()
    dhc("backup", tmp_path / "good.db", "--config", daemon.config)
    daemon.probe.ask("request/gas", {"used_before_today_m3": 12})
    daemon.probe.ask("request/outage", {"unit": "ER2"})
    running, since = daemon.settle().setpoints.units, len(daemon.probe.heard)

    dhc("restore", tmp_path / "good.db", "--config", daemon.config)
    daemon.probe.wait("gas", lambda gas: gas["used_before_today_m3"] == pytest.approx(1_200_000), since)
    assert daemon.probe.wait("setpoints", since=since)["units"] == running
    assert all(heard.payload for heard in daemon.probe.on("setpoints", since))
    assert [order.unit for order in daemon.settle().outages] == ["ER2"]
    wait_for(lambda: daemon.probe.latest("heartbeat")["dispatching"])
    assert daemon.probe.ask("request/replan", {})["status"] == "ok"


def test_a_corrupt_database_is_set_aside(site, dhc):
    dhc("backup", "good.db")
    broken = Path("dhc.db").read_bytes()[:8192] + bytes(20_000)
    Path("dhc.db").write_bytes(broken)
    assert "corrupt" in dhc("backup", "good.db", "--overwrite", status=2)
    (aside,) = re.findall(r"was moved to (.*)", dhc("restore", "good.db"))
    assert Path(aside).read_bytes() == broken
    assert levels(dhc) == [1, 0.9]


def test_a_renamed_plant_takes_its_data_along(site, dhc):
    dhc("backup", "old.db")
    Path("plant.toml").write_text(Path("plant.toml").read_text().replace('"small"', '"harbour"'))
    assert "holds 'small', not 'harbour'" in dhc("restore", "old.db", status=2)
    dhc("restore", "old.db", "--from-plant", "small")
    status = json.loads(dhc("status", "--json"))
    assert (status["plant"], status["gas"]["used_m3"]) == ("harbour", 4500)


@pytest.mark.parametrize("keep", [0, 100, 30_000])
def test_a_backup_that_was_cut_short_is_refused_and_changes_nothing(site, dhc, keep):
    dhc("backup", "cut.db")
    Path("cut.db").write_bytes(Path("cut.db").read_bytes()[:keep])
    before = Path("dhc.db").read_bytes()
    assert re.search(r"cut\.db is (empty|corrupt)", dhc("restore", "cut.db", status=2))
    assert Path("dhc.db").read_bytes() == before


def test_a_backup_overwrites_nothing_unasked(site, dhc):
    assert "exists" in dhc("backup", "plant.toml", status=2)
    assert "is the database itself" in dhc("backup", "dhc.db", "--overwrite", status=2)
    assert "cannot write" in dhc("backup", "nowhere/copy.db", status=2)
    dhc("backup")
    dhc("backup")
    assert len(list(Path().glob("small-*.db"))) == 2
