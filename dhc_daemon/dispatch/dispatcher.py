"""The dispatcher: messages and the time go in, views and jobs come out.

One thread owns it. Each call that takes `now` brings everything up to that time and stores what changed, so a missed
hour, a restart and a jump of the clock are all the same case. After any call, start `jobs` and publish the `view`.
"""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from uuid import uuid4

from pydantic import ValidationError

from dhc_daemon import solver
from dhc_daemon.dispatch import gas_year, watch
from dhc_daemon.dispatch.alarms import Alarm, AlarmCode
from dhc_daemon.dispatch.clock import Clock
from dhc_daemon.dispatch.commands import Commands
from dhc_daemon.dispatch.jobs import GasOutlook, Job, Outcome, Planner, Prover
from dhc_daemon.dispatch.journal import Journal
from dhc_daemon.dispatch.messages import Forecast, Message, Reply, RequestId
from dhc_daemon.dispatch.orders import in_hour
from dhc_daemon.dispatch.planning.cycle import Planning
from dhc_daemon.dispatch.ports import Change, Received, Store
from dhc_daemon.dispatch.restoring import ORIGIN_KEY
from dhc_daemon.dispatch.rules import Rules
from dhc_daemon.dispatch.site import Site
from dhc_daemon.dispatch.view import STATUS_KEY, Status, View
from dhc_daemon.dispatch.viewing import status_of, view_of
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.parts.time_grid import HOUR, hour_start, wall_time
from dhc_daemon.model.plant import Plant

POLL = timedelta(seconds=2)
"""How often the stored levels are read, and a store that failed is tried again."""
STATUS_EVERY = timedelta(minutes=2)
CATCH_UP = timedelta(minutes=1)
"""No unit trips this soon after a start or a reconnection: the feedback that says it runs may still be on its way."""
INSTANT = timedelta(milliseconds=1)


