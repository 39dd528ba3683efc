"""The documents that `dhc satisfice --json` and `dhc backtest --json` print."""

from dataclasses import asdict
from datetime import date
from typing import Any

from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.parts.time_grid import day_start, wall_time
from dhc_daemon.model.step import Schedule
from dhc_daemon.study.period import Period
from dhc_daemon.study.results import Backtest, PolicyResult, Round, Satisficing

Json = dict[str, Any]


def satisficing_json(period: Period, result: Satisficing) -> Json:
    return _frame(period) | {
        "goals": result.goals,
        "range_cost": result.range_cost,
        "range_energy": result.range_energy,
        "goal_cost": result.goal_cost,
        "goal_energy": result.goal_energy,
        "interactions": [_round(period, played) for played in result.rounds],
        "accepted": result.accepted,
        "day_by_day": _round(period, result.day_by_day),
        "curve": result.curve,
    }


def backtest_json(period: Period, result: Backtest) -> Json:
    return _frame(period) | {
        "objective": result.objective,
        "reference": result.reference,
        "forecasts": result.forecasts,
        "min_gas": [
            _dates(term.first_day, term.last_day) | {"required_m3": term.threshold_m3, "penalty": term.penalty}
            for term in result.gas_terms
        ],
        "policies": {policy.value: _policy(period, ran) for policy, ran in result.policies.items()},
    }


def _frame(period: Period) -> Json:
    """With the plant file and the loads, all that is needed to recompute a schedule's totals."""
    plant, state = period.plant, period.state
    return {
        "schema": 1,
        "plant": plant.name,
        "currency": plant.currency,
        **_dates(period.first_day, period.last_day),
        "start": wall_time(day_start(period.first_day, plant.zone), plant.zone).isoformat(),
        "gas_used_m3": state.gas_used_m3,
        "running_before": plant.named(state.running) if state.running else None,
        "step_minutes": plant.grid.step_minutes,
        "tanks_before_kwh": {tank.name: kwh for tank, kwh in zip(plant.tanks, state.levels_kwh, strict=True)},
        "peaks_before_kw": {c.name: kw for c, kw in zip(plant.contracts.demand_charges, state.peaks_kw, strict=True)},
    }


def _dates(first: date, last: date) -> Json:
    return {"from": first.isoformat(), "to": last.isoformat()}


def _round(period: Period, played: Round) -> Json:
    totals = {name: value for name, value in vars(played.outcome).items() if name != "schedule"}
    return {
        "reference": played.reference,
        "membership": played.membership,
        **totals,
        "cost_per_mj": played.cost_per_mj,
        **_schedule(period, played.outcome.schedule),
    }


def _policy(period: Period, ran: PolicyResult) -> Json:
    figures = {name: value for name, value in vars(ran).items() if name not in ("schedule", "bill")}
    figures["monthly_bills"] = {f"{month:%Y-%m}": bill for month, bill in ran.monthly_bills.items()}
    totals = {"bill": ran.bill.total, **asdict(ran.bill), "gas_m3": ran.gas_m3, "gap": ran.gap}
    return totals | figures | _schedule(period, ran.schedule)


def _schedule(period: Period, schedule: Schedule) -> Json:
    """Each type's count and output, and each tank's flow and level, for every step."""
    plant, ran = period.plant, evaluate(period.span, schedule)
    outputs = (operation.output_kw for operation in ran.operations)
    flows = (decision.flow_kw or (0.0,) * len(plant.tanks) for decision in schedule)
    tanks = zip(plant.tanks, zip(*flows, strict=True), zip(*ran.levels_kwh, strict=True), strict=True)
    return {
        "units": dict(zip(plant.names, zip(*ran.commitment, strict=True), strict=True)),
        "output_kw": dict(zip(plant.names, zip(*outputs, strict=True), strict=True)),
        "tanks": {tank.name: {"flow_kw": flow_kw, "level_kwh": level_kwh} for tank, flow_kw, level_kwh in tanks},
    }
