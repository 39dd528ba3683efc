"""Turns messages on mapped topics into readings, and notices tags that have fallen silent."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial

from paho.mqtt.client import topic_matches_sub

from dhc_daemon.adapters.scada import readings
from dhc_daemon.adapters.scada.formats import Payload
from dhc_daemon.adapters.scada.readings import Parser, TagValue, ToReadings
from dhc_daemon.adapters.scada.samples import Sample, amount_of, count_of, instant_of, shown
from dhc_daemon.adapters.scada.sparkplug_input import MetricReader
from dhc_daemon.adapters.settings.scada import ScadaSettings, Source
from dhc_daemon.dispatch.state.measurements.tanks import unknown_tank
from dhc_daemon.dispatch.state.units.orders import check_count, sizes
from dhc_daemon.documents.messages import Message
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.plant import Plant

log = logging.getLogger(__name__)

FIRST_VALUE_WITHIN = timedelta(minutes=5)
"""For a tag with no `max_age_s`."""
SERIES_REPLACED_AFTER = timedelta(minutes=10)
"""How long a Telegraf series must be silent before another with the same field takes its place."""


@dataclass(frozen=True)
class TagReadings:
    readings: list[Message] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    """At most one for each tag."""


def _mapped_tags(settings: ScadaSettings, plant: Plant) -> Iterator["MappedTag"]:
    """List the tags that the settings map. A new kind of reading is added here, with its `ToReadings`."""
    counts, tanks = sizes(plant), {tank.name: tank for tank in plant.tanks}
    if settings.gas:
        yield MappedTag("scada.gas", "gas", settings.gas, amount_of, readings.gas_readings)
    for name, source in settings.units.items():
        with _located("scada.units"):
            check_count(counts, name, 0)
        parse: Parser = partial(count_of, most=counts[name])
        yield MappedTag(f"scada.units.{name}", name, source, parse, readings.units_readings)
    for column, meter in settings.load.items():
        with _located(key := f"scada.load.{column}"):
            yield MappedTag(key, column, meter, readings.load_parser(column, meter.unit), readings.load_readings)
    for name, meter in settings.tanks.items():
        with _located(key := f"scada.tanks.{name}"):
            if name not in tanks:
                raise unknown_tank(name, tanks)
            yield MappedTag(key, name, meter, readings.level_parser(tanks[name], meter.unit), readings.tanks_readings)
    if power := settings.power:
        with _located(key := "scada.power"):
            yield MappedTag(key, "power", power, readings.power_parser(power.unit), readings.power_readings)


@contextmanager
def _located(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


@dataclass
class _Heard:
    """What has been heard of a tag since the daemon started."""

    waiting_since: datetime | None = None
    last_good_at: datetime | None = None
    """The time of the latest good value, by the sender's clock."""
    has_retained_value: bool = False
    expired: bool = False
    good: bool | None = None
    """The quality of the last value."""
    trouble: str | None = None
    """Why the last message on the topic gave no good value."""
    series: str = ""
    series_seen_at: datetime | None = None
    sparkplug: MetricReader | None = None


