"""The API of the real daemon, with Mosquitto and SQLite."""

import csv
import json
from http.client import HTTPConnection

from tests.support.programs import run_dhc
from tests.support.site import BEARER, TOKEN


def post(daemon, route, body):
    connection = HTTPConnection("127.0.0.1", daemon.site.settings.http.port, timeout=120)
    connection.request("POST", f"/api/{route}", json.dumps(body), BEARER | {"Content-Type": "application/json"})
    with connection.getresponse() as response:
        return json.load(response)


def test_an_outage_from_the_page_reaches_the_setpoints_and_the_history(start_daemon):
    daemon = start_daemon(http=f'token = "{TOKEN}"', settings="[planning]\nbound_time_limit_s = 0")
    daemon.forecast(days=1)
    assert daemon.settle().setpoints.units["ER1"] > 0
    assert post(daemon, "outage", {"unit": "ER1", "count": 2}) == {"status": "ok"}
    daemon.probe.wait("setpoints", lambda setpoints: setpoints["units"]["ER1"] == 0)
    history = run_dhc("history", "--config", daemon.config, "--to", "2016-07-26", "--kind", "requests", "--csv", "-")
    (request,) = csv.DictReader(history.stdout.splitlines())
    assert (request["source"], request["topic"]) == ("page", "request/outage")
