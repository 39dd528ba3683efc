"""`dhc check`, `dhc send` and `dhc demo`."""

import re
from datetime import UTC, datetime

import pytest
from rich.console import Console

from dhc_daemon.adapters.examples import example_path
from dhc_daemon.adapters.tables.write import loads_as_csv
from dhc_daemon.daemon.demo import Demo, write_settings
from dhc_daemon.report.terminal_demo import Commentary
from dhc_daemon.study.sample_loads import sample_loads
from tests.support.daemon import write_site
from tests.support.mosquitto import Mosquitto
from tests.support.plants import DAY, PLANTS
from tests.support.programs import free_port, listening, run_dhc


@pytest.fixture
def dhc(command):
    def dhc(*arguments):
        ran = command(*arguments)
        return ran.status, ran.out + ran.err

    return dhc


def test_check_shows_what_would_be_used_and_creates_nothing(dhc, tmp_path):
    config = write_site(tmp_path, 1883, mqtt='host = "broker.invalid"\nusername = "dhc"\npassword = "hidden-secret"')
    status, output = dhc("check", "--config", config)
    assert status == 0
    assert all(words in output for words in ("valid", "dhc/small/#", "broker.invalid:1883, as dhc", "unencrypted"))
    assert "hidden-secret" not in output
    assert {path.name for path in tmp_path.iterdir()} == {"dhc.toml", "plant.toml"}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"settings": 'database = "mysql://u:hidden-secret@db/x"'}, "database is of a kind"),
        ({"settings": '[scada.units.B7]\ntopic = "t"'}, "no unit type or machine 'B7'"),
        ({"settings": '[scada.gas]\ntopic = "dhc/small/meter/gas"'}, "scada.gas: dhc/small/meter/gas is one of"),
        ({"mqtt": 'ca_file = "none.pem"'}, "mqtt.ca_file"),
    ],
)
def test_check_refuses_what_run_would(dhc, tmp_path, keys, words):
    status, output = dhc("check", "--config", write_site(tmp_path, 1883, **keys))
    assert (status, words in output, "hidden-secret" in output) == (2, True, False)


def test_check_refuses_retired_columns_that_leave_boilers_no_load(dhc, tmp_path):
    config = write_site(tmp_path, 1883, settings='[planning]\nretired_columns = ["hot_water_kw", "steam_kw"]')
    (tmp_path / "plant.toml").write_bytes((PLANTS / "heat_only.toml").read_bytes())
    status, output = dhc("check", "--config", config)
    assert (status, "planning.retired_columns" in output) == (2, True)


def test_check_takes_a_plant_file_alone_or_the_settings(dhc, tmp_path):
    config, plant = write_site(tmp_path, 1883), tmp_path / "plant.toml"
    assert dhc("check", config) == dhc("check", "--config", config)
    assert dhc("check", plant, "--config", config)[0] == 2
    config.unlink()
    status, output = dhc("check", plant)
    assert (status, "plant.toml is valid" in output, "10 units of 6 types" in output) == (0, True, True)
    plant.write_text(plant.read_text().replace("capacity_kw", "capacty_kw", 1))
    status, output = dhc("check", plant)
    assert (status, "line" in output, "capacity_kw" in output) == (2, True, True)


def test_check_blames_the_environment_for_its_database(dhc, tmp_path, monkeypatch):
    monkeypatch.setenv("DHC_DATABASE", "dhc.db")
    status, output = dhc("check", "--config", write_site(tmp_path, 1883))
    assert (status, "DHC_DATABASE: database is not a URL" in output) == (2, True)


def test_send_delivers_each_kind_and_exits_by_the_answer(dhc, start_daemon, tmp_path):
    daemon = start_daemon()
    plant, file = daemon.site.plant, tmp_path / "loads.csv"

    def send(*arguments):
        return dhc("send", *arguments, "--config", daemon.config, "--timeout", 120)

    loads = sample_loads(plant, DAY, 2)
    file.write_text(loads_as_csv(loads, plant.zone).replace("hot_water_kw", "Wärme"), encoding="utf-16")
    assert send("forecast", file, "--column", "hot_water_kw=Wärme")[0] == 0
    assert send("gas", "1000", "--time", "2016-07-26 10:00")[0] == 0
    assert send("gas", "--used-before-today", "0")[0] == 0
    assert send("reference", "1,0.5")[0] == 0
    assert send("outage", "B1", "--from", "2016-07-26 14:00", "--until", "2016-07-27T09:00Z")[0] == 0
    assert send("must-run", "B1", "--until", "2016-07-26 12:00")[0] == 0
    assert send("replan")[0] == 0
    view = daemon.settle()
    assert (view.reference, view.gas.used_before_today_m3, view.setpoints.units["B1"] >= 1) == ((1, 0.5), 0, True)
    assert view.last_gas_reading_at is not None
    assert [(order.start, order.until) for order in view.outages] == [
        (datetime(2016, 7, 26, 14, tzinfo=plant.zone), datetime(2016, 7, 27, 9, tzinfo=UTC))
    ]

    status, output = send("outage", "B11")
    assert (status, "did you mean 'B1'" in output) == (2, True)
    assert send("gas")[0] == send("gas", "1,000")[0] == send("outage", "B1", "--from", "noon")[0] == 2
    file.write_text("time,cooling_kw,hot_water_kw\n" + "".join(f"2016-07-27 {h:02}:00,0,0\n" for h in range(24)))
    status, output = send("forecast", file)
    assert (status, "implausible" in output) == (2, True)
    assert send("forecast", file, "--confirmed")[0] == 0


