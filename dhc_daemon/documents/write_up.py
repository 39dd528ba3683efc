"""Checks a schedule against the model, and writes it up as a plan."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, datetime
from math import isfinite

from dhc_daemon.documents.plan import (
    GasDay,
    MinGasTerms,
    Plan,
    PlanHour,
    PlanWarning,
    Satisfaction,
    SolverReport,
    TankStep,
    Totals,
)
from dhc_daemon.model.evaluation import Evaluation, end_shortfalls_kwh, evaluate, levels_outside_kwh
from dhc_daemon.model.goals import Objective
from dhc_daemon.model.marginal_cost import marginal_costs
from dhc_daemon.model.parts.carriers import GAS, Medium
from dhc_daemon.model.parts.time_grid import wall_time
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Schedule

_COSTS = "gas_cost", "electricity_cost", "supply_cost", "switch_cost", "fuel_cost", "om_cost", "demand_charge"


def write_up(
    problem: Problem,
    schedule: Schedule,
    objective: Objective,
    solver: SolverReport,
    satisfaction: Satisfaction | None = None,
    *,
    marginal: Sequence[Mapping[Medium, float | None]] = (),
    fallback: Collection[datetime] = (),
    outlook: Mapping[datetime, str] | None = None,
    firm_until: date = date.max,
    warnings: Sequence[PlanWarning] = (),
    earlier: Plan | None = None,
) -> Plan:
    """The plan for a schedule. Its id follows from its content, so equal plans have equal ids.

    `marginal` holds each step's marginal costs, if the solver knows them. `fallback` holds the steps that had no
    forecast, and `outlook` says what later such steps rest on. No day after `firm_until` degrades the plan. `earlier`
    is the day's active plan, whose steps before the problem's first are kept as they were.
    """
    evaluation, plant, first = evaluate(problem, schedule), problem.plant, problem.steps[0].time
    marginal = marginal or [
        marginal_costs(plant, *s) for s in zip(problem.steps, schedule, evaluation.operations, strict=True)
    ]
    past = [hour for hour in earlier.hours if hour.time < first] if earlier else []
    hours = [
        *past,
        *(_step(problem, evaluation, t, marginal[t], fallback, outlook or {}) for t in range(len(schedule))),
    ]
    firm = (hour for hour in hours[len(past) :] if hour.time.date() <= firm_until)
    before = None if problem.running_before is None else plant.named(problem.running_before)
    kept = [w for w in earlier.warnings if w.time and w.time < first] if earlier else []
    faults = (w for find in (_balance_warnings, _switch_warnings, _tank_warnings) for w in find(problem, evaluation))
    steps = zip(problem.steps, evaluation.operations, strict=True)
    first_day_m3 = problem.state.gas_today_m3 + sum(operation.gas_m3 for s, operation in steps if s.day == problem.day)
    plan = Plan(
        id="",
        plant=plant.name,
        date=problem.day,
        currency=plant.currency,
        objective=objective,
        status="degraded" if any(hour.unserved_kw or hour.fallback for hour in firm) else "ok",
        warnings=(*kept, *warnings, *_source_warnings(problem), *faults),
        running_before=earlier.running_before if earlier and past else before,
        hours=tuple(hours),
        totals=totals_of(hours, evaluation.gas_penalty),
        min_gas=MinGasTerms(
            used_m3=problem.state.gas_used_m3 if plant.contracts.min_gas else 0.0,
            daily_threshold_m3=problem.gas.threshold_m3,
            daily_penalty=problem.gas.penalty,
            day_m3=first_day_m3 if plant.contracts.min_gas else 0.0,
            discount=problem.gas_discount,
            days=tuple(_gas_days(problem, evaluation)) if problem.days > 1 else (),
        ),
        satisfaction=satisfaction,
        solver=solver,
        step_minutes=plant.grid.step_minutes,
        days=problem.days,
        peaks_before_kw={
            c.name: kw for c, kw in zip(plant.contracts.demand_charges, problem.state.peaks_kw, strict=False)
        },
    )
    digest = hashlib.sha256(plan.model_dump_json(exclude={"solver"}).encode()).hexdigest()
    return plan.model_copy(update={"id": f"{problem.day}-{digest[:12]}"})


def _gas_days(problem: Problem, evaluation: Evaluation) -> Iterator[GasDay]:
    burnt_m3 = defaultdict(float, {problem.day: problem.state.gas_today_m3})
    for step, operation in zip(problem.steps, evaluation.operations, strict=True):
        burnt_m3[step.day] += operation.gas_m3
    for target in problem.gas_targets:
        if (day := target.first_day) == target.last_day:
            yield GasDay(date=day, threshold_m3=target.threshold_m3, penalty=target.penalty, gas_m3=burnt_m3[day])


def _step(
    problem: Problem,
    evaluation: Evaluation,
    t: int,
    marginal: Mapping[Medium, float | None],
    fallback: Collection[datetime],
    outlook: Mapping[datetime, str],
) -> PlanHour:
    plant, step, operation, decision = problem.plant, problem.steps[t], evaluation.operations[t], evaluation.schedule[t]
    tanks = zip(plant.tanks, decision.flow_kw or (0.0,) * len(plant.tanks), evaluation.levels_kwh[t], strict=True)
    return PlanHour(
        time=wall_time(step.time, plant.zone),
        units=plant.named(decision.counts),
        cooling_load_rate=operation.balances[Medium.COOLING].load_rate,
        boiler_load_rate=operation.balances[Medium.STEAM].load_rate,
        gas_m3=operation.gas_m3,
        electricity_kwh=operation.electricity_kwh,
        primary_energy_mj=operation.primary_energy_mj,
        need_kw={medium.value: balance.need_kw for medium, balance in operation.balances.items()},
        capacity_kw={medium.value: balance.capacity_kw for medium, balance in operation.balances.items()},
        unserved_kw=operation.unserved_kw,
        electricity_price=step.electricity_price,
        power_limits_kw={limit.contract: limit.limit_kw for limit in step.power_limits},
        gas_cost=operation.gas_cost,
        electricity_cost=operation.electricity_cost,
        supply_cost=operation.supply_cost,
        switch_cost=evaluation.switch_costs[t],
        penalties=operation.penalties,
        fallback=step.time in fallback,
        outlook=outlook.get(step.time),
        output_kw=dict(zip(plant.names, operation.output_kw, strict=True)),
        tanks={tank.name: TankStep(flow_kw=flow_kw, level_kwh=level_kwh) for tank, flow_kw, level_kwh in tanks},
        load_kw={medium.value: max(0.0, step.load.demand_kw(medium)) for medium in Medium},
        marginal_cost={medium.value: cost for medium, cost in marginal.items()},
        fuels={name: kwh for name, kwh in operation.fuels.items() if name != GAS},
        import_kw=operation.import_kw,
        export_kwh=operation.export_kwh,
        fuel_cost=operation.fuel_cost,
        om_cost=operation.om_cost,
        demand_charge=evaluation.demand_charges[t],
        export_revenue=operation.export_revenue,
    )


def totals_of(hours: Sequence[PlanHour], gas_penalty: float) -> Totals:
    def total(field: str) -> float:
        return float(sum(getattr(hour, field) for hour in hours))

    costs = {part: total(part) for part in _COSTS} | {"min_gas_penalty": gas_penalty}
    for contract in ("max_power", "peak_cut"):
        costs[f"{contract}_penalty"] = sum(hour.penalties.get(contract, 0.0) for hour in hours)
    amounts = {name: total(name) for name in ("primary_energy_mj", "gas_m3", "electricity_kwh", "export_kwh")}
    peak_kw, revenue = max(hour.import_kw for hour in hours), total("export_revenue")
    return Totals(
        cost=sum(costs.values()) - revenue,
        peak_power_kw=peak_kw,
        peak_kw=peak_kw,
        export_revenue=revenue,
        fuels={name: sum(hour.fuels.get(name, 0.0) for hour in hours) for name in hours[-1].fuels},
        **amounts,
        **costs,
    )


def _warning(problem: Problem, t: int, code: str, what: str, medium: Medium, kw: float | None) -> PlanWarning:
    """A warning for one step. It names the day too, if the plan has several."""
    time = wall_time(problem.steps[t].time, problem.plant.zone)
    when = f"{time:%H:%M}" if problem.days == 1 else f"{time:%Y-%m-%d %H:%M}"
    return PlanWarning(code=code, time=time, message=f"{when}: {what}", medium=medium.value, kw=kw)


def _balance_warnings(problem: Problem, evaluation: Evaluation) -> Iterator[PlanWarning]:
    for t, operation in enumerate(evaluation.operations):
        for medium, balance in operation.balances.items():
            faults = (
                ("unserved_load", balance.unserved_kw, "is not served: the units that may run cannot carry it"),
                ("under_floor", balance.under_floor_kw, "is missing to reach the minimum load rate: units will cycle"),
                ("into_reserve", 0.0 if balance.unserved_kw else balance.into_reserve_kw, "comes out of the reserve"),
            )
            for code, kw, what in faults:
                if kw:
                    yield _warning(
                        problem,
                        t,
                        code,
                        f"{kw:.{0 if kw >= 10 else 2}f} kW of {problem.plant.medium_name(medium)} {what}",
                        medium,
                        kw,
                    )


def _switch_warnings(problem: Problem, evaluation: Evaluation) -> Iterator[PlanWarning]:
    for switch in evaluation.early_switches:
        unit = problem.plant.units[switch.unit]
        code, what = "min_run_broken", f"is off within its minimum run of {unit.min_run_h:g} h"
        if switch.resting:
            code, what = "min_rest_broken", f"runs within its minimum rest of {unit.min_rest_h:g} h"
        kw = switch.count * unit.capacity_kw
        what = f"{switch.count} of {unit.name} ({kw:.0f} kW of {problem.plant.medium_name(unit.medium)}) {what}"
        yield _warning(problem, switch.step, code, what, unit.medium, kw)


def _source_warnings(problem: Problem) -> Iterator[PlanWarning]:
    """A source that costs nothing and has no limit runs day and night. For a solar field that is wrong."""
    for j, unit in enumerate(problem.plant.units):
        full, idle = unit.net_flows(1.0), unit.net_flows(0.0)
        is_free = not unit.supply_cost_per_kwh and all(full[carrier] >= idle[carrier] for carrier in full)
        limits_kw = (step.max_output_kw[j] for step in problem.steps if step.max_output_kw)
        if is_free and not (unit.shares_load_rate or unit.takes(Medium.STEAM) or any(map(isfinite, limits_kw))):
            message = (
                f"{unit.name} is planned as able to give {unit.count * unit.capacity_kw:,.0f} kW whenever it may run; "
                f"if the sun or a process limits it, add the column {unit.name}_max_kw to the loads"
            )
            yield PlanWarning(code="unlimited_source", message=message, medium=unit.medium.value)


def _tank_warnings(problem: Problem, evaluation: Evaluation) -> Iterator[PlanWarning]:
    """One for a start outside a tank's limits, one for each later time that it leaves them, and one for its end."""
    plant, levels = problem.plant, (problem.state.levels_kwh, *evaluation.levels_kwh)
    outside = [levels_outside_kwh(plant, row) for row in levels] if plant.tanks else []
    for k, tank in enumerate(plant.tanks):
        for t, row in enumerate(outside):
            if row[k] and not (t and outside[t - 1][k] * row[k] > 0):
                limit = (
                    f"above max_level ({tank.max_level:.0%})"
                    if row[k] > 0
                    else f"below min_level ({tank.min_level:.0%})"
                )
                steps = next((n for n, later in enumerate(outside[t:]) if later[k] * row[k] <= 0), len(outside) - t)
                what = (
                    f"tank {tank.name} {'goes to' if t else 'starts at'} {levels[t][k] / tank.capacity_kwh:.1%}, "
                    f"{limit}, and stays outside for {steps * plant.grid.step_h:g} h"
                )
                yield _warning(problem, max(0, t - 1), "tank_outside_limits", what, tank.medium, None)
    for tank, short_kwh in zip(plant.tanks, end_shortfalls_kwh(problem, levels[-1]), strict=False):
        if short_kwh:
            what = f"tank {tank.name} ends {short_kwh:,.0f} kWh below its end level: the plant cannot charge it more"
            yield _warning(problem, len(problem.steps) - 1, "tank_end_short", what, tank.medium, None)
