"""What the edge node says on one connection: its birth, the changes since, and its death."""

from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import UTC, datetime

from dhc_daemon.adapters.mqtt.link import Link
from dhc_daemon.adapters.scada.sparkplug.payload import DataType, Metric, encode

SEQUENCE_WRAPS_AT = 256
REBIRTH = "Node Control/Rebirth"


def death(bd_seq: int) -> bytes:
    return encode([_bd_seq_metric(bd_seq)], datetime.now(UTC), None, typed=True)


def _bd_seq_metric(bd_seq: int) -> Metric:
    return Metric("bdSeq", DataType.INT64, bd_seq)


class Session:
    def __init__(self, link: Link, topic: Callable[[str], str], bd_seq: int, *, datatypes_in_data: bool) -> None:
        """`topic` gives the topic for a kind of message. `bd_seq` is the one in the link's will."""
        self.link, self._topic, self._bd_seq, self._datatypes_in_data = link, topic, bd_seq, datatypes_in_data
        self._seq = 0
        self._sent: dict[str, Metric] = {}

    @property
    def born(self) -> bool:
        return bool(self._sent)

    def report(self, metrics: Sequence[Metric], again: Collection[str] = ()) -> None:
        """Send the metrics that have changed or are wanted `again`. If the names have changed, send a birth."""
        latest = {metric.name: metric for metric in metrics}
        if latest.keys() != self._sent.keys() or REBIRTH in again:
            self._seq = 0
            self._publish("NBIRTH", [_bd_seq_metric(self._bd_seq), Metric(REBIRTH, DataType.BOOLEAN, False), *metrics])
        elif changed := [metric for metric in metrics if metric != self._sent[metric.name] or metric.name in again]:
            self._publish("NDATA", changed)
        self._sent = latest

    def end(self) -> None:
        """Publish the death and disconnect. This waits for the broker, so the link's own thread must not call it."""
        self.link.publish(self._topic("NDEATH"), death(self._bd_seq))
        self.link.close(with_will=True)

    def _publish(self, kind: str, metrics: Iterable[Metric]) -> None:
        payload = encode(metrics, datetime.now(UTC), self._seq, typed=self._datatypes_in_data or kind == "NBIRTH")
        self.link.publish(self._topic(kind), payload, qos=0)
        self._seq = (self._seq + 1) % SEQUENCE_WRAPS_AT