def test_send_delivers_readings_and_tells_of_a_bad_one(dhc, start_daemon):
    daemon = start_daemon(plant=example_path("campus.toml"))
    now = daemon.now().isoformat()

    def send(*arguments, time=("--time", now)):
        return dhc("send", *arguments, *time, "--config", daemon.config, "--timeout", 120)

    assert send("load", "cooling_kw=41200", "outdoor_c=-3.5")[0] == 0
    status, output = send("tanks", "cold=38")
    assert (status, "a nearly empty tank" in " ".join(output.split())) == (0, True)
    assert send("tanks", "cold=38%,hot=9000")[0] == send("power", "24100")[0] == send("peak", "24800", time=())[0] == 0
    status, output = send("tanks", "cold=380%")
    assert (status, "It is not used" in " ".join(output.split())) == (0, True)
    for wrong in (["load", "cooling_kw=41,200"], ["load", "cooling=1"], ["tanks", "cold=0.38"], ["tanks", "warm=5%"]):
        assert send(*wrong)[0] == 2
    measured = daemon.settle().measured
    assert {name: load.value for name, load in measured.loads.items()} == {"cooling_kw": 41200, "outdoor_c": -3.5}
    assert (measured.tanks["cold"].level, measured.tanks["hot"].level_kwh) == pytest.approx((0.38, 9000), rel=0.01)
    assert (measured.import_kw, measured.peaks["demand"].peak_kw) == (24100, 24800)


def test_send_says_why_no_answer_came(dhc, tmp_path, mosquitto):
    def send(port, timeout=120):
        status, output = dhc("send", "replan", "--config", write_site(tmp_path, port), "--timeout", timeout)
        assert status == 1
        return output

    assert "nothing listens" in send(free_port())
    assert re.search("no answer|did not take", send(mosquitto.port, timeout=0.5))
    (tmp_path / "acl").write_text("topic read #\n")
    strict = Mosquitto(tmp_path / "strict", f"allow_anonymous true\nacl_file {tmp_path}/acl")
    try:
        assert "does not let this user publish" in send(strict.port)
    finally:
        strict.close()


DEMO_LINES = {"forecast", "request", "plan", "setpoints", "meters"}


@pytest.mark.parametrize("example", ["heat", "campus"])
def test_the_demo_runs_a_plant_with_tanks_on_a_wrong_forecast(tmp_path, example):
    demo, console = Demo(write_settings(tmp_path, example, 0, 0)), Console(record=True, width=200)
    commentary = Commentary(console, demo.daemon.site.plant)
    with demo.running():
        for _ in range(4):
            demo.play_step(commentary)
            view = demo.daemon.view()
            assert (view.setpoints.status, any(tank.estimated for tank in view.measured.tanks.values())) == (
                "ok",
                False,
            )
            demo.skip_step()
    text = console.export_text()
    assert set(re.findall(r"(?m)^\d\d:\d\d  (\w+)", text)) - {"alarm"} == DEMO_LINES - {"request"}
    assert max(map(int, re.findall(r"(\d+)\s% (?:over|under) forecast", text))) >= 5


def test_the_demo_crosses_a_months_end_and_ends_by_itself(tmp_path):
    demo = run_dhc("demo", cwd=tmp_path, TMPDIR=str(tmp_path), DHC_DATABASE=f"sqlite:///{tmp_path}/real.db")
    assert demo.returncode == 0, demo.stderr
    assert set(re.findall(r"(?m)^\d\d:\d\d  (\w+)", demo.stdout)) == {*DEMO_LINES, "gas"}
    assert set(re.findall(r"in (2026-\d\d)", demo.stdout)) == {"2026-07", "2026-08"}
    assert not listening(int(re.search(r"http://127.0.0.1:(\d+)/#token=\w+", demo.stdout)[1]))
    assert not list(tmp_path.iterdir())
