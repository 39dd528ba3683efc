"""A forecast in, and plans, setpoints and metrics out, through a real Mosquitto."""

import threading
from datetime import datetime, timedelta

from dhc_daemon.adapters.tables.write import loads_as_csv
from dhc_daemon.dispatch.planning.horizon import Horizon
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.loads import loads_of_days
from dhc_daemon.model.parts.time_grid import DAY as ONE_DAY
from dhc_daemon.model.parts.time_grid import HOUR, hour_start
from dhc_daemon.model.problem import make_problem
from dhc_daemon.model.state import PlantState
from dhc_daemon.model.step import schedule_of
from dhc_daemon.study.sample_loads import sample_loads
from tests.support.daemon import quick_solve
from tests.support.plants import DAY
from tests.support.programs import wait_for


def next_hour(daemon):
    return hour_start(daemon.now(), daemon.site.plant.zone) + HOUR


def test_a_forecast_gives_plans_setpoints_and_metrics(start_daemon, mosquitto):
    daemon = start_daemon()
    probe, plant = daemon.probe, daemon.site.plant
    assert probe.wait("heartbeat")["dispatching"] is False
    loads = sample_loads(plant, DAY, 2)
    probe.publish("forecast", loads_as_csv(loads, plant.zone))
    assert probe.wait("response/forecast") == {"status": "ok"}
    setpoints, today, tomorrow = map(probe.wait, ("setpoints", "plan/today", "plan/tomorrow"))

    assert datetime.fromisoformat(setpoints["valid_from"]).hour == 10
    assert (setpoints["plan_id"], setpoints["units"]) == (today["id"], today["hours"][0]["units"])
    problem = make_problem(plant, loads_of_days(loads, plant, DAY + ONE_DAY), PlantState())
    checked = evaluate(problem, schedule_of(plant.counts(hour["units"]) for hour in tomorrow["hours"]))
    assert tomorrow["status"] == "ok"
    assert abs(checked.gas_m3 - tomorrow["totals"]["gas_m3"]) < 1e-6

    probe.wait("heartbeat", lambda beat: beat["dispatching"])
    order = [heard.topic for heard in probe.heard if heard.topic in ("setpoints", "heartbeat")]
    assert probe.on("heartbeat")[order[: order.index("setpoints")].count("heartbeat") - 1].json["dispatching"] is False
    retained = mosquitto.retained(daemon.site.prefix)
    bare = {f"setpoints/{name}": str(count).encode() for name, count in setpoints["units"].items()}
    assert retained.keys() == {"status", "gas", "alarms", "plan/today", "plan/tomorrow", "setpoints", *bare}
    assert bare.items() <= retained.items()
    assert {heard.qos for heard in probe.heard} == {1}

    for name, count in setpoints["units"].items():
        assert daemon.metric(f'dhc_setpoint_units{{unit="{name}"}}') == count
    assert daemon.metric('dhc_messages_total{result="accepted",topic="forecast"}') == 1
    assert daemon.metric('dhc_solves_total{result="ok"}') >= 2
    assert daemon.metric("dhc_broker_connected") == 1


def test_setpoints_go_out_on_the_hour_while_a_solve_hangs(start_daemon):
    hang, release = threading.Event(), threading.Event()

    def planner(problem, options):
        if hang.is_set():
            release.wait()
        return quick_solve(problem, options)

    daemon = start_daemon(run={"planner": planner})
    daemon.forecast()
    hour = next_hour(daemon)
    daemon.skip_to(hour - timedelta(seconds=5))
    hang.set()
    daemon.probe.ask("request/replan", {})
    since = len(daemon.probe.heard)
    daemon.clock.skip_to(max(daemon.now(), hour - timedelta(seconds=0.2)))
    daemon.probe.wait("setpoints", lambda setpoints: datetime.fromisoformat(setpoints["valid_from"]) == hour)
    release.set()
    assert {heard.topic for heard in daemon.probe.on("setpoints/+", since)} == {
        f"setpoints/{name}" for name in daemon.site.plant.names
    }


def test_each_request_is_answered_after_its_effect_is_published(start_daemon):
    daemon = start_daemon()
    probe = daemon.probe
    daemon.forecast()
    assert probe.ask("request/gas", {"used_before_today_m3": 1234})["status"] == "ok"
    assert probe.latest("gas")["used_before_today_m3"] == 1234
    assert probe.ask("request/reference", {"reference": [1, 0.8]})["status"] == "ok"
    probe.wait("plan/today", lambda plan: plan["satisfaction"]["reference"] == [1, 0.8])
    running = next(name for name, count in probe.latest("setpoints")["units"].items() if count)
    outage = {"unit": running, "count": daemon.site.plant.unit(running).count}
    since = len(probe.heard)
    assert probe.ask("request/outage", outage)["status"] == "ok"
    probe.wait("setpoints", lambda setpoints: setpoints["units"][running] == 0, since)
    assert "no unit" in probe.ask("request/must_run", {"unit": "nothing"})["error"]


