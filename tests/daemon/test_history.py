"""`dhc send history`, and a daemon that needs no sender of loads."""

from dhc_daemon.adapters.tables.write import loads_as_csv
from dhc_daemon.model.parts.time_grid import DAY, day_of
from dhc_daemon.study.sample_loads import sample_loads

OWN = '[forecasting]\nsource = "own"'


def test_an_export_far_over_the_payload_limit_gives_plans_that_outlast_a_restart(start_daemon, command, tmp_path):
    keys = {"settings": OWN, "mqtt": "max_payload_bytes = 5000"}
    daemon = start_daemon(**keys)
    plant = daemon.site.plant
    loads = sample_loads(plant, day_of(daemon.now(), plant.zone) - 40 * DAY, 41)
    lines = loads_as_csv(loads, plant.zone).splitlines(keepends=True)
    (tmp_path / "export.csv").write_text("".join(lines[:300] + lines[400:]))
    assert command("send", "history", tmp_path / "export.csv", "--config", daemon.config).status == 0
    daemon.probe.wait("plan/tomorrow", lambda plan: plan and plan["status"] == "ok")
    weather = {"start": daemon.now().replace(minute=0, second=0, microsecond=0).isoformat(), "outdoor_c": [21, 22]}
    assert daemon.probe.ask("forecast", weather)["status"] == "ok"

    later = daemon.now() + 3 * DAY
    daemon.stop()
    daemon = start_daemon(now=later, **keys)
    daemon.probe.wait(
        "setpoints", lambda setpoints: setpoints and setpoints["valid_from"][:10] == f"{day_of(later, plant.zone)}"
    )
    assert daemon.settle().today.plan.status == "ok"


def test_both_errors_are_on_the_page_and_in_the_metrics(start_daemon, command, tmp_path):
    daemon = start_daemon()
    plant = daemon.site.plant
    loads = sample_loads(plant, day_of(daemon.now(), plant.zone) - 10 * DAY, 11)
    (tmp_path / "export.csv").write_text(loads_as_csv(loads, plant.zone))
    daemon.forecast()
    assert command("send", "history", tmp_path / "export.csv", "--config", daemon.config).status == 0
    measured_kw = daemon.settle().planned_load.cooling_kw / 1.25
    daemon.probe.ask("meter/load", {"time": daemon.now().isoformat(), "cooling_kw": measured_kw})
    daemon.skip_to(daemon.now() + DAY / 24)
    daemon.settle()
    assert round(daemon.metric('dhc_forecast_error_ratio{load="cooling",source="external"}'), 3) == 0.25
    assert daemon.metric('dhc_forecast_error_ratio{load="cooling",source="own"}') > 0
    assert "as sent 25.0\xa0%" in daemon.get("")[1]
