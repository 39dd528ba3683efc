import json
import re
from pathlib import Path

import pytest

from dhc_daemon.dispatch.state.store import Change, StoreError
from tests.support.databases import execute, history_lines, received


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
    store.commit(Change(reference=(0.5, 0.5), history=(received(),)))
    lines = history_lines(site.settings.database)

    (undo,) = re.findall(r"To undo this, restore (.*)", dhc("restore", "old.db"))
    assert levels(dhc) == [1, 0.9]
    assert [line for line in history_lines(site.settings.database) if getattr(line, "topic", "") != "restore"] == lines
    assert store.was_restored()
    with pytest.raises(StoreError, match="was restored"):
        store.commit(Change(reference=(0, 0)))
    dhc("restore", undo)
    assert levels(dhc) == [0.5, 0.5]


@pytest.mark.parametrize("fault", ["wrong tally", "wrong tally on postgres", "deleted file"])
def test_a_restore_does_not_interrupt_dispatch(start_daemon, dhc, tmp_path, request, monkeypatch, fault):
    monkeypatch.chdir(tmp_path)
    database = f'database = "{request.getfixturevalue("postgres_url")}"' if "postgres" in fault else ""
    daemon = start_daemon(settings=f"{database}\n[planning]\nbound_time_limit_s = 0")
    probe = daemon.probe
    probe.ask("request/gas", {"used_before_today_m3": 1_200_000})
    dhc("backup", "good.db", "--config", daemon.config)  # It has no forecast, and so no setpoints.
    probe.ask("request/gas", {"used_before_today_m3": 1_200_012})
    if fault == "deleted file":
        daemon.config.with_name("dhc.db").unlink()
    probe.ask("request/outage", {"unit": "ER2"})
    probe.ask("forecast", daemon.loads())
    running = daemon.settle().setpoints.units
    probe.wait("heartbeat", lambda beat: beat["dispatching"])
    since = len(probe.heard)

    dhc("restore", "good.db", "--config", daemon.config)
    probe.wait("gas", lambda gas: gas["used_before_today_m3"] == pytest.approx(1_200_000), since)
    assert [order.unit for order in daemon.settle().outages] == ["ER2"]
    assert probe.ask("request/gas", {"used_before_today_m3": 1_200_001})["status"] == "ok"

    assert not probe.on("status", since)
    assert all(heard.json["dispatching"] for heard in probe.on("heartbeat", since))
    assert all(heard.json["units"] == running for heard in probe.on("setpoints", since))
    assert all(heard.json == running[heard.topic.split("/")[1]] for heard in probe.on("setpoints/+", since))
    assert "store_failed" not in daemon.alarms()
    daemon.stop()
    status = json.loads(dhc("status", "--json", "--config", daemon.config))
    assert (status["setpoints"]["units"], status["outages"][0]["unit"]) == (running, "ER2")
    topics = [getattr(line, "topic", "setpoints") for line in history_lines(daemon.site.settings.database)]
    assert {"request/outage", "forecast", "setpoints", "restore"} <= set(topics)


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


@pytest.mark.parametrize("folder", ["backups/", "backups/nightly/", "backups/."])
def test_a_backup_makes_its_folder(site, dhc, folder):
    dhc("backup", folder)
    assert len(list(Path(folder).glob("small-*.db"))) == 1


def test_a_final_slash_never_gives_a_file_of_that_name(site, dhc):
    assert "cannot make the folder plant.toml" in dhc("backup", "plant.toml/", "--overwrite", status=2)
    assert "is a folder" in dhc("history", "--csv", "exports/", status=2)
    assert not Path("exports").exists()
