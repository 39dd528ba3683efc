"""Decides what the load meters change. It only corrects the expected loads: the setpoints follow through the plan.

Three things keep noise and spikes from moving units. A load counts only once all readings of `load_confirm_s` bear it
out. Within a step, a fall must last five times as long as a rise, unless it only ends a load that was carried over from
the last step. And no decision goes out that cannot carry the measured load.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from math import inf
from statistics import median_low
from typing import NamedTuple

from dhc_daemon.dispatch.control.followers import followers
from dhc_daemon.dispatch.planning.expected_loads import REACH, ExpectedLoads
from dhc_daemon.dispatch.planning.inputs import Cause
from dhc_daemon.dispatch.planning.request import PlanRequest
from dhc_daemon.dispatch.state.measurements.loads import LoadMeters
from dhc_daemon.dispatch.state.measurements.step_means import Reading
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.documents.records import LoadCorrection
from dhc_daemon.model.load_following import follow_load
from dhc_daemon.model.loads import DEMANDS, LOAD_COLUMNS, SITE_POWER, Load
from dhc_daemon.model.operation import Operation, operate
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.plant import Plant
from dhc_daemon.solver.repair import beyond_levels_kw

SUPPLIES = {"waste_steam_kw", "storage_kw"}
"""A reading above the forecast counts as the forecast. It would stop units, and no check can tell if it is wrong."""
LONG_WINDOW = 5
"""In multiples of `load_confirm_s`."""
AT_CAPACITY = 0.005
"""A reading within this share of what the running units can give shows their limit, and not the load."""
UNSEEN_LOAD = 0.05
"""The share by which the load is then taken to be higher."""
DRIFT = 0.05
"""A load that is off by more than this share is corrected within the step."""
NEW_PEAK = 0.001
"""A load that would raise the month's peak by more than this share is corrected within the step."""
WELL_UNDER = 0.1
"""A load that is lower by more than this share may stop units within the step."""


class RecentLoad(NamedTuple):
    """What a column's latest readings show."""

    lowest: float
    """Of the last `load_confirm_s`."""
    median: float
    highest: float
    since: datetime
    """The time of the first of those readings."""
    lasting: Sequence[float]
    """The sorted values of the long window. Empty until the readings span it."""

    def quantile(self, share: float, default: float) -> float:
        """Return a quantile of the long window, or else `default`, as far as the latest readings allow it."""
        return self.nearest(self.lasting[int(share * (len(self.lasting) - 1) + 0.5)] if self.lasting else default)

    def nearest(self, kw: float) -> float:
        """Return the load within the range of the latest readings that is nearest to `kw`."""
        return min(max(kw, self.lowest), self.highest)


