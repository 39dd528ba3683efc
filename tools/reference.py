"""Writes docs/reference/ and the schemas in docs/ from the code: python -m tools.reference"""

import typing
from dataclasses import replace
from enum import Enum
from pathlib import Path

import typer
from typer.testing import CliRunner

from dhc_daemon.adapters.metrics import Metrics
from dhc_daemon.adapters.metrics.gauges import gauges_of
from dhc_daemon.adapters.schemas.channels import CHANNELS, PARAMETERS
from dhc_daemon.adapters.schemas.json_schemas import Generator, json_schema
from dhc_daemon.cli.main import make_app
from dhc_daemon.model.config.kinds import KINDS
from dhc_daemon.web.state import State
from dhc_daemon.web.trial import Trial
from tests.support.metered import metered_view
from tools.schema_tables import SchemaTables, link, prose, table

DOCS = Path(__file__).parents[1] / "docs"
NOTICE = "<!-- Generated from the code by `python -m tools.reference`. Edit the docstrings and help texts instead. -->"
LOAD_FLAGS = "Reading the loads"
LABELS = {
    "unit, tank, charge": "A name from the plant file.",
    "medium": "`steam`, `hot_water` or `cooling`.",
    "contract": "`max_power` or `peak_cut`.",
    "day": "`today` or `tomorrow`.",
    "period": "`day`, `month`, or the contract's `year`.",
    "objective": "`cost` or `energy`.",
    "result": "`accepted` or `refused` for a message, and `ok` or `failed` for a solve.",
    "code, severity": "Those of an alarm in the [runbook](../runbook.md).",
}


def page(title, introduction, sections):
    parts = [f"# {title}", NOTICE, introduction, *(f"## {heading}\n\n{text}" for heading, text in sections.items())]
    return "\n\n".join(parts) + "\n"


def toml_sections(name):
    tables = SchemaTables(toml=True)
    tables.describe(json_schema(name), "At the top")
    return tables.sections


def settings():
    introduction = "The keys of `dhc.toml`. [Settings](../settings.md) has an example, and says how to change them."
    return page("All settings", introduction, toml_sections("settings"))


def plant():
    def either(words):
        return " or ".join(f"`{word}`" for word in words)

    rows = [
        [f"`{name}`", kind.about, either(kind.media), "; ".join(map(either, kind.needs)), either(kind.may_have)]
        for name, kind in KINDS.items()
    ]
    kinds = table(["Kind", "What it is", "`medium` (the first is the default)", "Needs", "May also have"], rows)
    introduction = "The keys of `plant.toml`. [The plant file](../plant-file.md) has examples."
    return page("Plant keys", introduction, toml_sections("plant") | {"Kinds of unit": kinds})


def choices_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return [member.value for member in annotation]
    parts = typing.get_args(annotation)
    return [choice for part in parts for choice in ([part] if isinstance(part, str) else choices_of(part))]


def flag_table(parameters):
    rows = []
    for each in parameters:
        flags = [flag for flag in (*each.opts, *each.secondary_opts) if flag.startswith("--")]
        choices = ", ".join(f"`{choice}`" for choice in choices_of(each.type_descriptor.annotation))
        name = " ".join(filter(None, [*flags, each.metavar]))
        default = "" if each.default is None or isinstance(each.default, bool) else f"`{each.default}`"
        rows.append([f"`{name}` {choices}".strip(), "required" if each.required else default, prose(each.help)])
    return table(["Argument", "Default", "Meaning"], rows) if rows else ""


def commands():
    sections, load_flags = {}, {}

    def add(name, command):
        shared = {each.name: each for each in command.params if each.rich_help_panel == LOAD_FLAGS}
        load_flags.update(shared)
        own = flag_table(each for each in command.params if each.name not in shared)
        also = shared and f"It also takes the flags under {link(LOAD_FLAGS)}."
        sections[f"`{name}`"] = "\n\n".join(filter(None, [*map(prose, command.help.split("\n\n")), own, also]))
        for word, subcommand in getattr(command, "commands", {}).items():
            add(f"{name} {word}", subcommand)

    add("dhc", typer.main.get_command(make_app()))
    introduction = "`dhc COMMAND --help` prints the same. [Planning](../commands.md) explains the output."
    return page("Commands", introduction, sections | {LOAD_FLAGS: flag_table(load_flags.values())})


def topics():
    payloads, rows = SchemaTables(toml=False), {True: [], False: []}
    for channel in CHANNELS:
        payload = payloads.describe(json_schema(channel.schema), f"`{channel.schema}`")
        summary = prose(channel.summary) + " Retained." * channel.retained
        rows[channel.inbound].append([f"`{channel.topic}`", payload, summary])
    header = ["Topic", "Payload", "Meaning"]
    introduction = "Each topic stands under `{prefix}/`. [MQTT](../mqtt.md) has examples.\n\n" + "\n".join(
        f"- `{{{name}}}`: {prose(meaning)}" for name, meaning in PARAMETERS.items()
    )
    lists = {"To the daemon": table(header, rows[True]), "From the daemon": table(header, rows[False])}
    return page("Topics and payloads", introduction, lists | payloads.sections)


def http():
    tables = SchemaTables(toml=False)
    for model in (State, Trial):
        tables.describe(model.model_json_schema(schema_generator=Generator), model.__name__)
    return page("HTTP answers", "[The operator's page](../page.md#the-json-api) lists the routes.", tables.sections)


def metrics():
    def listed(families):
        rows = []
        for family in families:
            name = family.name + {"counter": "_total", "info": "_info"}.get(family.type, "")
            labels = getattr(family, "_labelnames", ()) or [key for each in family.samples for key in each.labels]
            rows.append([f"`{name}`", ", ".join(f"`{key}`" for key in dict.fromkeys(labels)), family.documentation])
        return table(["Metric", "Labels", "Meaning"], rows)

    view = metered_view()
    view = replace(view, last_gas_reading_at=view.now, last_units_reading_at=view.now)
    sections = {
        "From every daemon": listed(Metrics(lambda: None).collect()),
        "From the daemon that runs the plant": listed(gauges_of(view)),
        "Labels": table(["Label", "Values"], LABELS.items()),
    }
    introduction = "What `/metrics` serves, besides Prometheus's usual `process_*`. See [monitoring](../monitoring.md)."
    return page("Metrics", introduction, sections)


def files():
    """Return the text of each generated file, by its path."""
    made = {
        DOCS / "reference" / f"{make.__name__}.md": make()
        for make in (settings, plant, commands, topics, http, metrics)
    }
    for name, arguments in (("schemas.json", ["schema"]), ("asyncapi.json", ["schema", "asyncapi"])):
        made[DOCS / name] = CliRunner().invoke(make_app(), arguments, catch_exceptions=False).stdout
    return made


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, encoding="utf-8")
