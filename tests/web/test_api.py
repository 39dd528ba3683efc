import re
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest

from dhc_daemon import solver
from dhc_daemon.adapters.settings import HttpSettings
from dhc_daemon.documents.messages import OutageRequest, ReferenceRequest
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.web import app, page
from dhc_daemon.web.server import WebServer
from dhc_daemon.web.state import State
from dhc_daemon.web.trial import TrialDay
from tests.support.plants import plant_named
from tests.support.site import BEARER, Site

CHEAPEST = {"reference": [1, 0]}


@pytest.fixture
def site():
    return Site().forecast()


def post(site, route, body):
    return site.client().post(f"/api/{route}", json=body, headers=BEARER)


def state(site):
    return site.client().get("/api/state").json


def test_the_state_holds_what_the_daemon_publishes_in_the_plants_time(site):
    found = state(site)
    assert (found["now"], found["currency"], found["access"]) == ("2016-07-26T10:20:00-07:00", "JPY", "locked")
    assert found["setpoints"] == site.view.setpoints.as_json()
    assert found["tomorrow"] == site.view.tomorrow.plan.as_json()
    assert found["gas"] == site.view.gas.as_json()


def test_the_changes_lead_from_hour_to_hour_and_across_midnight(site):
    found = state(site)
    running = dict(found["setpoints"]["units"])
    for hour in found["today"]["hours"][1:] + found["tomorrow"]["hours"]:
        for change in found["changes"]:
            if change["time"] == hour["time"]:
                assert running[change["unit"]] == change["before"]
                running[change["unit"]] = change["after"]
        assert running == hour["units"]
    assert found["changes"]


def test_the_docs_name_every_route_and_key():
    pages = (Path(__file__).parents[2] / "docs" / name for name in ("page.md", "reference/http.md"))
    docs = "".join(page.read_text("utf-8") for page in pages)
    routes = [rule.rule for rule in Site().client().application.url_map.iter_rules() if "api" in rule.rule]
    keys = [field.alias or name for model in (State, TrialDay) for name, field in model.model_fields.items()]
    assert [name for name in routes + keys if not re.search(f'[`" ]{name}[`"]', docs)] == []


@pytest.mark.parametrize(
    ("route", "kind", "body"),
    [("reference", ReferenceRequest, CHEAPEST), ("outage", OutageRequest, {"unit": "ER1", "count": 1, "id": 7})],
)
def test_a_change_does_what_the_mqtt_request_does_and_is_in_the_history(site, route, kind, body):
    twin = Site().forecast()
    assert post(site, route, body).json == twin.tell(kind.model_validate(body)).as_json()
    assert site.requests() == [("page", *request[1:]) for request in twin.requests()]
    assert state(site)["today"]["id"] == state(twin)["today"]["id"] != state(Site().forecast())["today"]["id"]


@pytest.mark.parametrize(
    ("route", "body", "cause"),
    [
        ("reference", {"reference": [1, 2]}, "1 or less"),
        ("reference", {"referenze": [1, 1]}, "reference"),
        ("reference", [1, 1], "not a JSON object"),
        ("trial", {"reference": [1]}, "too short"),
        ("outage", {"unit": "ER7"}, "ER7"),
        ("outage", {"unit": "ER1", "until": "tomorrow"}, "until"),
        ("outage", {"unit": "ER1", "from": "0001-01-01T00:00"}, "from"),
    ],
)
def test_a_bad_request_names_its_cause_and_changes_nothing(route, body, cause):
    site = Site()
    response = post(site, route, body)
    assert response.status_code == 400
    assert cause in response.json["error"]
    assert (site.view.reference, site.view.outages) == ((1, 1), ())


@pytest.mark.parametrize(
    ("body", "status"), [("{", 400), ("[" * 5000, 400), (b"\xff\xfe\xfd", 400), (" " * 20_000, 413)]
)
def test_a_body_that_cannot_be_read_is_refused_in_json(body, status):
    response = Site().client().post("/api/outage", data=body, content_type="application/json", headers=BEARER)
    assert (response.status_code, response.json["status"]) == (status, "error")


def test_a_time_without_an_offset_is_the_plants_and_an_outage_takes_both_of_a_repeated_hour():
    site = Site(day=date(2016, 11, 5))
    post(site, "outage", {"unit": "B2", "from": "2016-11-06T01:00", "until": "2016-11-06T01:30"})
    (outage,) = state(site)["outages"]
    assert (outage["from"], outage["until"]) == ("2016-11-06T01:00:00-07:00", "2016-11-06T01:30:00-08:00")