class LoadTracker:
    def __init__(self, plant: Plant, rules: Rules, meters: LoadMeters, expected: ExpectedLoads) -> None:
        self._meters, self._expected = meters, expected
        self._confirm = timedelta(seconds=rules.load_confirm_s)
        self._longest_gap = timedelta(seconds=2 * rules.load_max_age_s)
        self._follows_drift = rules.replan_every_h <= 1
        self._recent: dict[str, RecentLoad] = {}
        self.change_plant(plant)

    def change_plant(self, plant: Plant) -> None:
        self._plant, self._columns = plant, {*LOAD_COLUMNS, SITE_POWER}
        if any(tank.medium is Medium.COOLING for tank in plant.tanks):
            self._columns.remove("storage_kw")

    def update(self, now: datetime, *, before_hourly_plan: bool) -> None:
        """Read the meters. With `before_hourly_plan`, work out each column's error anew.

        A column with no good reading goes back to its forecast, unless the meter last showed more than that.
        """
        recent = self._meters.recent(now, LONG_WINDOW * self._confirm + self._longest_gap)
        step = self._plant.grid.step_start(now)
        forecast = self._expected.uncorrected_at(step)
        for column in SUPPLIES & recent.keys():
            most_kw = getattr(forecast, column) if forecast else 0.0
            recent[column] = [Reading(time, min(kw, most_kw)) for time, kw in recent[column]]
        loads = ((column, self._recent_load(recent[column])) for column in sorted(self._columns & recent.keys()))
        self._recent = {column: meter for column, meter in loads if meter}
        corrections = {}
        for column, old in self._expected.corrections.items():
            forecast = self._expected.uncorrected_at(old.step)
            is_higher = forecast and column in DEMANDS and max(old.kw, old.held_kw) > getattr(forecast, column)
            if column in self._columns and old.step <= step < old.step + REACH and (column in recent or is_higher):
                corrections[column] = old
        if before_hourly_plan:
            corrections = self._with_present_errors(corrections, step)
        self._expected.set_corrections(corrections, Cause.MEASURED)

    def react(self, request: PlanRequest) -> bool:
        """Compare the meters with the running step's plan. Return whether that has changed the expected loads."""
        if not (self._recent and request.first.time in request.decisions):
            return False
        if self._add(self._overload(request), Cause.OVERLOAD):
            return True
        if self._add(self._charged_beyond_plan(request), Cause.MEASURED):
            return True
        step, planned, corrections = request.first.time, request.first.load.values(), dict(self._expected.corrections)
        if _needs_present_errors(request) and (present := self._with_present_errors(corrections, step)) != corrections:
            return self._expected.set_corrections(present, Cause.MEASURED)
        cause = Cause.MEASURED
        for column, meter in self._recent.items():
            kw, old = planned[column], corrections.get(column)
            if meter.since < step:
                continue
            if old and old.step == step and old.kw < old.held_kw and meter.highest < (1 - WELL_UNDER) * kw:
                corrections[column], cause = LoadCorrection(step, max(old.kw, meter.median), 0.0), Cause.UNDERLOAD
            elif meter.lowest > kw + DRIFT * abs(kw):
                corrections[column] = LoadCorrection(step, meter.median, 0.0)
            elif meter.lasting and meter.lasting[-1] < kw - DRIFT * abs(kw):
                corrections[column] = LoadCorrection(step, meter.quantile(0.5, kw), 0.0)
                if column in DEMANDS and corrections[column].kw < (1 - WELL_UNDER) * kw:
                    cause = Cause.UNDERLOAD
        waits_for_hourly_plan = cause is Cause.MEASURED or bool(self._plant.tanks)
        return (self._follows_drift or not waits_for_hourly_plan) and self._expected.set_corrections(corrections, cause)

    def _add(self, urgent: Mapping[str, LoadCorrection], cause: Cause) -> bool:
        """Add corrections that cannot wait, and return whether that has changed the expected loads.

        None lowers a demand that is corrected for the same step. Else two of them could undo each other without end.
        """
        corrections = dict(self._expected.corrections)
        for column, new in urgent.items():
            old = corrections.get(column)
            if not (column in DEMANDS and old and old.step == new.step and new.kw < old.kw):
                corrections[column] = new
        return self._expected.set_corrections(corrections, cause)

    def _with_present_errors(self, before: Mapping[str, LoadCorrection], step: datetime) -> dict[str, LoadCorrection]:
        """Return the corrections with each measured column's error worked out anew."""
        corrections = dict(before)
        if forecast := self._expected.uncorrected_at(step):
            for column, meter in self._recent.items():
                old = corrections.pop(column, LoadCorrection(step, 0.0, 0.0))
                held_kw, error_kw = old.held_kw * (old.step == step), self._error_kw(column, meter, forecast)
                if error_kw or held_kw:
                    kw = max(getattr(forecast, column) + error_kw, min(0.0, meter.lowest))
                    corrections[column] = LoadCorrection(step, kw, held_kw)
        return corrections

    def _charged_beyond_plan(self, request: PlanRequest) -> dict[str, LoadCorrection]:
        """Return the measured loads as corrections, if they bring a peak or a penalty that the plan does not have."""
        plant, step, paid_kw = request.problem.plant, request.first, _paid_kw(request)
        meters = {column: meter for column, meter in self._recent.items() if meter.since >= step.time}
        if not ((paid_kw < inf or step.power_limits) and meters and request.active):
            return {}
        loads_kw = {column: meter.nearest(getattr(step.load, column)) for column, meter in meters.items()}
        planned = request.active.steps[step.time]
        follows = followers(plant, step, request.problem.state.levels_kwh, request.decisions[step.time])
        operation, _ = _following(request, loads_kw, list(filter(None, follows.values())))
        raises_peak = operation.import_kw > (1 + NEW_PEAK) * max(paid_kw, planned.import_kw)
        if not (raises_peak or operation.penalties.keys() - planned.penalties.keys()):
            return {}
        return {column: LoadCorrection(step.time, meter.median, 0.0) for column, meter in meters.items()}

    def _recent_load(self, readings: Sequence[Reading]) -> RecentLoad | None:
        if not (latest := _spanning(readings, self._confirm, self._longest_gap)):
            return None
        values = [reading.value for reading in latest]
        lasting = sorted(
            reading.value for reading in _spanning(readings, LONG_WINDOW * self._confirm, self._longest_gap)
        )
        return RecentLoad(min(values), median_low(values), max(values), latest[0].time, lasting)

    def _error_kw(self, column: str, meter: RecentLoad, forecast: Load) -> float:
        """Return by how much the meter is off the forecast. It is 0 if the middle half of the readings holds that.

        A forecast is a step's mean. So at the turn of two steps, any load between their two forecasts is as expected.
        """
        earlier = self._expected.uncorrected_at(self._plant.grid.step_start(meter.since)) or forecast
        low_kw, high_kw = sorted(load.values()[column] for load in (earlier, forecast))
        if meter.quantile(0.25, meter.lowest) > high_kw:
            return meter.quantile(0.5, meter.median) - high_kw
        if meter.quantile(0.75, meter.highest) < low_kw:
            return meter.quantile(0.5, meter.highest) - low_kw
        return 0.0

    def _overload(self, request: PlanRequest) -> dict[str, LoadCorrection]:
        """Return the corrections that make the plan add capacity, if its decision cannot carry the measured load."""
        step, planned = request.first.time, request.first.load.values()
        typical = {column: meter.quantile(0.5, planned[column]) for column, meter in self._recent.items()}
        demands = [column for column in typical if column in DEMANDS and typical[column]]
        at_limit = [c for c in demands if _is_at_limit(request, typical, c, self._recent[c].lowest)]
        if not at_limit and _carries(request, typical):
            return {}
        corrections, needs_new_plan = {}, False
        for column, meter in self._recent.items():
            kw = max(typical[column], meter.median) if typical[column] > planned[column] else typical[column]
            if column in at_limit:
                kw *= 1 + (UNSEEN_LOAD if request.running else 2 * AT_CAPACITY)
            if column in DEMANDS and kw > planned[column]:
                needs_new_plan |= kw > planned[column] + self._plant.tolerance.balance_kw
            elif abs(kw - planned[column]) > AT_CAPACITY * abs(planned[column]) and meter.since >= step:
                needs_new_plan |= not _carries(request, {column: kw})
            else:
                continue
            if meter.since < step and column in DEMANDS:  # It is the last step's load, and tells nothing of later ones.
                old = self._expected.corrections.get(column)
                corrections[column] = LoadCorrection(step, old.kw if old and old.step == step else planned[column], kw)
            else:
                corrections[column] = LoadCorrection(step, kw, 0.0)
        return corrections if needs_new_plan else {}


