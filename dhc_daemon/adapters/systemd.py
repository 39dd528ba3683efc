"""Tells systemd how the daemon is, by the protocol of sd_notify(3). Outside systemd this does nothing."""

import os
import socket
from contextlib import suppress


def notify(*assignments: str) -> None:
    """Such as READY=1. It never blocks and never fails."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        message = "\n".join(assignment.replace("\n", " ") for assignment in assignments).encode(errors="replace")
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message, "\0" + address[1:] if address.startswith("@") else address)
