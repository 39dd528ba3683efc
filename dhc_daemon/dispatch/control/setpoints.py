"""The one place that decides what the plant hears.

It holds the last checked set of setpoints, and replaces it only by one that is worked out whole from a `CheckedStep`.
A trip, an order or a forecast therefore moves nothing until the plan has taken it into account.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import datetime

from dhc_daemon.dispatch.control.followers import followers
from dhc_daemon.dispatch.control.machines import STORED_FLEET, Fleet
from dhc_daemon.dispatch.planning.scheduler import CheckedStep
from dhc_daemon.dispatch.state.journal import Journal, PersistentValue
from dhc_daemon.dispatch.state.units.availability import Availability
from dhc_daemon.dispatch.state.units.run_log import counts_of
from dhc_daemon.dispatch.state.units.tracker import UnitTracker
from dhc_daemon.documents.messages import Mode, Setpoints
from dhc_daemon.documents.records import SETPOINTS
from dhc_daemon.model.load_following import follow_load
from dhc_daemon.model.operation import operate
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.parts.time_grid import DAY, wall_time
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Decision, Step


class SetpointController:
    def __init__(self, journal: Journal, units: UnitTracker, mode: Mode) -> None:
        self._units, self._mode = units, mode
        self._setpoints = PersistentValue(journal, SETPOINTS)
        self._fleet = PersistentValue(journal, STORED_FLEET)

    @property
    def setpoints(self) -> Setpoints | None:
        return self._setpoints.get()

    @property
    def fleet(self) -> Fleet:
        return self._fleet.get() or Fleet()

    def still_valid(self, plant: Plant, now: datetime) -> Setpoints | None:
        """Return the setpoints in force if they can stay: they are for this step, this mode and these units."""
        if (held := self.setpoints) is None:
            return None
        step, machines = plant.grid.step_start(now), [name for unit in plant.units for name in unit.machines]
        same_time = (held.valid_from, held.valid_until, held.mode) == (step, step + plant.grid.step, self._mode)
        same_names = (tuple(held.units), list(held.machines)) == (plant.names, machines)
        return held if same_time and same_names and counts_of(plant, held.units) == (*held.units.values(),) else None

    def issue(self, checked: CheckedStep, now: datetime) -> Setpoints | None:
        """Put the setpoints of a checked step in force. Return them if they are new."""
        step, plant = checked.request.first, checked.request.problem.plant
        decision, planned = checked.request.decisions[step.time], checked.segment.steps[step.time]
        orders = self._units.availability(step.time)
        kept_on = tripped_units_to_keep_on(plant, step, decision, orders)
        units = {name: count + kept_on.get(name, 0) for name, count in plant.named(decision.counts).items()}
        if self.fleet.machines or any(unit.machines for unit in plant.units):
            self._fleet.set(self._assign_machines(checked, units, kept_on.keys(), now))
        output_kw = planned.output_kw
        if any(kept_on.values()):
            decision = _with_units_kept_on(checked, decision, counts_of(plant, units))
            output_kw = dict(zip(plant.names, operate(plant, step, decision).output_kw, strict=True))
        setpoints = Setpoints(
            plan_id=checked.segment.plan.id,
            status="degraded" if planned.unserved_kw or planned.fallback else "ok",
            mode=self._mode,
            valid_from=wall_time(step.time, plant.zone),
            valid_until=wall_time(step.time + plant.grid.step, plant.zone),
            units=units,
            cooling_load_rate=planned.cooling_load_rate,
            boiler_load_rate=planned.boiler_load_rate,
            machines=self.fleet.commands,
            output_kw=output_kw,
            tanks=planned.tanks,
            follows=self._followers(checked, decision),
        )
        is_new = setpoints != self.setpoints or self._units.run_log.commanded(step.time) != units
        self._setpoints.set(setpoints)
        self._units.note_setpoints(setpoints, checked.circumstances, now)
        return setpoints if is_new else None

    def withdraw(self) -> None:
        """Command nothing. The plant then runs by its own rules."""
        self._setpoints.set(None)
        self._units.withdraw_setpoints()

    def _followers(self, checked: CheckedStep, decision: Decision) -> dict[str, str | None]:
        """Choose them once for each plan and step, so that a noisy tank level does not swap them."""
        request, held = checked.request, self.setpoints
        if held and (held.plan_id, held.valid_from) == (checked.segment.plan.id, request.first.time):
            return held.follows
        plant, levels_kwh = request.problem.plant, request.problem.state.levels_kwh
        return followers(plant, request.first, levels_kwh, decision)

    def _assign_machines(
        self, checked: CheckedStep, units: Mapping[str, int], kept_on: Collection[str], now: datetime
    ) -> Fleet:
        tracker, step, plant = self._units, checked.request.first.time, checked.request.problem.plant
        orders = tracker.availability(step)
        # A type's trip does not say which machine failed. With one more on for each, enough sound ones are.
        counts = {name: count and count + orders.trips.get(name, 0) for name, count in units.items()}
        not_needed = {name for unit in plant.units if unit.name not in kept_on for name in unit.machines}
        return self.fleet.assign(
            plant,
            counts_of(plant, counts),
            now,
            out={*orders.outages, *(not_needed & orders.trips.keys())},
            must_run=orders.must_runs,
            due_out={order.unit for order in tracker.outages.open(step) if order.start < step + DAY},
            holds=tracker.switch_log.holds(step, now, lambda: checked.circumstances),
            reported=tracker.feedback.machine_states(plant, now),
        )


def _with_units_kept_on(checked: CheckedStep, planned: Decision, counts: Counts) -> Decision:
    """Give the tripped units that stay on the load that is unserved. No other unit or tank gives less for that."""
    problem, step = checked.request.problem, checked.request.first
    plant = problem.plant
    if plant.paper_form:
        return Decision(counts)
    units = list(zip(plant.units, counts, operate(plant, step, planned).output_kw, strict=True))
    start = Decision(counts, tuple(max(kw, n * u.capacity_kw * u.min_load_rate) for u, n, kw in units), planned.flow_kw)
    followed = follow_load(plant, step, problem.state.levels_kwh, start).output_kw
    return start._replace(
        output_kw=tuple(max(a or 0.0, b or 0.0) for a, b in zip(start.output_kw, followed, strict=True))
    )


def tripped_units_to_keep_on(plant: Plant, step: Step, decision: Decision, orders: Availability) -> dict[str, int]:
    """Return how many tripped units of each type to command beyond the plan, because load is unserved without them.

    A feedback tag that sticks at 0 trips every boiler in turn. Commanding them all off would stop a healthy plant, and
    none could ever be seen running again. The plan and the alarms still count them as out.
    """
    if not orders.trips:
        return {}
    short = {medium for medium, balance in operate(plant, step, decision).balances.items() if balance.unserved_kw}
    if Medium.STEAM in short and not plant.exchanger_efficiency:
        short.add(Medium.HOT_WATER)  # Missing hot water shows as missing steam.
    if Medium.COOLING in short:  # Absorption chillers may be standing for want of heat.
        short |= {heat for unit in plant.units if unit.makes(Medium.COOLING) for heat in Medium if unit.takes(heat)}
    wall, extra = wall_time(step.time, plant.zone), {}
    outs = replace(orders, trips={}).out_by_type(plant), orders.out_by_type(plant)
    for unit, count, in_outage, all_out in zip(plant.units, decision.counts, *outs, strict=True):
        if all_out > in_outage and any(map(unit.gives, short)) and unit.window.holds(wall):
            extra[unit.name] = max(0, min(all_out, unit.count - count) - in_outage)
    return extra
