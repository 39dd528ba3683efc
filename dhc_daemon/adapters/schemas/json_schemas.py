"""A JSON Schema, draft 2020-12, for the plant file, the settings and each payload."""

from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from dhc_daemon.adapters.schemas.channels import CHANNELS
from dhc_daemon.adapters.settings import Settings
from dhc_daemon.model.config.plant_file import PlantFile

Schema = dict[str, Any]

MODELS: dict[str, Any] = {"plant": PlantFile, "settings": Settings} | {each.schema: each.payload for each in CHANNELS}
NAMES_OF_TOPICS = {channel.topic: channel.schema for channel in CHANNELS}


class Generator(GenerateJsonSchema):
    def generate_inner(self, schema: Any) -> Schema:
        """Pydantic leaves a bound under its own name, such as `ge`, where the bound follows a validator."""
        names = self.ValidationsMapping.numeric
        return {names.get(key, key): part for key, part in super().generate_inner(schema).items()}

    def field_title_should_be_set(self, schema: Any) -> bool:
        """A title such as "Gas M3 Per H" says less than the key."""
        return False

    def default_schema(self, schema: Any) -> Schema:
        """A table's defaults stand at its own keys."""
        generated = super().default_schema(schema)
        if "$ref" in generated and isinstance(generated.get("default"), dict):
            del generated["default"]
        return generated


def json_schema(name: str) -> Schema:
    return {"$schema": Generator.schema_dialect} | TypeAdapter(MODELS[name]).json_schema(schema_generator=Generator)
