"""Every output that is compared with the release's. `dhc` runs a command and returns its status and output."""

import csv
import io
import json
import re
import shutil
from datetime import timedelta

from prometheus_client.parser import text_string_to_metric_families

from tests.released.site import INPUTS, RunningSite, at, forecast

_DAY = "--date 2016-07-30 --gas-used 1400000"
_DAYS = "--from 2016-07-31 --gas-used 1550000"
JSON_COMMANDS = {
    "plan_cost": f"plan loads.csv --plant contracts.toml {_DAY} --objective cost --running B1=1,ER1=2,HX1=1",
    "plan_energy": f"plan loads.csv --plant contracts.toml {_DAY} --objective energy",
    "plan_compromise": f"plan loads.csv --plant contracts.toml {_DAY} --reference 1,0.9",
    "plan_no_contracts": "plan loads.csv --plant no_contracts.toml --date 2016-08-01",
    "plan_min_runs": f"plan loads.csv --plant min_runs.toml {_DAY} --objective cost --running B1=2,AR1=1",
    "plan_degraded": f"plan overload.csv --plant contracts.toml {_DAY} --objective cost",
    "backtest": f"backtest loads.csv --plant contracts.toml {_DAYS} --to 2016-08-01",
    "satisfice": f"satisfice loads.csv --plant contracts.toml {_DAYS} --days 2 --reference 1,0.9",
}
COMMANDS = [
    *("", "demo", "init", "check", "plan", "satisfice", "backtest", "run", "status", "history", "backup", "restore"),
    *("schema", "send", "send forecast", "send gas", "send reference", "send outage", "send must-run", "send replan"),
]
STOPPED_AT = at("08-01 04:30")
"""When the release's daemon stopped, and left the database in stored/."""


def json_command(dhc, name):
    words = [INPUTS / word if word.endswith((".csv", ".toml")) else word for word in JSON_COMMANDS[name].split()]
    status, out, *_ = dhc(*words, "--json")
    return {"exit_status": status, **json.loads(out)}


def flags(dhc):
    def in_help(command):
        text = re.sub(r"\x1b\[[\d;]*m", "", dhc(*command.split(), "--help")[1])
        names = re.findall(r"^\W+(--[\w-]+(?: +--[\w-]+)?)  ", text, re.MULTILINE)
        return dict.fromkeys(" ".join(names).split(), True)

    return {f"dhc {command}".strip(): in_help(command) for command in COMMANDS}


def schemas(dhc):
    """Each schema's keys, with their types, allowed values and defaults. Class names and descriptions are left out."""
    found = {}
    for name, schema in json.loads(dhc("schema")[1]).items():
        is_input = name.split("/")[0] in ("plant", "settings", "forecast", "meter", "request")
        _flatten(schema, "", found.setdefault(name, {}), schema.get("$defs", {}), is_input)
    channels = json.loads(dhc("schema", "asyncapi")[1])["channels"]
    return found | {"asyncapi": {channel["address"]: True for channel in channels.values()}}


def _flatten(schema, path, found, definitions, is_input):
    facts = found.setdefault(path or "/", {})
    if not isinstance(schema, dict):
        return
    types = schema.get("type", [])
    facts |= dict.fromkeys([types] if isinstance(types, str) else types, True)
    if is_input and "number" in facts:
        facts["integer"] = True  # Every integer is a number.
    facts |= {f"={value}": True for value in schema.get("enum", [schema["const"]] if "const" in schema else [])}
    if schema.get("default") is not None:
        facts["default"] = schema["default"]
    parts = [(path, part) for key in ("anyOf", "oneOf", "allOf") for part in schema.get(key, ())]
    if "$ref" in schema:
        parts.append((path, definitions[schema["$ref"].rpartition("/")[2]]))
    for key, part in schema.get("properties", {}).items():
        parts.append((f"{path}/{key}", part))
        if is_input and key not in schema.get("required", ()):
            found.setdefault(f"{path}/{key}", {})["optional"] = True
    members = [schema.get("items"), schema.get("additionalProperties"), *schema.get("prefixItems", ())]
    parts += [(f"{path}/*", part) for part in (*members, *schema.get("patternProperties", {}).values()) if part]
    for where, part in parts:
        _flatten(part, where, found, definitions, is_input)


