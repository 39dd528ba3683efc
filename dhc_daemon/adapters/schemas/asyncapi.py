"""The daemon's own topics as an AsyncAPI 3.0 document."""

import re
from typing import Any

from pydantic import TypeAdapter

from dhc_daemon.adapters.schemas.channels import CHANNELS, PARAMETERS, Channel
from dhc_daemon.adapters.schemas.json_schemas import Generator, Schema
from dhc_daemon.documents.messages import Setpoints


class _Draft7(Generator):
    """AsyncAPI's schemas extend draft 7, which has another word for a tuple's items."""

    def tuple_schema(self, schema: Any) -> Schema:
        return {"items" if key == "prefixItems" else key: part for key, part in super().tuple_schema(schema).items()}


def asyncapi() -> dict[str, Any]:
    by_id = {re.sub(r"\W+", "_", channel.topic).strip("_"): channel for channel in CHANNELS}
    payloads, shared = TypeAdapter.json_schemas(
        [(id, "validation", TypeAdapter(channel.payload)) for id, channel in by_id.items()],
        ref_template="#/components/schemas/{model}",
        schema_generator=_Draft7,
    )
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "dhc",
            "version": str(Setpoints.model_fields["schema_version"].default),
            "description": "The MQTT topics of the daemon that runs a district heating and cooling plant.",
        },
        "defaultContentType": "application/json",
        "servers": {"broker": {"host": "127.0.0.1:1883", "protocol": "mqtt", "description": "The [mqtt] settings."}},
        "channels": {id: _channel(id, channel, payloads[id, "validation"]) for id, channel in by_id.items()},
        "operations": {id: _operation(id, channel) for id, channel in by_id.items()},
        "components": {"schemas": shared["$defs"]},
    }


def _channel(id: str, channel: Channel, payload: Schema) -> dict[str, Any]:
    address = "{prefix}/" + channel.topic
    return {
        "address": address,
        "parameters": {name: {"description": PARAMETERS[name]} for name in re.findall(r"{(\w+)}", address)},
        "messages": {id: {"payload": payload}},
    }


def _operation(id: str, channel: Channel) -> dict[str, Any]:
    operation: dict[str, Any] = {
        "action": "receive" if channel.inbound else "send",
        "summary": channel.summary,
        "channel": {"$ref": f"#/channels/{id}"},
        "bindings": {"mqtt": {"qos": 1} if channel.inbound else {"qos": 1, "retain": channel.retained}},
    }
    if channel.inbound:
        operation["reply"] = {"channel": {"$ref": "#/channels/response_name"}}
    return operation
