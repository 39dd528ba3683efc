"""What hosts may ask of the node by NCMD: a rebirth, and other reference levels."""

import logging
import time
from collections.abc import Callable, Mapping

from dhc_daemon.adapters.scada.sparkplug.metrics import LEVELS
from dhc_daemon.adapters.scada.sparkplug.payload import Value, decode_command
from dhc_daemon.adapters.scada.sparkplug.session import REBIRTH
from dhc_daemon.adapters.validation import validated
from dhc_daemon.documents.messages import Message, ReferenceRequest
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.goals import Reference

log = logging.getLogger(__name__)

PENDING_S = 10.0
"""Hosts write one tag at a time. For up to this long, a write builds on the one before, if that is not yet in force."""


class Commands:
    """Turns writes to the reference levels into requests."""

    def __init__(self, submit: Callable[[Message, str], object]) -> None:
        self._submit = submit
        self._in_force: Reference | None = None
        self._pending: Reference | None = None
        self._asked_at = 0.0

    def note_levels(self, in_force: Reference) -> None:
        self._in_force = in_force
        if in_force == self._pending:
            self._pending = None

    def handle(self, payload: bytes) -> set[str]:
        """Carry out an NCMD. Return the metrics to send again, as a host shows what it wrote until told otherwise."""
        values: dict[str, Value] = {}
        try:
            values = decode_command(payload)
            if others := values.keys() - {REBIRTH, *LEVELS}:
                log.warning("Sparkplug: %r is not writable; only %s and %s are", min(others)[:100], *LEVELS)
            if values.keys() & LEVELS and self._ask_for_levels(values) != self._in_force:
                values = {name: value for name, value in values.items() if name not in LEVELS}
        except InputError as error:
            log.warning("Sparkplug: refused a command: %s", error)
        return {name for name, value in values.items() if name != REBIRTH or value is True}

    def _ask_for_levels(self, values: Mapping[str, Value]) -> Reference:
        before = (self._pending if time.monotonic() - self._asked_at < PENDING_S else None) or self._in_force
        if before is None:
            raise InputError("the daemon is still starting; write the level again after the birth")
        levels = [values.get(name, level) for name, level in zip(LEVELS, before, strict=True)]
        request = validated(ReferenceRequest, {"reference": levels}, " and ".join(LEVELS))
        self._submit(request, "sparkplug")
        self._pending, self._asked_at = request.reference, time.monotonic()
        return request.reference
