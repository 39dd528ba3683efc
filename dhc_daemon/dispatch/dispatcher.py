"""The dispatcher: messages and the time go in, views and jobs come out."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, Protocol

from dhc_daemon.dispatch.alarms import AlarmCode
from dhc_daemon.dispatch.messages import Message, Reply, RequestId
from dhc_daemon.dispatch.ports import Store
from dhc_daemon.dispatch.rules import Rules
from dhc_daemon.dispatch.view import View
from dhc_daemon.model.plant import Counts, Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.solver import Options, Solution, solve

Planner = Callable[[Problem, Options], Solution]


@dataclass(frozen=True)
class Outcome:
    job: "Job"


class Job(Protocol):
    kind: Literal["solve", "bound"]

    def run(self) -> Outcome:
        """On any thread. Never raises."""


class Dispatcher:
    def __init__(
        self,
        plant: Plant,
        rules: Rules,
        store: Store,
        now: datetime,
        *,
        planner: Planner = solve,
        running_before: Counts | None = None,
    ) -> None:
        raise NotImplementedError

    def receive(self, message: Message, source: str, now: datetime) -> Reply:
        raise NotImplementedError

    def refuse(self, topic: str, error: str, source: str, now: datetime, id: RequestId | None = None) -> Reply:
        raise NotImplementedError

    def tick(self, now: datetime) -> None:
        raise NotImplementedError

    def next_due(self, now: datetime) -> datetime:
        raise NotImplementedError

    def jobs(self, now: datetime) -> list[Job]:
        raise NotImplementedError

    def finish(self, outcome: Outcome, now: datetime) -> None:
        raise NotImplementedError

    def settle(self, now: datetime) -> None:
        raise NotImplementedError

    def change_plant(self, plant: Plant, now: datetime) -> None:
        raise NotImplementedError

    def set_alarm(self, code: AlarmCode, message: str | None, now: datetime) -> None:
        raise NotImplementedError

    def view(self) -> View:
        raise NotImplementedError