@dataclass
class MappedTag:
    key: str
    """Its place in the settings."""
    name: str
    source: Source
    parse: Parser
    to_readings: ToReadings
    heard: _Heard = field(default_factory=_Heard)

    def read(self, payload: Payload, retained: bool, now: datetime) -> tuple[list[TagValue], str | None]:
        """Return the values that can be read, and the fault of the first that cannot.

        A retained value with no time of its own has no known age, and is not used.
        """
        values, faults = [], []
        try:
            samples = self._samples(payload)
        except InputError as error:
            samples, faults = [], [str(error)]
        if retained and not self.source.timed:
            self.heard.has_retained_value |= bool(samples)
            return [], None
        lacking = "its messages lack it; check its spelling"
        lacking += ", or have its node reborn, if that uses aliases" if self.source.metric else ""
        self.heard.trouble = self._note_quality(samples[-1]) if samples else lacking
        for sample in samples:
            try:
                self._keep_to_one_series(sample, now)
                values.append(self._value(sample, now))
            except InputError as error:
                faults.append(str(error))
        self.heard.trouble = faults[0] if faults else self.heard.trouble
        return values, f"{self.key}: {faults[0]}" if faults else None

    def silence(self, now: datetime) -> str | None:
        """Say since when and why the tag has had no good value, if that is too long."""
        heard = self.heard
        heard.waiting_since = min(heard.waiting_since or now, now)
        if self.source.max_age_s is None and (heard.last_good_at or heard.has_retained_value):
            return None
        limit = timedelta(seconds=self.source.max_age_s) if self.source.max_age_s else FIRST_VALUE_WITHIN
        if now - (heard.last_good_at or heard.waiting_since) <= limit:
            return None
        cause = heard.trouble or "nothing new comes; check the sender, and that the broker's access list lets both in"
        return f"{self.key} has had no good value on {self.source.topic} for {limit.total_seconds():g} s: {cause}"

    def expire(self, now: datetime) -> list[TagValue]:
        """Return "unknown" once, when the last good value has become older than `max_age_s`."""
        heard = self.heard
        if not (self.silence(now) and self.source.max_age_s) or heard.expired:
            return []
        heard.expired = True
        return [TagValue(self.name, heard.last_good_at or heard.waiting_since or now, None)]

    def _samples(self, payload: Payload) -> list[Sample]:
        if self.source.metric is None:
            return payload.samples(self.source)
        self.heard.sparkplug = self.heard.sparkplug or MetricReader(self.source.metric)
        return self.heard.sparkplug.samples(payload.topic, payload.sparkplug_reports)

    def _value(self, sample: Sample, now: datetime) -> TagValue:
        good = sample.is_good(self.source.good_quality)
        try:
            time = instant_of(sample.time, self.source.timezone, now) if self.source.timed else now
        except InputError:
            if good:
                raise
            time = now
        if not good:
            return TagValue(self.name, time, None)
        value = self.parse(sample.value, self.source.scale)
        self.heard.last_good_at = min(max(time, self.heard.last_good_at or time), now)
        self.heard.expired = False
        return TagValue(self.name, time, value)

    def _keep_to_one_series(self, sample: Sample, now: datetime) -> None:
        heard = self.heard
        in_use = heard.series_seen_at and abs(now - heard.series_seen_at) < SERIES_REPLACED_AFTER
        if sample.series != heard.series and in_use:
            both = f"{heard.series[:200]!r} and {sample.series[:200]!r}"
            remedy = (
                "metric; name one in topic" if self.source.metric else "field; choose one with measurement or where"
            )
            raise InputError(f"both {both} have this {remedy}")
        heard.series, heard.series_seen_at = sample.series, now

    def _note_quality(self, sample: Sample) -> str | None:
        """Log a change of quality. Return what is wrong with the sample, if it is bad."""
        good = sample.is_good(self.source.good_quality)
        was_good, self.heard.good = self.heard.good, good
        value, quality = shown(sample.value), shown(sample.quality)
        if good and not was_good:
            log.info("%s: reads %s", self.key, value)
        elif not good and was_good is not False:
            log.warning("%s: dropping values until one is good (value %s, quality %s)", self.key, value, quality)
        return None if good else f"it is empty or has the quality {quality}; check the device, and good_quality"


class TagReader:
    """Reads all mapped tags. Raises InputError if one names a unit or a tank that the plant does not have."""

    def __init__(self, settings: ScadaSettings, plant: Plant) -> None:
        self._settings = settings
        self.tags = list(_mapped_tags(settings, plant))

    @property
    def topics(self) -> dict[str, int]:
        """The filters to subscribe to, each with its QoS.

        A value with no time of its own is taken at QoS 0, which a broker does not queue. From a queue, an old "off"
        would look fresh, and hours of gas totals would look like a meter that jumps.
        """
        untimed = {tag.source.topic for tag in self.tags if not tag.source.timed}
        return {tag.source.topic: int(tag.source.topic not in untimed) for tag in self.tags}

    def change_plant(self, plant: Plant) -> None:
        before, self.tags = self.tags, list(_mapped_tags(self._settings, plant))
        for old, new in zip(before, self.tags, strict=True):
            new.heard = old.heard

    def read(self, topic: str, content: bytes, retained: bool, now: datetime) -> TagReadings:
        """Read a message. An empty one clears a bare value, and says nothing in the other formats."""
        payload, values, faults = Payload(topic, content), [], []
        matching = {wanted for wanted in self.topics if topic_matches_sub(wanted, topic)}
        for tag in self.tags:
            if tag.source.topic in matching and (content or tag.source.format == "number"):
                found, fault = tag.read(payload, retained, now)
                values.append((tag, found))
                faults += [fault] if fault else []
        return TagReadings(_as_readings(values), faults)

    def expire(self, now: datetime) -> list[Message]:
        """Return readings that make the tags unknown whose last good value has become too old."""
        return _as_readings([(tag, tag.expire(now)) for tag in self.tags])

    def silence(self, now: datetime) -> str | None:
        """Return the text of the alarm `tag_silent`, if any tag is."""
        silent = [text for tag in self.tags if (text := tag.silence(now))]
        more = f" {len(silent) - 1} more tag(s) are silent." if len(silent) > 1 else ""
        return f"The tag {silent[0]}.{more}" if silent else None


def _as_readings(values: Sequence[tuple[MappedTag, list[TagValue]]]) -> list[Message]:
    by_kind: dict[ToReadings, list[TagValue]] = {}
    for tag, found in values:
        by_kind.setdefault(tag.to_readings, []).extend(found)
    return [
        reading
        for to_readings, found in by_kind.items()
        for reading in to_readings(sorted(found, key=lambda each: each.time))
    ]
