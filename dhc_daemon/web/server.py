"""The daemon's HTTP port: waitress, on threads of its own."""

import logging
import socket
import threading
from typing import Any

from prometheus_client import CollectorRegistry
from waitress import wasyncore
from waitress.server import create_server

from dhc_daemon.adapters.settings import HttpSettings
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.web.app import LARGEST_BODY, create_app
from dhc_daemon.web.daemon_port import CurrentView, DaemonPort, Health, Submit

THREADS = 8
"""A trial takes one, and a change that waits for the daemon another. The rest keep /metrics and /healthz quick."""
IDLE_S = 30


class WebServer:
    def __init__(
        self, settings: HttpSettings, *, view: CurrentView, submit: Submit, health: Health, registry: CollectorRegistry
    ) -> None:
        self._settings, self._port = settings, settings.port
        self._app = create_app(settings, DaemonPort(view, submit, health, registry))
        self._channels: dict[int, Any] = {}
        self._running: tuple[Any, threading.Thread] | None = None

    @property
    def url(self) -> str:
        """The page's address, as seen from this machine."""
        host = {"0.0.0.0": "127.0.0.1", "": "127.0.0.1", "::": "::1"}.get(self._settings.host, self._settings.host)
        return f"http://{f'[{host}]' if ':' in host else host}:{self._port}/"

    def start(self) -> None:
        listener = self._listen()
        self._port = listener.getsockname()[1]
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # It warns whenever a request has to wait.
        server = create_server(
            self._app,
            map=self._channels,
            sockets=[listener],
            threads=THREADS,
            ident="dhc",
            channel_timeout=IDLE_S,
            cleanup_interval=IDLE_S // 3,
            max_request_body_size=16 * LARGEST_BODY,
            max_request_header_size=LARGEST_BODY * 4,
            asyncore_use_poll=True,
        )
        thread = threading.Thread(target=server.run, name="http", daemon=True)
        self._running = server, thread
        thread.start()

    def stop(self) -> None:
        if self._running is None:
            return
        (server, thread), self._running = self._running, None
        server.task_dispatcher.shutdown(timeout=1)
        # Sockets are closed by the thread that polls them, which ends when it has none left.
        server.trigger.pull_trigger(lambda: wasyncore.close_all(self._channels))
        thread.join(timeout=5)

    def _listen(self) -> socket.socket:
        host, port = self._settings.host, self._settings.port
        try:
            return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except (OSError, TypeError) as error:
            cause = str(getattr(error, "strerror", error)).partition(" (")[0]
            remedy = "stop the program that has the port, or change host or port under [http] in the settings"
            raise InputError(f"cannot serve HTTP on {host}:{port}: {cause}; {remedy}") from None
