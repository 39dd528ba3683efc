"""Stays connected to the broker, with one link after another."""

import threading
import time
from dataclasses import replace

from dhc_daemon.adapters.mqtt.faults import CLOSED, CLOSED_AT_ONCE, EVICTED
from dhc_daemon.adapters.mqtt.limits import BrokerLimits
from dhc_daemon.adapters.mqtt.link import CLOSE_TIMEOUT_S, Link, Listener
from dhc_daemon.adapters.settings import MqttSettings

FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.1, 3.0
STEADY_S = 10.0
"""A link that lasts this long was a good one."""
SHORT_LINKS_OF_AN_EVICTION = 5
LARGE_PAYLOAD_BYTES = 4000
SHORT_LINKS_OF_A_SIZE_LIMIT = 3
"""If this many links in a row end with a large payload in flight, the broker has a limit that it does not state."""


class Connection:
    """Connects on its own thread. With `durable` the broker keeps the session, and the listener must acknowledge."""

    def __init__(self, settings: MqttSettings, client_id: str, listener: Listener, *, durable: bool = False) -> None:
        self._settings, self._client_id, self._listener, self._durable = settings, client_id, listener, durable
        self._link: Link | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name=f"mqtt {client_id}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self, *, goodbye: bool = True) -> None:
        """Disconnect. With `goodbye`, send what is left first. Without, send nothing, so that the will goes out."""
        self._stopping.set()
        if link := self._link:
            (link.close if goodbye else link.cut)()
        if self._thread.is_alive():
            self._thread.join(CLOSE_TIMEOUT_S)

    def _keep_connected(self) -> None:
        pause_s, short_links, cut_sizes = FIRST_PAUSE_S, 0, list[int]()
        suspected_max_bytes: int | None = None
        while not self._stopping.is_set():
            if self._listener.may_connect():
                began = time.monotonic()
                accepted, reason = self._attempt(suspected_max_bytes)
                if accepted and time.monotonic() - began > STEADY_S:
                    pause_s, short_links, cut_sizes, suspected_max_bytes = FIRST_PAUSE_S, 0, [], None
                size = self._link.largest_in_flight if self._link else 0
                cut_sizes = [*cut_sizes, size] if size > LARGE_PAYLOAD_BYTES else []
                if len(cut_sizes) >= SHORT_LINKS_OF_A_SIZE_LIMIT:  # Better to lose the plans than the setpoints.
                    suspected_max_bytes = max(size // 2, LARGE_PAYLOAD_BYTES)
                short_links = short_links + 1 if accepted else 0
                evicted = reason == CLOSED and short_links >= SHORT_LINKS_OF_AN_EVICTION
                if not self._stopping.is_set():
                    self._listener.disconnected(EVICTED if evicted else reason)
            self._stopping.wait(pause_s)
            pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

    def _attempt(self, suspected_max_bytes: int | None) -> tuple[bool, str]:
        """Run a link until it ends. Return whether the broker accepted it, and why it ended.

        MQTT 5 is tried first, since it tells of denied publications; a broker that lacks it refuses, or just hangs up.
        A broker without QoS 1 or retained messages refuses a will that has them, so those are given up in turn too.
        """
        settings = self._settings
        v5 = settings.version != "3.1.1" and not settings.embedded
        limits = BrokerLimits(v5, suspected_max_bytes=suspected_max_bytes)
        while True:
            self._link = link = Link(settings, self._client_id, self._listener, durable=self._durable, limits=limits)
            reason = CLOSED if self._stopping.is_set() else link.run()
            if link.accepted or self._stopping.is_set():
                return link.accepted, reason
            if link.refusal == "QoS not supported" and limits.max_qos:
                limits = replace(limits, max_qos=0)
            elif link.refusal == "Retain not supported" and limits.retains:
                limits = replace(limits, retains=False)
            elif link.refusal in (None, "Unsupported protocol version") and limits.v5 and settings.version == "auto":
                limits = replace(limits, v5=False)
            else:
                return False, CLOSED_AT_ONCE if reason == CLOSED else reason
