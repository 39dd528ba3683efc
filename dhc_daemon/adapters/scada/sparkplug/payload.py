"""The part of Sparkplug B's protobuf schema that is needed to be an edge node without devices, and to read others.

It is described at run time, so there is no generated code to match to protobuf's version. The field numbers and
data types are those of the Sparkplug 3.0 specification, chapter 6.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum
from typing import Any

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.descriptor_pb2 import FieldDescriptorProto as Field
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.message import DecodeError

from dhc_daemon.model.base.errors import InputError

Value = bool | int | float | str | datetime | None


class DataType(IntEnum):
    INT32 = 3
    INT64 = 4
    DOUBLE = 10
    BOOLEAN = 11
    STRING = 12
    DATETIME = 13


@dataclass(frozen=True)
class Metric:
    name: str
    datatype: DataType
    value: Value


@dataclass(frozen=True)
class Report:
    """A metric as another party sent it. None stands for what it left out."""

    name: str
    alias: int | None
    datatype: int | None
    time_ms: int | None
    value: Value
    quality: int | None


_METRIC_FIELDS = {
    "name": (1, Field.TYPE_STRING),
    "alias": (2, Field.TYPE_UINT64),
    "timestamp": (3, Field.TYPE_UINT64),
    "datatype": (4, Field.TYPE_UINT32),
    "is_null": (7, Field.TYPE_BOOL),
}
_VALUE_FIELDS = {
    "int_value": (10, Field.TYPE_UINT32),
    "long_value": (11, Field.TYPE_UINT64),
    "float_value": (12, Field.TYPE_FLOAT),
    "double_value": (13, Field.TYPE_DOUBLE),
    "boolean_value": (14, Field.TYPE_BOOL),
    "string_value": (15, Field.TYPE_STRING),
}
_FIELD_OF = {
    DataType.INT32: "int_value",
    DataType.INT64: "long_value",
    DataType.DOUBLE: "double_value",
    DataType.BOOLEAN: "boolean_value",
    DataType.STRING: "string_value",
    DataType.DATETIME: "long_value",
}


def _payload_class() -> Any:
    """Build the message class. It is proto2, which writes a `seq` of 0 where proto3 would leave it out."""
    file = FileDescriptorProto(name="sparkplug.proto", syntax="proto2")
    metric = file.message_type.add(name="Metric")
    metric.oneof_decl.add(name="value")
    for name, (number, kind) in (_METRIC_FIELDS | _VALUE_FIELDS).items():
        field = metric.field.add(name=name, number=number, type=kind, label=Field.LABEL_OPTIONAL)
        if name in _VALUE_FIELDS:
            field.oneof_index = 0
    nested, many = Field.TYPE_MESSAGE, Field.LABEL_REPEATED
    metric.field.add(name="properties", number=9, type=nested, label=Field.LABEL_OPTIONAL, type_name="Properties")
    properties, value = file.message_type.add(name="Properties"), file.message_type.add(name="Property")
    properties.field.add(name="keys", number=1, type=Field.TYPE_STRING, label=many)
    properties.field.add(name="values", number=2, type=nested, label=many, type_name="Property")
    value.field.add(name="int_value", number=3, type=Field.TYPE_UINT32, label=Field.LABEL_OPTIONAL)
    payload = file.message_type.add(name="Payload")
    payload.field.add(name="timestamp", number=1, type=Field.TYPE_UINT64, label=Field.LABEL_OPTIONAL)
    payload.field.add(name="metrics", number=2, type=nested, label=many, type_name="Metric")
    payload.field.add(name="seq", number=3, type=Field.TYPE_UINT64, label=Field.LABEL_OPTIONAL)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


_Payload = _payload_class()


def _milliseconds(instant: datetime) -> int:
    return max(0, round(instant.timestamp() * 1000))


def _on_wire(value: Value) -> Value:
    """Convert a value for protobuf. An alarm may quote a file's name or other text that is not valid Unicode."""
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    return _milliseconds(value) if isinstance(value, datetime) else value


def encode(metrics: Iterable[Metric], time: datetime, seq: int | None, *, typed: bool) -> bytes:
    payload = _Payload(timestamp=_milliseconds(time), seq=seq)
    for metric in metrics:
        content = {"is_null": True} if metric.value is None else {_FIELD_OF[metric.datatype]: _on_wire(metric.value)}
        datatype = int(metric.datatype) if typed else None
        payload.metrics.add(name=metric.name, timestamp=payload.timestamp, datatype=datatype, **content)
    return bytes(payload.SerializeToString())


def decode_command(content: bytes) -> dict[str, Value]:
    """Return an NCMD's values by name."""
    return {report.name: report.value for report in decode_reports(content, "command")}


def decode_reports(content: bytes, what: str = "message") -> list[Report]:
    """Return a payload's metrics. Senders leave the types out, so each value is read from the field that carries it.

    A Float is cut to the digits that it holds, so that 0.9 does not become 0.899999976.
    """
    try:
        payload = _Payload.FromString(content)
    except (DecodeError, UnicodeError):
        raise InputError(f"the {what} is not a Sparkplug B payload") from None
    reports = []
    for metric in payload.metrics:
        field = metric.WhichOneof("value")
        value = None if metric.is_null or field is None else getattr(metric, field)
        value = float(f"{value:.7g}") if value and field == "float_value" else value
        properties = zip(metric.properties.keys, metric.properties.values, strict=False)
        quality = next((each.int_value for key, each in properties if key == "Quality"), None)
        alias, time_ms = metric.alias if metric.HasField("alias") else None, metric.timestamp or payload.timestamp
        reports.append(Report(str(metric.name), alias, metric.datatype or None, time_ms or None, value, quality))
    return reports
