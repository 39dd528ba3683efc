"""Writes golden/ and stored/. Run it in a checkout of the release: python -m tests.released.record [NAME ...]"""

import json
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path

from tests.released import outputs
from tests.released.compare import GOLDEN
from tests.released.site import INPUTS, STORED, RunningSite, at, copy_of_stored, forecast
from tests.support.mosquitto import Mosquitto
from tests.support.programs import run_dhc

SETTINGS = 'plant = "plant.toml"\n\n[planning]\ngas_policy = "year"\n'


def dhc(*arguments):
    ran = run_dhc(*arguments)
    return ran.returncode, ran.stdout, ran.stderr


def run_a_night(site):
    """Runs across a month's end, so that the database gets every kind of record. The meter rises 1,000 m³ an hour."""
    start = at("07-31 21:00")

    def go_to(time, **off):
        setpoints = site.go_to(time)["setpoints"]
        site.report("meter/gas", total_m3=5_000_000 + 1000 * (time - start) / timedelta(hours=1))
        site.report("meter/units", units=setpoints["units"] | setpoints["machines"] | off)

    site.send("request/gas", {"used_before_today_m3": 1_400_000, "used_this_year_m3": 11_000_000})
    site.send("request/reference", {"reference": [1, 0.9]})
    site.send("request/must_run", {"unit": "B2", "from": at("08-01 02:00").isoformat()})
    site.send("forecast", forecast(first_day=1, days=3))
    for minutes in range(0, 6 * 60 + 1, 3):
        go_to(start + timedelta(minutes=minutes))
    site.go_to(at("08-01 03:20"))
    site.http("api/outage", {"unit": "ER1", "count": 1, "until": "2016-08-01T18:00"})
    for minutes in range(20, 61, 4):
        go_to(at("08-01 03:00") + timedelta(minutes=minutes))
    for minute in (1, 10, 20, 25):  # B2 stays off, and trips.
        go_to(at(f"08-01 04:{minute:02}"), B2=0)
    site.go_to(at("08-01 04:26"))
    site.report("meter/gas", total_m3=9_000_000)
    site.send("forecast", forecast(first_day=2, scale=1000), "error")
    site.send("request/outage", {"unit": 7}, "error")
    site.go_to(at("08-01 04:40"))
    site.go_to(at("08-01 04:28"))  # The clock steps back.
    go_to(outputs.STOPPED_AT)


def record_stored(folder, broker):
    shutil.copy(INPUTS / "min_runs.toml", folder / "plant.toml")
    (config := folder / "dhc.toml").write_text(SETTINGS)
    with RunningSite(config, broker, at("07-31 21:00")) as site:
        run_a_night(site)
        site.probe.wait("plan/tomorrow", lambda plan: plan["id"] == site.settle()["tomorrow"]["id"])
    assert dhc("backup", folder / "backup.db", "--config", config)[0] == 0
    with closing(sqlite3.connect(folder / "dhc.db")) as database:
        database.execute("VACUUM")
    for name in ("dhc.toml", "plant.toml", "dhc.db", "backup.db"):
        shutil.copy(folder / name, STORED)
    return {}


def record_resumed(folder, broker):
    with RunningSite(copy_of_stored(folder / "site"), broker, outputs.STOPPED_AT + timedelta(minutes=1)) as site:
        return {"resumed": outputs.resumed(site)}


RECORDERS = {
    **{name: lambda *_, name=name: {name: outputs.json_command(dhc, name)} for name in outputs.JSON_COMMANDS},
    "flags": lambda *_: {"flags": outputs.flags(dhc)},
    "schemas": lambda *_: {"schemas": outputs.schemas(dhc)},
    "new_daemon": outputs.new_daemon,
    "stored": record_stored,
    "stored_facts": lambda folder, _: {"stored_facts": outputs.stored_facts(dhc, copy_of_stored(folder / "site"))},
    "resumed": record_resumed,
}


def as_text(document, indent=""):
    """JSON in which whatever is short takes one line."""
    text = json.dumps(document, ensure_ascii=False)
    if len(text) <= 800 or not isinstance(document, dict | list):
        return text
    inner = indent + " "
    if isinstance(document, list):
        return "[\n" + ",\n".join(inner + as_text(item, inner) for item in document) + f"\n{indent}]"
    lines = (f"{inner}{json.dumps(key)}: {as_text(value, inner)}" for key, value in document.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def main(names):
    for name in names:
        with tempfile.TemporaryDirectory() as folder, closing(Mosquitto(Path(folder) / "broker")) as broker:
            for file, document in RECORDERS[name](Path(folder), broker).items():
                (GOLDEN / f"{file}.json").write_text(as_text(document) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:] or RECORDERS)
