"""Stays connected to the broker, with one link after another."""

import threading
import time

from dhc_daemon.adapters.mqtt.faults import CLOSED, CLOSED_AT_ONCE, EVICTED
from dhc_daemon.adapters.mqtt.link import GOODBYE_S, Link, Listener
from dhc_daemon.adapters.settings import MqttSettings

FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.1, 3.0
STEADY_S = 10.0
"""A link that lasts this long was a good one."""
SHORT_LINKS_OF_AN_EVICTION = 5


class Connection:
    """With `durable`, the broker keeps the session between links, and deliveries are acknowledged by hand."""

    def __init__(self, settings: MqttSettings, client_id: str, listener: Listener, *, durable: bool = False) -> None:
        self._settings, self._client_id, self._listener, self._durable = settings, client_id, listener, durable
        self._link: Link | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name=f"mqtt {client_id}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self, *, goodbye: bool = True) -> None:
        """With `goodbye`, what was published is sent first. Without, nothing more is, and the will goes out."""
        self._stopping.set()
        if link := self._link:
            (link.close if goodbye else link.cut)()
        if self._thread.is_alive():
            self._thread.join(GOODBYE_S)

    def _keep_connected(self) -> None:
        pause_s, short_links = FIRST_PAUSE_S, 0
        while not self._stopping.is_set():
            if self._listener.may_connect():
                began = time.monotonic()
                accepted, reason = self._attempt()
                if accepted and time.monotonic() - began > STEADY_S:
                    pause_s, short_links = FIRST_PAUSE_S, 0
                short_links = short_links + 1 if accepted else 0
                evicted = reason == CLOSED and short_links >= SHORT_LINKS_OF_AN_EVICTION
                if not self._stopping.is_set():
                    self._listener.disconnected(EVICTED if evicted else reason)
            self._stopping.wait(pause_s)
            pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

    def _attempt(self) -> tuple[bool, str]:
        """MQTT 5 first, since it tells of denied publications. A broker that lacks it refuses, or just hangs up."""
        reason = CLOSED
        for v5 in (False,) if self._settings.embedded else (True, False):
            self._link = link = Link(self._settings, self._client_id, self._listener, durable=self._durable, v5=v5)
            if self._stopping.is_set():
                break
            reason = link.run()
            if link.accepted or link.refused:
                return link.accepted, reason
        return False, CLOSED_AT_ONCE if reason == CLOSED else reason