def test_a_change_that_gets_no_answer_says_that_it_may_still_take_effect(monkeypatch):
    site = Site()
    monkeypatch.setattr(app, "REPLY_WAIT_S", 0)
    monkeypatch.setattr(site, "submit", lambda *_: Future())
    response = post(site, "reference", CHEAPEST)
    assert response.status_code == 503
    assert "may still take effect" in response.json["error"]


def test_a_daemon_that_is_cut_off_says_so_and_still_takes_an_outage():
    site = Site()
    site.fault = "The broker cannot be reached."
    assert (site.client().get("/healthz").status_code, state(site)["fault"]) == (503, site.fault)
    assert post(site, "outage", {"unit": "B1"}).json == {"status": "ok"}


def test_a_trial_changes_nothing_needs_no_token_and_foretells_what_storing_does():
    site = Site(planner=solver.solve).forecast()
    before = state(site)
    days = site.client(token=None).post("/api/trial", json=CHEAPEST).json["days"]
    assert (state(site), site.requests()) == (before, [])
    assert [day["current"]["hours"] for day in days] == [before["today"]["hours"], before["tomorrow"]["hours"]]
    assert sum(day["cost_difference"] for day in days) < 0 < sum(day["primary_energy_difference_mj"] for day in days)
    post(site, "reference", CHEAPEST)
    for day, plan in zip(days, (site.view.today.plan, site.view.tomorrow.plan), strict=True):
        assert plan.totals.cost == pytest.approx(day["current"]["totals"]["cost"] + day["cost_difference"], rel=1e-3)


@pytest.mark.parametrize("hours", [0, 1])
def test_a_trial_starts_from_the_units_that_run_now_as_storing_does(hours):
    site = Site(plant_named("campus_min_run"), hour=12, planner=solver.solve).forecast(1)
    site.wait(hours=hours)
    for levels in ([1, 0], [0, 1], [1, 1]):
        site.wait(minutes=1)
        (day,) = post(site, "trial", {"reference": levels}).json["days"]
        post(site, "reference", {"reference": levels})
        assert day["trial"]["hours"] == state(site)["today"]["hours"]


@pytest.mark.parametrize(
    ("make", "cause"), [(Site, "no plan"), (lambda: Site(objective="cost").forecast(1), "no effect")]
)
def test_a_trial_that_would_mean_nothing_is_refused(make, cause):
    response = post(make(), "trial", CHEAPEST)
    assert response.status_code == 409
    assert cause in response.json["error"]


def test_a_running_trial_holds_up_nothing_and_gives_way_when_the_daemon_plans(site, monkeypatch):
    begun, go_on, asked, solve = threading.Event(), threading.Event(), [], solver.solve

    def held(problem, options):
        if options.reference == (1, 0):
            asked.append(options)
            begun.set()
            go_on.wait(60)
        return solve(problem, options)

    monkeypatch.setattr(solver, "solve", held)
    client = site.client()
    with ThreadPoolExecutor() as threads:
        trial = threads.submit(client.post, "/api/trial", json=CHEAPEST)
        assert begun.wait(60)
        assert client.post("/api/trial", json=CHEAPEST).status_code == 429
        assert client.post("/api/outage", json={"unit": "ER2"}, headers=BEARER).json == {"status": "ok"}
        assert not asked[0].stop()
        site.view = replace(site.view, solving=True)
        assert asked[0].stop()
        site.wait()
        go_on.set()
    assert (trial.result().status_code, trial.result().headers["Retry-After"]) == (429, "1")
    assert [options.threads for options in asked] == [1]
    assert client.post("/api/trial", json=CHEAPEST).status_code == 200


def test_an_unchanged_page_is_not_sent_again(site):
    client = site.client()
    known = {"If-None-Match": client.get("/").headers["ETag"]}
    assert client.get("/", headers=known).status_code == 304
    site.wait(minutes=1)
    assert client.get("/", headers=known).status_code == 200


def test_while_the_daemon_plans_the_page_is_drawn_anew_only_now_and_then(monkeypatch):
    site = Site()
    client = site.client()
    monkeypatch.setattr(page, "YIELD_S", 3600)
    before = client.get("/").text
    site.view = replace(site.view, solving=True)
    assert client.get("/").text == before
    monkeypatch.setattr(page, "YIELD_S", 0)
    assert "Planning…" in client.get("/").text


def test_a_port_that_is_taken_is_named_with_the_remedy():
    site = Site()
    with site.served() as first:
        port = int(first.url.rstrip("/").rpartition(":")[2])
        with pytest.raises(InputError, match=rf"127.0.0.1:{port}: .*under \[http\]"):
            WebServer(HttpSettings(port=port), **site.ports()).start()
