import csv
import json
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from dhc_daemon.adapters.store.history import history_of
from dhc_daemon.cli.times import parse_past
from dhc_daemon.dispatch.state.store import Change
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.time_grid import DAY, HOUR
from tests.support.databases import EVERYTHING, execute, received
from tests.support.lived_in import END, FORMULA


def reasons(dhc, *arguments):
    accounts = json.loads(dhc("history", "--json", *arguments))
    return [{reason["unit"]: reason for reason in account["reasons"]} for account in accounts]


def test_why_did_that_unit_run_at_three(site, dhc):
    text = dhc("history", "--at", "3:00", "--unit", "B2")
    assert "2016-08-01 03:00 to 04:00, published at 03:00 in auto mode" in text
    assert "B2=1  Ordered to run." in text
    assert "issued 2016-07-31 21:00" in text
    assert "3,000 m³ so far in 2016-08" in text
    assert "cost 1.00, energy 0.90" in text


def test_a_replan_within_the_hour_is_explained_too(site, dhc):
    before, after = reasons(dhc, "--at", "2016-08-01 03:45", "--unit", "ER1", "--unit", "HX1")
    assert before["ER1"]["count"] > 0
    assert (after["ER1"]["count"], after["ER1"]["why"], after["ER1"]["why_changed"]) == (0, *["Out of service"] * 2)
    assert after["ER1"]["since"] == "2016-08-01T03:20:00-07:00"
    assert "of hot water would have gone unserved" in after["HX1"]["why"]


def test_each_setpoint_comes_with_its_plan_and_plant(site, night, dhc):
    (account,) = json.loads(dhc("history", "--at", "04:00", "--json"))
    assert account["setpoints"] == night.view.setpoints.as_json()
    assert account["plan"]["id"] == account["setpoints"]["plan_id"]
    assert [unit["name"] for unit in account["plant"]["units"]] == list(site.plant.names)
    assert account["out"] == {"ER1": 2}


def test_the_past_is_explained_by_the_plant_of_its_time(site, dhc):
    before = dhc("history", "--at", "03:00")
    Path("plant.toml").write_text(Path("plant.toml").read_text().replace('"B2"', '"B9"').replace("35000", "45000"))
    assert dhc("history", "--at", "03:00") == before


def test_a_unit_that_was_renamed_within_the_hour_is_explained_from_then_on(site, dhc):
    first_of_hour = """(SELECT min(at) FROM dhc_setpoints WHERE document LIKE '%"valid_from":"2016-08-01T03:00%')"""
    renamed = """replace(document, '"HX1"', '"HX0"')"""
    execute(site.settings.database, f"UPDATE dhc_setpoints SET document = {renamed} WHERE at = {first_of_hour}")
    assert [list(account) for account in reasons(dhc, "--at", "03:45", "--unit", "HX1")] == [[], ["HX1"]]
    assert "Setpoints" in dhc("history", "--at", "03:45", "--unit", "HX1")


def test_a_stored_plant_that_can_no_longer_be_read_costs_only_the_reasons(site, dhc):
    execute(site.settings.database, """UPDATE dhc_plant_files SET document = '{"name": "small"}'""")
    text = dhc("history", "--at", "03:00", "--unit", "B2")
    assert "can no longer be read" in text
    assert "3,000 m³" in text


@pytest.mark.parametrize(
    ("table", "damage", "arguments"),
    [
        ("messages", "payload = '{\"cut'", "--json"),
        ("messages", "reply = '{}'", "--csv -"),
        ("setpoints", "document = '[]'", "--csv -"),
        ("setpoints", "document = replace(document, 'cooling_kw', 'cold_kw')", "--json"),
        ("setpoints", """document = '{"version": 99, "record": ' || document || '}'""", "--at 04:00"),
        ("setpoints", "problem = x'00'", "--at 04:00"),
        ("plans", "document = x'789c'", "--at 04:00 --json"),
        ("plant_files", "document = 'null'", "--at 04:00"),
    ],
)
def test_a_line_that_cannot_be_read_is_reported_and_kept(site, dhc, command, table, damage, arguments):
    def rows(url):
        return [row[1:] for row in execute(url, f"SELECT * FROM dhc_{table}") if "restore" not in row]

    assert command("history", *arguments.split()).err == ""
    every_other = "WHERE id % 2 = 0" if table == "messages" else ""
    execute(site.settings.database, f"UPDATE dhc_{table} SET {damage} {every_other}")
    damaged = rows(site.settings.database)

    ran = command("history", *arguments.split())
    assert "of the history cannot be read" in ran.err
    assert f"in dhc_{table}" in ran.err
    if "--at" not in arguments:
        assert (ran.status, "request/" in ran.out) == (0, True)

    dhc("backup", "copy.db")
    Path("dhc.db").unlink()
    dhc("restore", "copy.db")
    assert rows(site.settings.database) == damaged


