"""Turns messages on mapped topics into readings, and notices tags that have fallen silent."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial

from paho.mqtt.client import topic_matches_sub

from dhc_daemon.adapters.scada.formats import Payload
from dhc_daemon.adapters.scada.samples import Sample, amount_of, count_of, instant_of, shown
from dhc_daemon.adapters.settings.scada import ScadaSettings, Source
from dhc_daemon.dispatch.state.units.orders import check_count, sizes
from dhc_daemon.documents.messages import GasReading, Message, UnitsReading
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.plant import Plant

log = logging.getLogger(__name__)

FIRST_VALUE_WITHIN = timedelta(minutes=5)
"""For a tag with no `max_age_s`."""
SERIES_REPLACED_AFTER = timedelta(minutes=10)
"""How long a Telegraf series must be silent before another with the same field takes its place."""
MAX_TOTALS = 50
"""From one message. Each is a write to the database, and the heartbeat waits for them."""


@dataclass(frozen=True)
class TagValue:
    name: str
    """What was measured, such as a unit's name."""
    time: datetime
    value: float | None
    """None if it is unknown: of bad quality, or too old."""


ToReadings = Callable[[Sequence[TagValue]], list[Message]]
"""Makes the readings of one kind from the values of one message, which are oldest first."""


@dataclass(frozen=True)
class TagReadings:
    readings: list[Message] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    """At most one for each tag."""


def _mapped_tags(settings: ScadaSettings, plant: Plant) -> Iterator["MappedTag"]:
    """List the tags that the settings map. A new kind of reading is added here, with its `ToReadings`."""
    if settings.gas:
        yield MappedTag("scada.gas", "gas", settings.gas, amount_of, _gas_readings)
    counts = sizes(plant)
    for name, source in settings.units.items():
        try:
            check_count(counts, name, 0)
        except InputError as error:
            raise InputError(f"scada.units: {error}") from None
        yield MappedTag(f"scada.units.{name}", name, source, partial(count_of, most=counts[name]), _units_readings)


def _gas_readings(values: Sequence[TagValue]) -> list[Message]:
    """Make a reading of each total. A long backlog is thinned evenly, which loses no gas, as totals are running."""
    good = [(each.time, each.value) for each in values if each.value is not None]
    if len(good) > MAX_TOTALS:
        good = [good[n * (len(good) - 1) // (MAX_TOTALS - 1)] for n in range(MAX_TOTALS)]
    return [GasReading(time=time, total_m3=total) for time, total in good]


def _units_readings(values: Sequence[TagValue]) -> list[Message]:
    """Take each unit's latest state. Those of the same second make one reading."""
    states: dict[datetime, dict[str, int | None]] = {}
    for name, latest in {each.name: each for each in values}.items():
        count = None if latest.value is None else int(latest.value)
        states.setdefault(latest.time.replace(microsecond=0), {})[name] = count
    return [UnitsReading(time=time, units=states[time]) for time in sorted(states)]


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


@dataclass
class MappedTag:
    key: str
    """Its place in the settings."""
    name: str
    source: Source
    parse: Callable[[object, float], float]
    """Takes a value as it was sent, and the scale."""
    to_readings: ToReadings
    heard: _Heard = field(default_factory=_Heard)

    def read(self, payload: Payload, retained: bool, now: datetime) -> tuple[list[TagValue], str | None]:
        """Return the values that can be read, and the fault of the first that cannot.

        A retained value with no time of its own has no known age, and is not used.
        """
        values, faults = [], []
        try:
            samples = payload.samples(self.source)
        except InputError as error:
            samples, faults = [], [str(error)]
        if retained and not self.source.timed:
            self.heard.has_retained_value |= bool(samples)
            return [], None
        self.heard.trouble = self._note_quality(samples[-1]) if samples else "its messages lack it; check its spelling"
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
            raise InputError(f"both {both} have this field; choose one with measurement or where")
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
    """Reads all mapped tags. Raises InputError if one names a unit that the plant does not have."""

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
        payload, values, faults = Payload(content), [], []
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