class Dispatcher:
    def __init__(
        self,
        plant: Plant,
        rules: Rules,
        store: Store,
        now: datetime,
        *,
        planner: Planner = solver.solve,
        prover: Prover = solver.prove,
        gas_outlook: GasOutlook = gas_year.outlook,
        running_before: Counts | None = None,
    ) -> None:
        """Goes on from what the store holds, and raises `StoreError` if that cannot be read.

        `running_before` is what ran in the hour before `now`, for a store that does not know.
        """
        self._journal = Journal(store)
        self._site = Site(plant, rules, self._journal)
        self._planning = Planning(self._site, planner, prover, gas_outlook)
        self._commands = Commands(self._site)
        status = _stored_status(self._journal)
        self._clock = Clock(self._site, status.at if status else None, now)
        self._alarms: tuple[Alarm, ...] = status.alarms if status else ()
        self._set_alarms: dict[AlarmCode, str | None] = {}
        self._back_at = self._polled_at = self._status_at = now
        self._away = now - status.at if status else timedelta()
        """How long the plant had been out of reach, until `_back_at`."""
        self._cut_off_at: datetime | None = None
        self._view: View | None = None
        if running_before is not None:
            self._site.log.begin(hour_start(now, plant.zone), plant.named(running_before))
        if not self._journal.claim(ORIGIN_KEY):
            self._journal.put(ORIGIN_KEY, f'"{uuid4()}"')
        self._journal.has_news = True
        self.tick(now)

    def receive(self, message: Message, source: str, now: datetime) -> Reply:
        """Applies and stores a message. `source` names its way in for the history, such as "mqtt"."""
        now, reply, is_news = self._clock.set(now), Reply(id=message.id), True
        try:
            is_news = self._site.apply(message, now)
        except InputError as error:
            reply = Reply(status="error", error=str(error), id=message.id)
        if isinstance(message, Forecast) and reply.status == "ok":
            self._planning.pacing.note_forecast(now)
        entry = Received(at=now, source=source, topic=message.topic, payload=message.summary(), reply=reply)
        if is_news:
            self._journal.record(entry)
        self._advance(now, insist=is_news)
        if reply.status == "ok" and self._journal.failure:
            text = f"{self._journal.failure} The message is in force, but a restart would lose it."
            reply = Reply(status="error", error=text, id=message.id, in_memory_only=True)
            if is_news:
                self._journal.record(replace(entry, reply=reply))
        return reply

    def refuse(self, topic: str, error: str, source: str, now: datetime, id: RequestId | None = None) -> Reply:
        """Records a payload that could not be read as a message."""
        now, reply = self._clock.set(now), Reply(status="error", error=error, id=id)
        self._journal.record(Received(at=now, source=source, topic=topic, payload={}, reply=reply))
        self._advance(now)
        return reply

    def tick(self, now: datetime) -> None:
        """Call it at `next_due`, and every few seconds besides. Calling it again changes nothing."""
        self._advance(self._clock.set(now))

    def next_due(self, now: datetime) -> datetime:
        """The next time that must not be missed: the hour's start at the latest. It may be under a second away."""
        graces = (mismatch.due + INSTANT for mismatch in self._site.feedback.mismatches(now))
        times = (hour_start(now, self._site.plant.zone) + HOUR, *graces, *self._planning.deadlines(now))
        return min(time for time in times if time and time > now)

    def jobs(self, now: datetime) -> list[Job]:
        """Work to start now. Run each beside the owning thread, and pass its outcome to `finish`.

        One is wanted at a time, but one that was stopped may take a while to end. No job may queue behind it.
        """
        self._catch_up(now)
        return self._planning.jobs(self._clock.now)

    def finish(self, outcome: Outcome, now: datetime) -> None:
        """Puts a job's plan or bound in force, unless events have overtaken it."""
        now = self._clock.set(now)
        self._planning.finish(outcome, now)
        self._advance(now)

    def settle(self, now: datetime) -> None:
        """Ticks, and runs all jobs on this thread while time stands still. For studies and tests."""
        self._catch_up(now)
        while jobs := self._planning.jobs(self._clock.now, at_once=True):
            for job in jobs:
                self.finish(job.run(), now)

    def change_plant(self, plant: Plant, now: datetime) -> None:
        """Plans follow. Past hours keep the unit types that they were published with."""
        now = self._clock.set(now)
        self._site.change_plant(plant)
        self._advance(now)

    def set_alarm(self, code: AlarmCode, message: str | None, now: datetime) -> None:
        """Raises an alarm for what only the caller can see, or clears it with None. A restart clears it too."""
        self._set_alarms[code] = message
        self.tick(now)

    def unsaved(self) -> Change:
        """All that is not yet committed to the store, for a dispatcher that takes over."""
        return self._journal.unsaved()

    def view(self) -> View:
        """As of the last call."""
        if self._view is None:
            self._view = view_of(self._site, self._planning, self._commands, self._alarms, self._clock.now)
        return self._view

    def _catch_up(self, now: datetime) -> None:
        if now != self._clock.now:
            self.tick(now)

    def _advance(self, now: datetime, *, insist: bool = False) -> None:
        """With `insist`, a store that has just failed is tried all the same."""
        self._view = None
        if polling := abs(now - self._polled_at) >= POLL:
            self._polled_at = now
            self._journal.reread_levels()
        self._watch_units(now)
        self._planning.secure_hour(now)
        self._planning.look_ahead(now, new_setpoints=self._commands.issue(self._planning.today, now))
        self._store(now, retry=insist or polling)

    def _watch_units(self, now: datetime) -> None:
        site = self._site
        hour = hour_start(now, site.plant.zone)
        asked_out = in_hour(site.outages.open(hour), hour)
        site.trips.clear_running(site.plant, asked_out, now)
        if self._has_had_time_to_obey(now) and site.rules.mode == "auto":
            site.trips.detect(site.plant, asked_out, now)
        self._commands.note_running(now)

    def _has_had_time_to_obey(self, now: datetime) -> bool:
        """With no heartbeat the plant runs by its own rules, so that time is no part of a unit's grace."""
        if self._set_alarms.get(AlarmCode.BROKER_DISCONNECTED):
            self._cut_off_at = self._cut_off_at or now
            return False
        grace = timedelta(seconds=self._site.rules.trip_grace_s)
        if self._cut_off_at:
            still_owed = min(self._away, grace) - abs(self._cut_off_at - self._back_at)
            self._away = abs(now - self._cut_off_at) + max(still_owed, timedelta())
            self._back_at, self._cut_off_at = now, None
        return abs(now - self._back_at) >= min(max(self._away, CATCH_UP), grace)

    def _store(self, now: datetime, *, retry: bool) -> None:
        journal, wall, before = self._journal, wall_time(now, self._site.plant.zone), self._alarms
        conditions = dict(watch.conditions(self._site, self._planning, self._commands.setpoints, now))
        conditions |= {code: message for code, message in self._set_alarms.items() if message}
        if jump := self._clock.jump.get():
            conditions[AlarmCode.CLOCK_JUMPED] = jump.message_within(HOUR, now)
        if retry or not journal.failure:
            self._alarms = watch.active(conditions, before, wall)
            if journal.has_news or self._alarms != before or abs(now - self._status_at) >= STATUS_EVERY:
                journal.put(STATUS_KEY, status_of(self._site, self._commands, self._alarms, now).model_dump_json())
                self._status_at = now
            journal.commit()
        if journal.failure:
            conditions[AlarmCode.STORE_FAILED] = f"{journal.failure} Dispatch goes on from memory."
            self._alarms = watch.active(conditions, before, wall)


def _stored_status(journal: Journal) -> Status | None:
    with suppress(KeyError, ValidationError):
        return Status.model_validate_json(journal.claim(STATUS_KEY)[STATUS_KEY])
    return None
