"""A period's bill: its steps' costs, with the yearly gas penalty in place of the daily ones."""

from collections import defaultdict
from datetime import date
from itertools import pairwise

from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.step import Commitment, Schedule
from dhc_daemon.study.period import Period
from dhc_daemon.study.results import Bill, PolicyResult

_COSTS = ("gas_cost", "electricity_cost", "supply_cost", "fuel_cost", "om_cost", "export_revenue")


def bill_for(period: Period, schedule: Schedule) -> PolicyResult:
    problem, plant = period.billed_span, period.plant
    ran, hours = evaluate(problem, schedule), plant.grid.step_h
    costs = {name: sum(getattr(operation, name) for operation in ran.operations) for name in _COSTS}
    for contract in plant.contracts.power:
        costs[f"{contract}_penalty"] = sum(operation.penalties.get(contract, 0.0) for operation in ran.operations)
    daily_m3: dict[date, float] = defaultdict(float)
    monthly: dict[date, float] = defaultdict(float)
    for t, (step, operation) in enumerate(zip(problem.steps, ran.operations, strict=True)):
        daily_m3[step.day] += operation.gas_m3
        monthly[step.day.replace(day=1)] += operation.cost + ran.switch_costs[t] + ran.demand_charges[t]
    missed = [problem.gas_targets[n] for n in ran.charges.gas]
    burnt_m3 = sum(m3 for term in missed for day, m3 in daily_m3.items() if term.first_day <= day <= term.last_day)
    return PolicyResult(
        schedule=schedule,
        bill=Bill(
            switch_cost=sum(ran.switch_costs),
            demand_charge=sum(ran.demand_charges),
            min_gas_penalty=ran.gas_penalty,
            **costs,
        ),
        monthly_bills=dict(monthly),
        primary_energy_mj=ran.primary_energy_mj,
        electricity_kwh=sum(operation.electricity_kwh for operation in ran.operations),
        peak_kw=max(operation.import_kw for operation in ran.operations),
        daily_gas_m3=tuple(daily_m3.values()),
        shortfall_m3=sum((term.threshold_m3 for term in missed), 0.0) - burnt_m3,
        starts=_starts((*period.state.history[-1:], *ran.commitment)),
        penalty_hours=_hours(sum(bool(operation.penalties) for operation in ran.operations), hours),
        unserved_hours=_hours(sum(bool(operation.unserved_kw) for operation in ran.operations), hours),
        unserved_kwh=hours * sum(operation.unserved_kw for operation in ran.operations),
        tank_shortfall_kwh=ran.faults.end_shortfall_kwh,
    )


def _hours(steps: int, step_h: float) -> float:
    """A whole number where it can be, as programs that read the JSON expect."""
    hours = steps * step_h
    return int(hours) if hours.is_integer() else hours


def _starts(commitment: Commitment) -> int:
    return sum(max(0, now - then) for pair in pairwise(commitment) for then, now in zip(*pair, strict=True))
