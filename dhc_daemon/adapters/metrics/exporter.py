"""The registry: what the daemon counts, and the gauges of its latest view."""

from collections.abc import Callable, Iterator
from importlib.metadata import PackageNotFoundError, version

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Info, Metric, ProcessCollector

from dhc_daemon.adapters.metrics.gauges import gauge, gauges_of
from dhc_daemon.dispatch.view import View
from dhc_daemon.documents.messages import INBOUND

OTHER = "other"
SOLVE_BUCKETS_S = (0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class Metrics:
    """Any thread may use it. `view` gives None while the daemon starts or stands by."""

    def __init__(self, view: Callable[[], View | None]) -> None:
        self._view = view
        self._broker = Gauge("dhc_broker_connected", "1 while connected to the MQTT broker.", registry=None)
        self._messages = Counter("dhc_messages", "Messages received.", ["topic", "result"], registry=None)
        self._solves = Counter("dhc_solves", "Solves that ended.", ["result"], registry=None)
        self._solve_time = Histogram(
            "dhc_solve_duration_seconds", "Wall time of a solve.", buckets=SOLVE_BUCKETS_S, registry=None
        )
        self._build = Info("dhc_build", "The version of dhc.", registry=None)
        self._build.info({"version": _version()})
        for topic in (*INBOUND, OTHER):  # A counter that first appears at 1 hides that rise from rate().
            self._messages.labels(topic, "accepted")
            self._messages.labels(topic, "refused")
        self._solves.labels("ok")
        self._solves.labels("failed")
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)

    def count_message(self, kind: str, accepted: bool) -> None:
        self._messages.labels(kind if kind in INBOUND else OTHER, "accepted" if accepted else "refused").inc()

    def count_solve(self, seconds: float, ok: bool) -> None:
        self._solves.labels("ok" if ok else "failed").inc()
        self._solve_time.observe(seconds)

    def set_broker_connected(self, connected: bool) -> None:
        self._broker.set(connected)

    def collect(self) -> Iterator[Metric]:
        for counted in (self._build, self._broker, self._messages, self._solves, self._solve_time):
            for family in counted.collect():
                family.samples = [sample for sample in family.samples if not sample.name.endswith("_created")]
                yield family
        view = self._view()
        yield gauge("active", "1 while this daemon runs the plant; 0 while it starts or stands by.", view is not None)
        if view:
            yield from (family for family in gauges_of(view) if family.samples)


def _version() -> str:
    try:
        return version("dhc-daemon")
    except PackageNotFoundError:
        return "unknown"