def _paid_kw(request: PlanRequest) -> float:
    """Return the import up to which the first step adds nothing to a demand charge."""
    charges = zip(request.problem.state.peaks_kw, request.first.demand_prices, strict=False)
    return min((kw for kw, price in charges if price), default=inf)


def _needs_present_errors(request: PlanRequest) -> bool:
    """Return whether a step begins whose plan is made anew in any case, or is about to pay for a peak or a penalty.

    A plan made with an old error spends what is left in a tank as if the load were back on its forecast.
    """
    step, active = request.first.time, request.active
    if request.commanded is not None or active is None or active.made_at >= step:
        return False
    planned = active.steps[step]
    return bool(request.cause or planned.penalties) or planned.import_kw > (1 + NEW_PEAK) * _paid_kw(request)


def _spanning(readings: Sequence[Reading], span: timedelta, longest_gap: timedelta) -> Sequence[Reading]:
    """Return the fewest latest readings that span so long. Empty if there are too few since the last gap."""
    for n in range(len(readings) - 1, -1, -1):
        if readings[-1].time - readings[n].time >= span:
            return readings[n:]
        if n and readings[n].time - readings[n - 1].time > longest_gap:
            break
    return ()


def _carries(request: PlanRequest, loads_kw: Mapping[str, float]) -> bool:
    """Return whether the first step's decision carries these loads within the reserve and the tanks' limits.

    A shortage that the plan already accepts does not count.
    """

    def short_kw(operation: Operation) -> float:
        return operation.unserved_kw + sum(balance.into_reserve_kw for balance in operation.balances.values())

    plant, step = request.problem.plant, request.first
    operation, drained_kw = _following(request, loads_kw)
    if not (kw := short_kw(operation) + drained_kw):
        return True
    return kw <= short_kw(operate(plant, step, request.decisions[step.time])) + plant.tolerance.balance_kw


def _is_at_limit(request: PlanRequest, loads_kw: Mapping[str, float], column: str, lowest_kw: float) -> bool:
    """Return whether a column's readings stand at the most that the first step's decision can give."""
    kw = loads_kw[column]
    more, _ = _following(request, {**loads_kw, column: max((1 + AT_CAPACITY) * lowest_kw, (1 + AT_CAPACITY / 4) * kw)})
    if not more.unserved_kw:
        return False
    less, _ = _following(request, {**loads_kw, column: (1 - 2 * AT_CAPACITY) * kw})
    return not less.unserved_kw


def _following(
    request: PlanRequest, loads_kw: Mapping[str, float], first: Sequence[str] = ()
) -> tuple[Operation, float]:
    """Return how the first step runs under other loads, and the kW that the tanks then give from below `min_level`."""
    plant, state = request.problem.plant, request.problem.state
    step = replace(request.first, load=Load.of(request.first.load.values() | dict(loads_kw)))
    planned = request.decisions[step.time]
    decision = follow_load(plant, step, state.levels_kwh, planned._replace(counts=step.clip(planned.counts)), first)
    drawn = decision._replace(flow_kw=tuple(max(0.0, kw) for kw in decision.flow_kw))
    return operate(plant, step, decision), beyond_levels_kw(plant, step, state, drawn)
