"""The manual keeps up with the commands and the plant file."""

import re

import typer

from dhc_daemon.cli.main import make_app
from dhc_daemon.model.config.plant_file import PlantFile
from tests.support.programs import ROOT


def pages(*names):
    return "".join((ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8") for name in names)


def words_of(command):
    for parameter in command.params:
        yield from (flag for flag in (*parameter.opts, *parameter.secondary_opts) if flag.startswith("--"))
    for name, subcommand in getattr(command, "commands", {}).items():
        yield name
        yield from words_of(subcommand)


def test_every_command_and_flag_is_in_it():
    known = set(re.findall(r"[\w-]+", pages("commands", "load-files")))
    assert set(words_of(typer.main.get_command(make_app()))) - known == set()


def test_every_key_of_the_plant_file_is_in_it():
    schema = PlantFile.model_json_schema()
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table.get("properties", ())}
    assert keys - set(re.findall(r"\w+", pages("plant-file"))) == set()
