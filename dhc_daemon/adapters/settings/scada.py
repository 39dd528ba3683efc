"""The `[scada]` table of the settings."""

import re
from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from dhc_daemon.model.base.fields import Name, Positive, Table
from dhc_daemon.model.config.plant_file import time_zone

Format = Literal["number", "json", "kepware", "telegraf", "sparkplug"]
LoadColumn = Literal[
    "cooling_kw", "hot_water_kw", "steam_kw", "storage_kw", "waste_steam_kw", "site_power_kw", "outdoor_c"
]

_LOCATOR = {"json": "path", "kepware": "tag", "telegraf": "field", "sparkplug": "metric"}
_ONLY_FOR = {key: name for name, key in _LOCATOR.items()} | {
    "time_path": "json",
    "quality_path": "json",
    "measurement": "telegraf",
    "where": "telegraf",
}


def _topic_filter(topic: str) -> str:
    if not topic.isprintable() or topic != topic.strip():
        raise ValueError("a topic may not hold control characters, nor begin or end with a space")
    if topic.startswith("$"):
        raise ValueError("a topic that starts with $ is the broker's own; give the one that the sender publishes to")
    *parents, last = topic.split("/")
    if "#" in parents or any(len(level) > 1 and _has_wildcard(level) for level in (*parents, last)):
        raise ValueError("+ and # stand for a whole level of a topic, and # for the last only")
    return topic


def _has_wildcard(topic: str) -> bool:
    return "+" in topic or "#" in topic


def _json_path(path: str) -> str:
    import jsonpath

    try:
        jsonpath.compile(path)
    except jsonpath.JSONPathError as error:
        cause = str(error).splitlines()[0]
        raise ValueError(f"this is not a JSONPath ({cause}); write it like $.meters[0]['gas total']") from None
    return path


Text = Annotated[str, Field(min_length=1, max_length=1000)]
Topic = Annotated[Text, AfterValidator(_topic_filter)]
JsonPath = Annotated[Text, AfterValidator(_json_path)]


class Source(Table):
    """Where one value comes from."""

    topic: Topic
    """The whole topic: no prefix is added. Unless the format is number or json, it may hold wildcards."""
    format: Format = "number"
    """How the payload is written. A key below that names a format is for that format only."""
    scale: Positive = 1.0
    """The value is multiplied by this."""
    path: JsonPath | None = None
    """json: the JSONPath of the value."""
    time_path: JsonPath | None = None
    """json: the JSONPath of its time. Without it, the time of receipt is used."""
    quality_path: JsonPath | None = None
    """json: the JSONPath of its quality."""
    tag: Text | None = None
    """kepware: the tag's id, as Channel.Device.Tag."""
    field: Text | None = None
    """telegraf: the field's name."""
    measurement: Text | None = None
    """telegraf: take only metrics of this name."""
    where: dict[str, str] = Field(default_factory=dict)
    """telegraf: take only metrics that have these tags."""
    metric: Text | None = None
    """sparkplug: the metric's name."""
    timezone: Annotated[str, AfterValidator(lambda name: time_zone(name).key)] | None = None
    """The zone of times that are written without an offset."""
    good_quality: Annotated[tuple[bool | int | Text, ...], Field(min_length=1)] | None = None
    """The qualities that mean good, such as [0] for OPC UA. Default: true, 192 to 255, and words such as Good."""
    max_age_s: Annotated[Positive, Field(le=10**7)] | None = None
    """A value older than this is unknown, and raises an alarm. Default: planning.meter_stale_after_h applies."""

    @model_validator(mode="after")
    def _check_keys_against_format(self) -> Self:
        for key, only in _ONLY_FOR.items():
            if getattr(self, key) and self.format != only:
                raise ValueError(f'{key} is only for format = "{only}"; remove it or set that format')
        locator = _LOCATOR.get(self.format)
        if locator and not getattr(self, locator):
            raise ValueError(f'format = "{self.format}" needs {locator}, to say which value is meant; add it')
        if self.format in ("number", "json") and _has_wildcard(self.topic):
            raise ValueError("a wildcard would mix the values of several topics; give the one topic")
        if self.format == "sparkplug" and not re.fullmatch(r"spBv1\.0/[^/]+/\+/[^/]+(/[^/]+)?", self.topic):
            raise ValueError("births and deaths are needed too; write the topic like spBv1.0/Group/+/Node/#")
        if self.good_quality and self.format in ("number", "json") and not self.quality_path:
            raise ValueError("good_quality has no quality to judge; remove it, or give quality_path")
        return self

    @property
    def timed(self) -> bool:
        """Whether the sender says when it took the value."""
        return self.format in ("kepware", "telegraf", "sparkplug") or self.time_path is not None


class MeterSource(Source):
    """Where a value with a unit of measure comes from."""

    unit: Text
    """That of the value once it is scaled, such as kW, MW, RT or °F. For a tank: "%", "share", or such as kWh."""


class KepwareSettings(Table):
    """Setpoints as writes to the tags of a Kepware IoT Gateway."""

    topic: Topic = "iotgateway/write"
    """The topic on which its MQTT agent listens for writes."""
    heartbeat: Text
    """The tag for the heartbeat's counter."""
    dispatching: Text
    """The Boolean tag that says whether the setpoints are to be obeyed."""
    setpoints: Annotated[dict[str, Text], Field(min_length=1)]
    """The tag for each unit type or machine, and for such as "B1/output_kw", "cold/flow_kw" and "cold/follows"."""

    @model_validator(mode="after")
    def _check_topic_and_tags(self) -> Self:
        if _has_wildcard(self.topic):
            raise ValueError("the topic is published to, so it may not hold + or #")
        tags = Counter(tag.casefold() for tag in (self.heartbeat, self.dispatching, *self.setpoints.values()))
        for tag in (self.heartbeat, *self.setpoints.values()):
            if tags[tag.casefold()] > 1:
                raise ValueError(f"two values would be written to the tag {tag!r}; give each its own")
        return self


class SparkplugSettings(Table):
    """The daemon as a Sparkplug B edge node."""

    group: Name = "dhc"
    """The group's id."""
    node: Name | None = None
    """The edge node's id. Default: the plant's name."""
    primary_host: Name | None = None
    """The id of the host application whose STATE the node follows."""
    datatypes_in_data: bool = True
    """Whether NDATA repeats each metric's data type. Some decoders, such as Node-RED's, need it."""


class ScadaSettings(Table):
    gas: Source | None = None
    """The gas meter's running total, in m³ once scaled."""
    units: dict[str, Source] = Field(default_factory=dict)
    """For a unit type, how many run; for a machine, whether it runs."""
    load: dict[LoadColumn, MeterSource] = Field(default_factory=dict)
    """What the network draws, by column."""
    tanks: dict[str, MeterSource] = Field(default_factory=dict)
    """Each tank's level."""
    power: MeterSource | None = None
    """The site's import."""
    kepware: KepwareSettings | None = None
    """Also write the setpoints to a Kepware IoT Gateway."""
    sparkplug: SparkplugSettings | None = None
    """Also act as a Sparkplug B edge node. It needs the `sparkplug` extra."""
