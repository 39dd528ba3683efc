"""The base class of everything that dhc writes."""

from typing import Any

from pydantic import BaseModel, ConfigDict

Json = dict[str, Any]


class Document(BaseModel):
    """Something that dhc writes. Reading one ignores unknown keys, which a later version may have added."""

    model_config = ConfigDict(
        frozen=True, populate_by_name=True, serialize_by_alias=True, use_attribute_docstrings=True
    )

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json")
