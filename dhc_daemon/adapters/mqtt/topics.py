"""The daemon's own topics, under its prefix. Those that it listens to are named by `dispatch.messages`."""

import json
from typing import Any, Literal

from paho.mqtt.client import topic_matches_sub

from dhc_daemon.documents.base import Document
from dhc_daemon.documents.messages import INBOUND

STATUS = "status"
HEARTBEAT = "heartbeat"
SETPOINTS = "setpoints"
ADVICE = "advice"
PLAN_TODAY = "plan/today"
PLAN_TOMORROW = "plan/tomorrow"
PLAN_HORIZON = "plan/horizon"
PLANS = (PLAN_TODAY, PLAN_TOMORROW, PLAN_HORIZON)
GAS = "gas"
ALARMS = "alarms"
REQUESTS = "request/"
RESPONSES = "response/"
ANY_REQUEST = f"{REQUESTS}+"
WATCHED = (STATUS, f"{SETPOINTS}/#", ADVICE, *PLANS)
"""The daemon subscribes to these of its own, to find what an earlier run left retained, and to hear its echo."""

Content = Document | tuple[Document, ...] | float


class Presence(Document):
    state: Literal["online", "offline"]


ONLINE, OFFLINE = Presence(state="online"), Presence(state="offline")


def response_topic(topic: str) -> str:
    return RESPONSES + topic.removeprefix(REQUESTS)


def is_inbound(topic: str) -> bool:
    """Say whether the daemon listens to the topic. An unknown request counts, so that it is answered."""
    return topic in INBOUND or topic_matches_sub(ANY_REQUEST, topic)


def is_watched(topic: str) -> bool:
    return any(topic_matches_sub(watched, topic) for watched in WATCHED)


def is_setpoint(topic: str) -> bool:
    return topic.partition("/")[0] == SETPOINTS


def encode(content: Content) -> bytes:
    return json.dumps(_as_json(content), ensure_ascii=False).encode(errors="backslashreplace")


def _as_json(content: Content) -> Any:
    if isinstance(content, tuple):
        return [document.as_json() for document in content]
    return content if isinstance(content, int | float) else content.as_json()