def new_daemon(folder, broker):
    """What a new daemon publishes and serves: `mqtt`, `metrics` and `http`."""
    shutil.copy(INPUTS / "min_runs.toml", folder / "plant.toml")
    (folder / "dhc.toml").write_text('plant = "plant.toml"\n[planning]\nobjective = "compromise"\n')
    later = {"from": at("08-02 10:00").isoformat(), "until": at("08-02 12:00").isoformat()}
    with RunningSite(folder / "dhc.toml", broker, at("07-30 19:00")) as site:
        without_forecast = site.retained()
        responses = {
            "gas": site.send("request/gas", {"used_before_today_m3": 1_400_000, "used_this_year_m3": 11_000_000}),
            "reference": site.send("request/reference", {"reference": [1, 0.9]}),
            "outage": site.send("request/outage", {"unit": "AR1", "count": 1, **later}),
            "must_run": site.send("request/must_run", {"unit": "B2", **later}),
            "replan": site.send("request/replan", {}),
            "meter/gas": site.report("meter/gas", total_m3=5_000_000),
            "forecast": site.send("forecast", forecast()),
            "meter/units": site.report("meter/units", units=site.settle()["setpoints"]["units"]),
            "refused": site.send("request/outage", {"unit": "nothing"}, "error"),
        }
        heartbeat = site.probe.wait("heartbeat", lambda beat: beat["dispatching"])
        site.probe.wait("plan/tomorrow", lambda plan: plan["solver"]["lower_bound"] is not None)
        mqtt = {"without_forecast": without_forecast, "responses": responses, "heartbeat": heartbeat}
        mqtt["retained"] = site.retained()
        metrics, http = _metrics(site), _routes(site, later)
    mqtt["stopped"] = {topic: site.probe.latest(topic) for topic in ("status", "heartbeat")}
    return {"mqtt": mqtt, "metrics": metrics, "http": http}


def _metrics(site):
    """The type of each metric, and its series by name and labels."""
    found = {}
    for family in text_string_to_metric_families(site.http("metrics")[2]):
        if family.name.startswith("dhc_"):
            for sample in family.samples:
                if "version" in sample.labels:
                    sample.labels["version"] = "0.1.0"  # The label stays in every release, but not its value.
            series = (" ".join([s.name, *map("=".join, sorted(s.labels.items()))]) for s in family.samples)
            found[family.name] = {"type": family.type, **dict.fromkeys(series, True)}
    return found


def _routes(site, later):
    def answer(path, *body, **token):
        status, content_type, text = site.http(path, *body, **token)
        document = _with_first_hour_only(json.loads(text)) if content_type == "application/json" else None
        return {"status": status, "type": content_type} | ({"json": document} if document else {})

    return {
        **{f"GET /{path}": answer(path) for path in ("", "healthz", "metrics", "api/state", "nothing")},
        "POST /api/trial": answer("api/trial", {"reference": [1, 1]}),
        "POST /api/outage": answer("api/outage", {"unit": "ER2", **later}),
        "POST /api/outage, refused": answer("api/outage", {"unit": "nothing"}),
        "POST /api/reference, wrong token": answer("api/reference", {"reference": [1, 0.9]}, token="wrong"),
        "POST /api/reference": answer("api/reference", {"reference": [1, 0.9]}),
    }


def _with_first_hour_only(document):
    """Keeps the golden files small. A plan's totals still depend on all its hours."""
    if isinstance(document, list):
        return [_with_first_hour_only(item) for item in document]
    if not isinstance(document, dict):
        return document
    return {k: v[:1] if k == "hours" and isinstance(v, list) else _with_first_hour_only(v) for k, v in document.items()}


def stored_facts(dhc, config):
    """What `dhc status` and `dhc history` show of the release's database."""

    def run(command, *arguments):
        status, out, *error = dhc(command, "--config", config, *arguments)
        assert status == 0, error
        return out

    span = ("--from", "2016-07-30", "--to", "2016-08-02")
    kinds = [word for kind in ("setpoints", "requests", "forecasts") for word in ("--kind", kind)]
    readings = json.loads(run("history", *span, "--kind", "readings", "--json"))
    rows = list(csv.DictReader(io.StringIO(run("history", *span, "--kind", "setpoints", "--csv", "-"))))
    return {
        "status": json.loads(run("status", "--json")),
        "history": json.loads(run("history", *span, *kinds, "--json")),
        "readings": {"count": len(readings), "first": readings[:2], "last": readings[-2:]},
        "csv": {"count": len(rows), "last": rows[-1]},
        "explained": _with_first_hour_only(json.loads(run("history", "--at", "2016-08-01 03:00", "--json"))),
    }


def resumed(site):
    """What a daemon that was started on the release's database shows, and how it goes on."""
    state, retained = site.settle(), site.retained()
    del state["changes"], state["today"], state["tomorrow"]
    samples = (s for family in text_string_to_metric_families(site.http("metrics")[2]) for s in family.samples)
    remembered = {
        " ".join([sample.name, *sample.labels.values()]): sample.value
        for sample in samples
        if re.match(r"dhc_(last_.*timestamp|.*_age_|machine_|gas_)", sample.name)
    }
    site.go_to(STOPPED_AT + timedelta(minutes=2))
    site.report("meter/gas", total_m3=5_007_600)
    tally = {key: value for key, value in site.settle()["gas"].items() if key.startswith(("used", "estimated"))}
    site.send("request/replan", {})
    tally["discount"] = site.settle()["gas"]["discount"]  # It rests on the days that the `year` policy has seen.
    return {"state": state, "retained": retained, "metrics": remembered, "gas_later": tally}
