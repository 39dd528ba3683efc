"""Checks a schedule against the model, and writes it up as a plan."""

import hashlib
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime

from dhc_daemon.model.days import wall_time
from dhc_daemon.model.evaluation import Evaluation, evaluate
from dhc_daemon.model.goals import Objective
from dhc_daemon.model.plan import MinGasTerms, Plan, PlanHour, PlanWarning, Satisfaction, SolverReport, Totals
from dhc_daemon.model.problem import Problem, Schedule
from dhc_daemon.model.units import Medium


def write_up(
    problem: Problem,
    schedule: Schedule,
    objective: Objective,
    solver: SolverReport,
    satisfaction: Satisfaction | None = None,
    *,
    fallback: Collection[datetime] = (),
    warnings: Sequence[PlanWarning] = (),
    earlier: Plan | None = None,
) -> Plan:
    """The plan for a schedule.

    `fallback` holds the hours that had no forecast. `earlier` is the day's standing plan, whose hours before the
    problem's first are kept as they were. The id follows from the content, so equal plans have equal ids.
    """
    evaluation, plant, first = evaluate(problem, schedule), problem.plant, problem.hours[0].time
    past = [hour for hour in earlier.hours if hour.time < first] if earlier else []
    hours = [*past, *(_hour(problem, evaluation, t, fallback) for t in range(len(schedule)))]
    before = None if problem.running_before is None else plant.named(problem.running_before)
    kept = [w for w in earlier.warnings if w.time and w.time < first] if earlier else []
    plan = Plan(
        id="",
        plant=plant.name,
        date=problem.day,
        currency=plant.currency,
        objective=objective,
        status="degraded" if any(hour.unserved_kw or hour.fallback for hour in hours[len(past) :]) else "ok",
        warnings=(*kept, *warnings, *_balance_warnings(problem, evaluation), *_spell_warnings(problem, evaluation)),
        running_before=earlier.running_before if earlier and past else before,
        hours=tuple(hours),
        totals=_totals(hours, evaluation.gas_penalty),
        min_gas=MinGasTerms(
            used_m3=problem.gas.used_m3,
            daily_threshold_m3=problem.gas.threshold_m3,
            daily_penalty=problem.gas.penalty,
            day_m3=problem.gas_burnt_m3 + evaluation.gas_m3 if plant.contracts.min_gas else 0.0,
            discount=problem.gas_discount,
        ),
        satisfaction=satisfaction,
        solver=solver,
    )
    digest = hashlib.sha256(plan.model_dump_json(exclude={"solver"}).encode()).hexdigest()
    return plan.model_copy(update={"id": f"{problem.day}-{digest[:12]}"})


def _hour(problem: Problem, evaluation: Evaluation, t: int, fallback: Collection[datetime]) -> PlanHour:
    plant, hour, operation = problem.plant, problem.hours[t], evaluation.operations[t]
    return PlanHour(
        time=wall_time(hour.time, plant.zone),
        units=plant.named(evaluation.schedule[t]),
        cooling_load_rate=operation.balances[Medium.COOLING].load_rate,
        boiler_load_rate=operation.balances[Medium.STEAM].load_rate,
        gas_m3=operation.gas_m3,
        electricity_kwh=operation.electricity_kwh,
        primary_energy_mj=operation.primary_energy_mj,
        need_kw={medium.value: balance.need_kw for medium, balance in operation.balances.items()},
        capacity_kw={medium.value: balance.capacity_kw for medium, balance in operation.balances.items()},
        unserved_kw=operation.unserved_heat_kw + operation.unserved_cooling_kw,
        electricity_price=hour.electricity_price,
        power_limits_kw={limit.contract: limit.limit_kw for limit in hour.power_limits},
        gas_cost=operation.gas_cost,
        electricity_cost=operation.electricity_cost,
        supply_cost=operation.supply_cost,
        switch_cost=evaluation.switch_costs[t],
        penalties=operation.penalties,
        fallback=hour.time in fallback,
    )


def _totals(hours: Sequence[PlanHour], gas_penalty: float) -> Totals:
    def total(field: str) -> float:
        return float(sum(getattr(hour, field) for hour in hours))

    parts = {part: total(part) for part in ("gas_cost", "electricity_cost", "supply_cost", "switch_cost")}
    for contract in ("max_power", "peak_cut"):
        parts[f"{contract}_penalty"] = sum(hour.penalties.get(contract, 0.0) for hour in hours)
    parts["min_gas_penalty"] = gas_penalty
    return Totals(
        cost=sum(parts.values()),
        primary_energy_mj=total("primary_energy_mj"),
        gas_m3=total("gas_m3"),
        electricity_kwh=total("electricity_kwh"),
        peak_power_kw=max(hour.electricity_kwh for hour in hours),
        **parts,
    )


def _balance_warnings(problem: Problem, evaluation: Evaluation) -> Iterator[PlanWarning]:
    for hour, operation in zip(problem.hours, evaluation.operations, strict=True):
        time = wall_time(hour.time, problem.plant.zone)
        for medium, balance in operation.balances.items():
            faults = (
                ("unserved_load", balance.unserved_kw, "is not served: the units that may run cannot carry it"),
                ("under_floor", balance.under_floor_kw, "is missing to reach the minimum load rate: units will cycle"),
                ("into_reserve", 0.0 if balance.unserved_kw else balance.into_reserve_kw, "comes out of the reserve"),
            )
            for code, kw, what in faults:
                if kw:
                    message = f"{time:%H:%M}: {kw:.{0 if kw >= 10 else 2}f} kW of {medium.label} {what}"
                    yield PlanWarning(code=code, time=time, message=message, medium=medium.value, kw=kw)


def _spell_warnings(problem: Problem, evaluation: Evaluation) -> Iterator[PlanWarning]:
    for spell in evaluation.broken_spells:
        unit, time = problem.plant.units[spell.unit], wall_time(problem.hours[spell.hour].time, problem.plant.zone)
        code, what = "min_run_broken", f"is off within its minimum run of {unit.min_run_h} h"
        if spell.resting:
            code, what = "min_rest_broken", f"runs within its minimum rest of {unit.min_rest_h} h"
        kw = spell.count * unit.capacity_kw
        message = f"{time:%H:%M}: {spell.count} of {unit.name} ({kw:.0f} kW of {unit.medium.label}) {what}"
        yield PlanWarning(code=code, time=time, message=message, medium=unit.medium.value, kw=kw)
