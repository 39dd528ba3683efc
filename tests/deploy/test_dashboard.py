import json
import re
from contextlib import suppress
from datetime import datetime

import yaml

from dhc_daemon.adapters.examples import example_path
from tests.support.daemon import QUICK_PLANS
from tests.support.programs import ROOT, wait_for
from tests.support.prometheus import RULES, prometheus_scraping, promtool

GRAFANA = ROOT / "deploy" / "grafana"
DASHBOARD = json.loads((GRAFANA / "dashboards" / "dhc.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel.get("targets", ())]


def answers(ask, query):
    with suppress(OSError):  # Prometheus is starting.
        return ask("query", query=query)["result"]


def values_of_variables(ask):
    """As Grafana would find them."""
    values = {}
    for variable in DASHBOARD["templating"]["list"]:
        if variable["type"] == "query":
            selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", filled(variable["query"], values)).groups()
            values[variable["name"]] = ask(f"label/{label}/values", **{"match[]": selector})[0]
    return values


def filled(query, values):
    return re.sub(r"\$(\w+)", lambda variable: values[variable[1]], query)


def test_prometheus_scrapes_the_daemon_and_every_panel_has_data(start_daemon, tmp_path):
    """No one plant has all that the panels show, so two are scraped under one label."""
    now = datetime.now().astimezone()
    daemon = start_daemon(now=now, settings='[planning]\ngas_policy = "year"')
    daemon.forecast(days=3)
    daemon.probe.ask("meter/gas", {"time": now.isoformat(), "total_m3": 1000})
    daemon.probe.ask("meter/units", {"time": now.isoformat(), "units": daemon.settle().setpoints.units})
    daemon.probe.ask("forecast", daemon.loads() | {"hot_water_kw": [1e9] * len(daemon.loads()["hot_water_kw"])})
    with_tanks = start_daemon("tanks", now=now, plant=example_path("campus.toml"), settings=QUICK_PLANS)
    with_tanks.forecast(days=3)
    load = with_tanks.settle().planned_load.cooling_kw
    with_tanks.probe.ask("meter/load", {"time": now.isoformat(), "cooling_kw": load})
    with_tanks.probe.ask("meter/power", {"time": now.isoformat(), "import_kw": 1000})
    for each in (daemon, with_tanks):
        promtool("check", "metrics", stdin=each.get("metrics")[1])

    with prometheus_scraping([each.url.split("/")[2] for each in (daemon, with_tanks)], tmp_path) as ask:
        wait_for(lambda: len(answers(ask, "dhc_plant_info") or ()) == 2, "a scrape of each")
        values = values_of_variables(ask)
        for query in QUERIES:
            wait_for(lambda query=query: answers(ask, filled(query, values)), f"data for {query}")
        for name in {name for rule in RULES for name in re.findall(r"(?:dhc|process)_\w+", rule["expr"])}:
            assert answers(ask, name), f"an alert uses {name}, which the daemon does not export"
        wait_for(lambda: answers(ask, 'ALERTS{alertname="DhcWarningAlarm", code="forecast_implausible"}'), "an alert")
        assert not answers(ask, 'ALERTS{alertname=~"DhcDown|DhcNoneActive|DhcStalled"}')


def test_panels_have_ids_and_places_of_their_own():
    panels = DASHBOARD["panels"]
    cells = [
        (x, y)
        for place in (panel["gridPos"] for panel in panels)
        for x in range(place["x"], place["x"] + place["w"])
        for y in range(place["y"], place["y"] + place["h"])
    ]
    assert len(cells) == len(set(cells))
    assert len({panel["id"] for panel in panels}) == len(panels)


def test_the_provisioning_points_at_the_dashboard_and_at_prometheus():
    services = yaml.safe_load((ROOT / "deploy" / "compose.yaml").read_text())["services"]
    (provider,) = yaml.safe_load((GRAFANA / "provisioning/dashboards/dhc.yml").read_text())["providers"]
    (source,) = yaml.safe_load((GRAFANA / "provisioning/datasources/prometheus.yml").read_text())["datasources"]
    assert f"./grafana/dashboards:{provider['options']['path']}:ro" in services["grafana"]["volumes"]
    host, port = source["url"].removeprefix("http://").split(":")
    assert services[host]["ports"][0].endswith(f":{port}")
