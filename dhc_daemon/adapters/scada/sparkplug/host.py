"""The primary host application, as its STATE messages show it."""

import logging

from pydantic import BaseModel, StrictBool, ValidationError

log = logging.getLogger(__name__)


class _State(BaseModel):
    online: StrictBool
    timestamp: int


class PrimaryHost:
    def __init__(self, name: str) -> None:
        self.topic = f"spBv1.0/STATE/{name}"
        self._state: _State | None = None

    @property
    def online(self) -> bool:
        return self._state is not None and self._state.online

    def hear(self, payload: bytes) -> None:
        """A host's death repeats its birth's timestamp. An older one is the late will of an earlier session."""
        try:
            state = _State.model_validate_json(payload)
        except ValidationError:
            if payload:
                log.warning('%s: ignored, as it is not like {"online": true, "timestamp": ms}', self.topic)
            return
        if self._state is None or state.timestamp >= self._state.timestamp:
            self._state = state
