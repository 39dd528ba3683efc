"""What the HTTP server asks of the daemon. Each is called from the server's own threads."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass

from prometheus_client import CollectorRegistry

from dhc_daemon.dispatch.view import View
from dhc_daemon.documents.messages import Message, Reply

CurrentView = Callable[[], View | None]
"""None while the daemon starts, or stands by."""
Submit = Callable[[Message, str], Future[Reply]]
"""Takes a message and its source."""
Health = Callable[[], str | None]
"""None when all is well, else a sentence that says what is not."""


@dataclass(frozen=True)
class DaemonPort:
    view: CurrentView
    submit: Submit
    health: Health
    registry: CollectorRegistry
