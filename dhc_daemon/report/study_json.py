"""The documents that `dhc satisfice --json` and `dhc backtest --json` print."""

from dataclasses import asdict
from datetime import date
from typing import Any

from dhc_daemon.model.parts.time_grid import day_start, wall_time
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Schedule, commitment_of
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
        "interactions": [_round(period.plant, played) for played in result.rounds],
        "accepted": result.accepted,
        "day_by_day": _round(period.plant, result.day_by_day),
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
        "policies": {policy.value: _policy(period.plant, ran) for policy, ran in result.policies.items()},
    }


def _frame(period: Period) -> Json:
    """With the plant file and the loads, all that is needed to recompute a schedule's totals."""
    plant = period.plant
    return {
        "schema": 1,
        "plant": plant.name,
        "currency": plant.currency,
        **_dates(period.first_day, period.last_day),
        "start": wall_time(day_start(period.first_day, plant.zone), plant.zone).isoformat(),
        "gas_used_m3": period.state.gas_used_m3,
        "running_before": plant.named(period.state.running) if period.state.running else None,
    }


def _dates(first: date, last: date) -> Json:
    return {"from": first.isoformat(), "to": last.isoformat()}


def _round(plant: Plant, played: Round) -> Json:
    totals = {name: value for name, value in vars(played.outcome).items() if name != "schedule"}
    return {
        "reference": played.reference,
        "membership": played.membership,
        **totals,
        "cost_per_mj": played.cost_per_mj,
        "units": _units(plant, played.outcome.schedule),
    }


def _policy(plant: Plant, ran: PolicyResult) -> Json:
    figures = {name: value for name, value in vars(ran).items() if name not in ("schedule", "bill")}
    totals = {"bill": ran.bill.total, **asdict(ran.bill), "gas_m3": ran.gas_m3}
    return totals | figures | {"units": _units(plant, ran.schedule)}


def _units(plant: Plant, schedule: Schedule) -> dict[str, tuple[int, ...]]:
    return dict(zip(plant.names, zip(*commitment_of(schedule), strict=True), strict=True))