def test_a_reading_is_answered_only_if_it_has_an_id_or_is_refused(start_daemon):
    daemon = start_daemon()
    reading = {"time": daemon.now().isoformat(), "total_m3": 1000}
    daemon.probe.publish("meter/gas", reading)
    daemon.probe.publish("meter/gas", {"total_m3": 1000})
    daemon.probe.ask("meter/gas", reading)
    assert [heard.json["status"] for heard in daemon.probe.on("response/meter/gas")] == ["error", "ok"]


def test_bad_payloads_are_answered_change_nothing_and_never_stall_delivery(start_daemon):
    daemon = start_daemon(mqtt="max_payload_bytes = 10000")
    probe = daemon.probe
    daemon.forecast()
    before = daemon.settle()
    for _ in range(30):
        probe.publish("forecast", b"\xff\x00 nonsense")
    assert "too large" in probe.ask("forecast", {"cooling_kw": [1] * 10_000})["error"]
    assert "no such request" in probe.ask("request/nothing", {})["error"]
    short = daemon.loads() | {"cooling_kw": [1000] * 22}
    assert "cooling_kw" in probe.ask("forecast", short)["error"]
    assert [heard.json["status"] for heard in probe.on("response/forecast")] == ["ok"] + ["error"] * 32
    after = daemon.settle()
    assert (after.setpoints, after.today.plan.id) == (before.setpoints, before.today.plan.id)
    assert daemon.metric('dhc_messages_total{result="refused",topic="forecast"}') == 32


def test_a_flood_is_refused_past_the_limit_and_becomes_one_solve(start_daemon):
    solved, release = [], threading.Event()

    def planner(problem, options):
        solved.append(problem.day)
        release.wait()
        return quick_solve(problem, options)

    daemon = start_daemon(mqtt="max_messages_per_minute = 20", run={"planner": planner})
    for forecast in [daemon.loads(days=1, seed=seed) for seed in range(60)]:
        daemon.probe.publish("forecast", forecast, wait=False)
    wait_for(lambda: len(daemon.probe.on("response/forecast")) == 60)
    assert daemon.probe.ask("request/gas", {"used_before_today_m3": 1})["status"] == "ok"
    release.set()
    daemon.settle()
    answers = [heard.json.get("error", "ok") for heard in daemon.probe.on("response/forecast")]
    assert answers[:20] == ["ok"] * 20
    assert any("rate limit" in answer for answer in answers)
    assert 1 <= len(solved) <= 2  # One may have begun before the rest arrived.


def test_a_retained_request_is_ignored_and_a_retained_forecast_is_not(start_daemon, mosquitto):
    early = mosquitto.probe("dhc/small")
    early.publish("request/reference", {"reference": [0.1, 1]}, retain=True)
    daemon = start_daemon()
    daemon.probe.publish("request/reference", {"reference": [0.2, 1]}, retain=True)
    daemon.probe.publish("forecast", daemon.loads(), retain=True)
    assert daemon.probe.wait("plan/today")["satisfaction"]["reference"] == [1, 1]
    assert not daemon.probe.on("response/reference")


def test_a_fault_in_handling_one_message_does_not_end_the_daemon(start_daemon, monkeypatch):
    daemon = start_daemon()
    with monkeypatch.context() as patch:
        patch.setattr("dhc_daemon.daemon.intake.read_message", lambda *_: 1 / 0)
        assert "failed on this message" in daemon.probe.ask("request/replan", {})["error"]
    daemon.forecast()


def test_a_message_that_breaks_every_tick_is_undone_and_not_delivered_again(start_daemon, monkeypatch):
    requests, poison = Horizon.requests, (0.125, 1.0)
    monkeypatch.setattr(Horizon, "requests", lambda it, now: 1 / 0 if it.reference == poison else requests(it, now))
    daemon = start_daemon()
    daemon.forecast()
    daemon.probe.ask("request/reference", {"reference": [0.5, 1]})
    before = daemon.settle()
    assert "failed on this message" in daemon.probe.ask("request/reference", {"reference": poison})["error"]
    after = daemon.settle()
    assert (after.reference, after.setpoints) == ((0.5, 1), before.setpoints)
    daemon.stop()
    again = start_daemon()
    assert again.probe.ask("request/replan", {})["status"] == "ok"
    assert not again.probe.on("response/reference")


def test_the_heartbeat_goes_on_when_the_clock_steps_back(start_daemon, monkeypatch):
    monkeypatch.setattr("dhc_daemon.daemon.publishers.HEARTBEAT_S", 0.05)
    daemon = start_daemon()
    daemon.forecast()
    daemon.settle()
    daemon.skip_to(daemon.now() - 2 * HOUR)
    first = daemon.probe.wait("heartbeat", lambda beat: "T08:" in beat["time"] and beat["dispatching"])
    daemon.probe.wait("heartbeat", lambda beat: beat["counter"] >= first["counter"] + 3)
    assert "T08:00" in daemon.probe.latest("setpoints")["valid_from"]
