"""All that the dispatcher knows of its plant, and how each message changes that."""

import hashlib
from datetime import date, datetime

from pydantic import BaseModel

from dhc_daemon.dispatch.forecasts.intake import ForecastIntake
from dhc_daemon.dispatch.forecasts.merged import Forecasts
from dhc_daemon.dispatch.journal import Journal, Shelf, Slot
from dhc_daemon.dispatch.messages import (
    Forecast,
    GasReading,
    GasReport,
    GasRequest,
    Message,
    MustRunRequest,
    OutageRequest,
    ReferenceRequest,
    ReplanRequest,
    UnitsReading,
)
from dhc_daemon.dispatch.orders import OrderBook
from dhc_daemon.dispatch.planning.standing import Cause, Prompt, Standing
from dhc_daemon.dispatch.ports import Planned
from dhc_daemon.dispatch.rules import Rules
from dhc_daemon.dispatch.running.feedback import Feedback
from dhc_daemon.dispatch.running.run_log import RunLog
from dhc_daemon.dispatch.running.trips import Trips
from dhc_daemon.dispatch.tally.ledger import GasLedger
from dhc_daemon.dispatch.view import Order
from dhc_daemon.model.goals import Reference
from dhc_daemon.model.parts.time_grid import day_of
from dhc_daemon.model.plant import Plant

PLANS_KEPT = 4
"""Today's and tomorrow's, and two more for a clock that comes back."""


class Site:
    def __init__(self, plant: Plant, rules: Rules, journal: Journal) -> None:
        self.rules, self.rules_digest, self.journal = rules, _digest(rules), journal
        self.forecasts = Forecasts(journal, plant, rules.retired_columns)
        self.intake = ForecastIntake(journal, self.forecasts, rules)
        self.ledger = GasLedger(journal, plant)
        self.outages = OrderBook(journal, "outage")
        self.must_runs = OrderBook(journal, "must_run")
        self.feedback = Feedback(journal, rules)
        self.trips = Trips(journal, self.feedback)
        self.log = RunLog(journal)
        self._plans = Shelf(journal, "plan", Standing)
        self._prompt = Slot(journal, "prompt", Prompt)
        self.change_plant(plant)

    def change_plant(self, plant: Plant) -> None:
        self.plant, self.plant_digest = plant, plant.digest
        self.forecasts.change_plant(plant)
        self.ledger.change_plant(plant)
        self.feedback.forget_others(plant)

    def apply(self, message: Message, now: datetime) -> bool:
        """Whether the message belongs in the history. Raises `InputError` before it changes anything."""
        match message:
            case Forecast():
                self.intake.take(message, self.plant, now)
            case GasReading():
                self.ledger.read(message, now)
            case UnitsReading():
                return self.feedback.read(message, self.plant, now)
            case ReferenceRequest():
                self.journal.set_levels(message.reference)
            case GasRequest():
                self.ledger.correct(message, now)
                self.call_for_plans(Cause.CORRECTION)
            case OutageRequest():
                orphaned_trip = not message.count and any(trip.unit == message.unit for trip in self.trips.orders)
                self.outages.place(message, self.plant, now, known=orphaned_trip)
                self.trips.hand_over(message, self.plant, now)
            case MustRunRequest():
                self.must_runs.place(message, self.plant, now)
            case ReplanRequest():
                self.call_for_plans(Cause.REQUEST)
            case _:
                raise TypeError(f"no rule takes a {type(message).__name__}")
        return True

    @property
    def reference(self) -> Reference:
        return self.journal.levels or self.rules.reference

    @property
    def prompt(self) -> Prompt:
        return self._prompt.get() or Prompt()

    def call_for_plans(self, cause: Cause) -> None:
        self._prompt.set(Prompt(self.prompt.serial + 1, cause))

    def out_of_service(self, hour: datetime) -> tuple[Order, ...]:
        """From this hour on, with the trips."""
        return self.outages.open(hour) + self.trips.orders

    def standing(self, day: date) -> Standing | None:
        return self._plans.get(str(day))

    def stand(self, standing: Standing, today: date) -> None:
        plan = standing.plan
        self._plans[str(plan.date)] = standing
        self.journal.record(Planned(at=standing.at, key=plan.id, plan=plan, cause=standing.cause))
        for key in sorted(self._plans, key=lambda key: (abs(date.fromisoformat(key) - today), key))[PLANS_KEPT:]:
            del self._plans[key]

    @property
    def last_plan_at(self) -> datetime | None:
        return max((standing.at for standing in self._plans.values()), default=None)

    def gas_report(self, now: datetime) -> GasReport:
        standing = self.standing(day_of(now, self.plant.zone))
        if standing is None or self.plant.contracts.min_gas is None:
            return self.ledger.report(now, None, 0.0)
        return self.ledger.report(now, standing.projected_m3, standing.plan.min_gas.discount)


def _digest(table: BaseModel) -> str:
    """Defaults are left out, so that an upgrade which adds a key changes nothing."""
    return hashlib.sha256(table.model_dump_json(exclude_defaults=True).encode()).hexdigest()[:16]
