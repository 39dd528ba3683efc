"""A host's writes to the two reference levels, as requests."""

import time
from collections.abc import Mapping

from dhc_daemon.adapters.scada.sparkplug.payload import Value
from dhc_daemon.adapters.validation import validated
from dhc_daemon.dispatch.messages import ReferenceRequest
from dhc_daemon.model.goals import Reference

LEVELS = ("Reference/Cost", "Reference/Energy")
UNDER_WAY_S = 10.0


class LevelWrites:
    """Hosts write one tag at a time, so the second write builds on the first while that is still under way."""

    def __init__(self) -> None:
        self._asked: Reference | None = None
        self._asked_at = 0.0

    def request(self, values: Mapping[str, Value], in_force: Reference) -> ReferenceRequest:
        under_way = self._asked if time.monotonic() - self._asked_at < UNDER_WAY_S else None
        levels = [values.get(name, level) for name, level in zip(LEVELS, under_way or in_force, strict=True)]
        request = validated(ReferenceRequest, {"reference": levels}, "a write to the levels was refused")
        self._asked, self._asked_at = request.reference, time.monotonic()
        return request

    def settle(self, in_force: Reference | None) -> None:
        if in_force == self._asked:
            self._asked = None
