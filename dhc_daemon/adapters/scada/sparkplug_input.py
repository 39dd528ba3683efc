"""Reads one metric of another edge node or device, for a mapped tag."""

from typing import TYPE_CHECKING

from dhc_daemon.adapters.scada.samples import NO_QUALITY, Sample

if TYPE_CHECKING:
    from dhc_daemon.adapters.scada.sparkplug.payload import Report

_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
"""By data type. Protobuf carries these integers as unsigned ones."""


class MetricReader:
    """Keeps what the sender's birth said of a metric, since its data may lack the name and the type."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._sender: list[str] | None = None
        """The group, the node and, if any, the device."""
        self._alias: int | None = None
        self._datatype: int | None = None

    def samples(self, topic: str, reports: "list[Report]") -> list[Sample]:
        """Return the metric's values in a message. The death of its sender gives one that is unknown."""
        _, group, kind, *rest = *topic.split("/"), "", ""
        sender, kind = [group, *filter(None, rest)], kind[1:]
        if kind == "DEATH" and self._sender and self._sender[: len(sender)] == sender:
            return [Sample(None, series="/".join(self._sender))]
        if kind == "BIRTH" and sender == self._sender:
            self._alias = self._datatype = None
        samples = []
        for report in reports if kind in ("BIRTH", "DATA") else ():
            if report.name == self._name and self._sender in (None, sender):
                self._sender, self._datatype = sender, report.datatype or self._datatype
                self._alias = self._alias if report.alias is None else report.alias
            by_alias = not report.name and sender == self._sender and self._alias is not None
            if report.name == self._name or (by_alias and report.alias == self._alias):
                quality = NO_QUALITY if report.quality is None else report.quality
                samples.append(Sample(self._value(report), report.time_ms, quality, "/".join(sender)))
        return samples

    def _value(self, report: "Report") -> object:
        bits = _SIGNED_BITS.get(report.datatype or self._datatype or 0)
        if bits and type(report.value) is int:
            return (report.value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
        return report.value
