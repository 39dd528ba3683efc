"""Turns messages on mapped topics into the readings that `meter/gas` and `meter/units` carry."""

import logging
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from paho.mqtt.client import topic_matches_sub

from dhc_daemon.adapters.scada.formats import Payload
from dhc_daemon.adapters.scada.names import most_running
from dhc_daemon.adapters.scada.samples import Sample, amount_of, count_of, instant_of, shown
from dhc_daemon.adapters.settings.scada import ScadaSettings, Source
from dhc_daemon.dispatch.messages import GasReading, UnitsReading
from dhc_daemon.model.errors import InputError
from dhc_daemon.model.plant import Plant

log = logging.getLogger(__name__)

PATIENCE = timedelta(minutes=10)
"""How long a tag may be missing from a busy topic before a warning, and a series silent before another replaces it."""
MOST_TOTALS = 50
"""From one message. Each is a write to the database, and the heartbeat waits for them."""

Values = list[tuple[datetime, float | None]]
"""Oldest first. None stands for bad quality."""


@dataclass(frozen=True)
class TagReadings:
    readings: list[GasReading | UnitsReading] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    """At most one for each tag."""


@dataclass
class _Tag:
    key: str
    source: Source
    unit: str | None = None
    """None for the gas meter."""
    most: int = 0
    good: bool | None = None
    """Of the last value. None before the first."""
    missing_since: datetime | None = None
    reported_missing: bool = False
    series: str = ""
    series_seen_at: datetime | None = None
    last_payload: bytes | None = None

    def is_news(self, content: bytes, retained: bool) -> bool:
        """A retained value without a time is of unknown age. A state counts once; a total not at all."""
        if self.source.timed:
            return bool(content)
        known, self.last_payload = self.last_payload, content
        if retained and (self.unit is None or content == known):
            return False
        return bool(content) or self.source.format == "number"

    def read(self, payload: Payload, now: datetime) -> tuple[Values, str | None]:
        """The values that can be read, and the fault of the first that cannot."""
        try:
            samples = payload.samples(self.source)
        except InputError as error:
            return [], f"{self.key}: {error}"
        if not samples:
            self._note_missing(now)
            return [], None
        values, fault = [], None
        for sample in samples:
            try:
                self._keep_to_one_series(sample, now)
                values.append(self._value(sample, now))
            except InputError as error:
                fault = fault or f"{self.key}: {error}"
        self.reported_missing = True
        self._note_quality(samples[-1])
        return sorted(values, key=lambda timed: timed[0]), fault

    def _value(self, sample: Sample, now: datetime) -> tuple[datetime, float | None]:
        try:
            time = instant_of(sample.time, self.source.timezone, now) if self.source.timed else now
        except InputError:
            if sample.good:
                raise
            time = now
        if not sample.good:
            return time, None
        if self.unit is None:
            return time, amount_of(sample.value, self.source.scale)
        return time, count_of(sample.value, self.source.scale, self.most)

    def _keep_to_one_series(self, sample: Sample, now: datetime) -> None:
        if sample.series != self.series and self.series_seen_at and abs(now - self.series_seen_at) < PATIENCE:
            both = f"{self.series[:200]!r} and {sample.series[:200]!r}"
            raise InputError(f"both {both} have this field; choose one with measurement or where")
        self.series, self.series_seen_at = sample.series, now

    def _note_missing(self, now: datetime) -> None:
        self.missing_since = self.missing_since or now
        if not self.reported_missing and now - self.missing_since >= PATIENCE:
            self.reported_missing = True
            log.warning("%s: no message on %s has held it yet; check its spelling", self.key, self.source.topic)

    def _note_quality(self, sample: Sample) -> None:
        if sample.good and not self.good:
            log.info("%s: reads %s", self.key, shown(sample.value))
        elif not sample.good and self.good is not False:
            value, quality = shown(sample.value), shown(sample.quality)
            log.warning("%s: dropping values until one is good (value %s, quality %s)", self.key, value, quality)
        self.good = sample.good


class TagReader:
    def __init__(self, settings: ScadaSettings, plant: Plant) -> None:
        tags = [_Tag("scada.gas", settings.gas)] if settings.gas else []
        for name, source in settings.units.items():
            tags.append(_Tag(f"scada.units.{name}", source, name, most_running(plant, name, "scada.units")))
        self._tags: dict[str, list[_Tag]] = {}
        for tag in tags:
            self._tags.setdefault(tag.source.topic, []).append(tag)

    @property
    def topics(self) -> dict[str, int]:
        """Each filter with its QoS.

        A gas total with no time of its own is taken at QoS 0, which a broker does not queue: hours of totals that
        arrived in one second would look like a meter that jumps.
        """
        return {topic: int(not any(map(_is_untimed_gas, tags))) for topic, tags in self._tags.items()}

    def read(self, topic: str, content: bytes, retained: bool, now: datetime) -> TagReadings:
        """Of a unit's buffered states only the latest counts. Those of the same second make one reading."""
        payload, intake = Payload(content), TagReadings()
        states: dict[datetime, dict[str, int | None]] = {}
        for tag in (tag for wanted, tags in self._tags.items() if topic_matches_sub(wanted, topic) for tag in tags):
            if not tag.is_news(content, retained):
                continue
            values, fault = tag.read(payload, now)
            if fault:
                intake.faults.append(fault)
            if tag.unit is None:
                intake.readings.extend(_totals(values))
            elif values:
                time, count = values[-1]
                states.setdefault(time.replace(microsecond=0), {})[tag.unit] = None if count is None else int(count)
        intake.readings.extend(UnitsReading(time=time, units=states[time]) for time in sorted(states))
        return intake


def _is_untimed_gas(tag: _Tag) -> bool:
    return tag.unit is None and not tag.source.timed


def _totals(values: Values) -> list[GasReading]:
    """A long backlog is thinned evenly. The totals are running ones, so no gas is lost."""
    good = [(time, total) for time, total in values if total is not None]
    if len(good) > MOST_TOTALS:
        good = [good[n * (len(good) - 1) // (MOST_TOTALS - 1)] for n in range(MOST_TOTALS)]
    return [GasReading(time=time, total_m3=total) for time, total in good]