def test_the_list_has_every_request_and_setpoint_in_order(site, dhc):
    lines = json.loads(dhc("history", "--json"))
    requests = [line["topic"].removeprefix("request/") for line in lines if line["topic"].startswith("request/")]
    assert requests == ["gas", "reference", "must_run", "outage", "outage"]
    assert len({line["setpoints"]["valid_from"] for line in lines if line["topic"] == "setpoints"}) == 8
    assert [line["time"] for line in lines] == sorted(line["time"] for line in lines)
    july = json.loads(dhc("history", "--json", "--from", "2016-07-31", "--to", "2016-07-31", "--kind", "readings"))
    assert [line["payload"]["total_m3"] for line in july if line["topic"] == "meter/gas"] == [5e6, 5.001e6, 5.002e6]


def test_text_from_outside_cannot_steer_the_terminal(site, dhc):
    assert dhc("history").splitlines()[-1].endswith(r'REFUSED: =HYPERLINK("x");+1\x1b[2J')


def test_in_the_csv_text_stays_text_and_numbers_numbers(site, night, dhc):
    dhc("history", "--csv", "out.csv")
    with Path("out.csv").open(encoding="utf-8-sig", newline="") as file:
        *_, setpoints, refused = csv.DictReader(file)
    assert refused["error"] == "'" + FORMULA.replace(";", ";'")
    assert {name: int(setpoints[f"units.{name}"]) for name in site.plant.names} == night.view.setpoints.units
    assert (float(setpoints["gas.used_m3"]), float(setpoints["energy_level"])) == (4000, 0.9)
    assert dhc("history", "--csv", "-").encode("utf-8-sig") == Path("out.csv").read_bytes()


def test_a_reader_may_stop_early_as_head_does(site, caplog):
    with history_of(site.settings.database, "small") as history:
        lines = history.lines(EVERYTHING)
        next(lines)
    del lines
    assert not caplog.records


def test_retention_keeps_all_that_the_remaining_setpoints_rest_on(site, open_store, dhc):
    open_store(site.settings.database, retention_days=1).commit(Change(history=(received(END + DAY - HOUR),)))
    assert "no setpoints for 2016-08-01 03:00" in dhc("history", "--at", "2016-08-01 03:00", status=2)
    (account,) = json.loads(dhc("history", "--at", "2016-08-01 04:00", "--json"))
    assert account["plan"]
    assert account["plant"]
    open_store(site.settings.database, retention_days=1).commit(Change(history=(received(END + 9 * DAY),)))
    assert execute(site.settings.database, "SELECT * FROM dhc_plant_files") == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--at 03:00 --unit b2", "did you mean 'B2'?"),
        ("--unit B2", "add --at"),
        ("--at yesterday", "give a time such as"),
        ("--at 25:00", "give a time such as"),
        ("--at 03:00 --csv out.csv", "leave out"),
        ("--from 2016-08-02 --to 2016-07-01", "swap them"),
        ("--csv nowhere/out.csv", "cannot write nowhere/out.csv"),
        ("--csv dhc.db", "is the database itself"),
    ],
)
def test_bad_flags_get_the_remedy(site, dhc, arguments, message):
    assert message in dhc("history", *arguments.split(), status=2)


def test_times_are_on_the_plants_clock_and_never_guessed():
    def parse(text, **keys):
        return parse_past(text, "--at", ZoneInfo("Europe/Berlin"), datetime(2026, 10, 26, 1, tzinfo=UTC), **keys)

    assert parse("01:00") == datetime(2026, 10, 26, 0, tzinfo=UTC)
    assert parse("13:00") == datetime(2026, 10, 25, 12, tzinfo=UTC)
    assert parse("2026-10-25", end=True) - parse("2026-10-25") == 25 * HOUR
    assert parse("2026-10-25T02:00+01:00") == datetime(2026, 10, 25, 1, tzinfo=UTC)
    with pytest.raises(InputError, match=r"twice; give 2026-10-25T02:00\+02:00 or 2026-10-25T02:00\+01:00"):
        parse("2026-10-25 02:00")
    with pytest.raises(InputError, match="skips"):
        parse("2027-03-28 02:30")
