"""A broker inside the daemon, for trials. It has no logins and keeps nothing, so it listens on loopback only."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from amqtt.broker import Broker
from amqtt.errors import BrokerError

from dhc_daemon.adapters.settings import MqttSettings
from dhc_daemon.model.base.errors import InputError

STOP_TIMEOUT_S = 2.0


class _Broker(Broker):  # type: ignore[misc]
    async def _publish_retained_messages_for_subscription(self, subscription: tuple[str, int], session: Any) -> None:
        """Send a new client only its own retained messages. amqtt would send those of everybody's subscriptions."""
        if any(subscriber is session for subscriber, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


@contextmanager
def embedded_broker(settings: MqttSettings) -> Iterator[None]:
    for library in ("amqtt", "transitions", "asyncio"):  # They report every client that leaves as an error.
        logging.getLogger(library).setLevel(logging.CRITICAL)
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, name="embedded broker", daemon=True)
    thread.start()
    try:
        broker = asyncio.run_coroutine_threadsafe(_start(settings), loop).result()
        try:
            yield
        finally:
            with suppress(TimeoutError):
                asyncio.run_coroutine_threadsafe(broker.shutdown(), loop).result(STOP_TIMEOUT_S)
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join(STOP_TIMEOUT_S)


async def _start(settings: MqttSettings) -> Any:
    host = "127.0.0.1" if settings.host.lower() == "localhost" else settings.host
    config = {
        "listeners": {"default": {"type": "tcp", "bind": f"{host}:{settings.port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    try:
        socket.create_server((host, settings.port)).close()  # amqtt's own error does not say why.
        broker = _Broker(config)
        await broker.start()
    except (OSError, BrokerError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (")[0]
        remedy = "if a broker already runs there, set embedded = false; else change port under [mqtt]"
        raise InputError(f"cannot start the embedded broker on {settings.address}: {cause}; {remedy}") from None
    return broker
