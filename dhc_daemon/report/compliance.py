"""What each contract asks of a plan, and whether the plan keeps it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from dhc_daemon.documents.plan import GasDay, Plan
from dhc_daemon.model.base.fields import price_in
from dhc_daemon.model.plant import Plant
from dhc_daemon.report import formats


@dataclass(frozen=True)
class Compliance:
    name: str
    asks_for: str
    planned: str
    """Empty if the contract is not in force during the plan."""
    missed: bool
    penalty: float


@dataclass(frozen=True)
class DemandPeak:
    """One demand charge in one calendar month."""

    charge: str
    month: date
    before_kw: float
    """The month's peak before the plan."""
    kw: float
    """The month's peak after the plan."""
    cost: float
    """Of the rise."""
    steps: Sequence[int]
    """The plan's steps that count towards it."""


def compliance(plan: Plan, plant: Plant) -> list[Compliance]:
    """A line for each day's gas target, and one for each power contract."""
    power = [_power(plan, name, contract.limit_kw) for name, contract in plant.contracts.power.items()]
    return [*_gas(plan, plant), *power] if plant.contracts.min_gas else power


def demand_peaks(plan: Plan, plant: Plant) -> Iterator[DemandPeak]:
    for charge in plant.contracts.demand_charges:
        months: dict[date, list[int]] = defaultdict(list)
        for t, hour in enumerate(plan.hours):
            if charge.holds(hour.time):
                months[hour.time.date().replace(day=1)].append(t)
        for month, steps in months.items():
            before_kw = plan.peaks_before_kw.get(charge.name, 0.0) if month == plan.date.replace(day=1) else 0.0
            kw = max(before_kw, *(plan.hours[t].import_kw for t in steps))
            cost = (kw - before_kw) * price_in(month.month, charge.price_per_kw)
            yield DemandPeak(charge.name, month, before_kw, kw, cost, steps)


def _gas(plan: Plan, plant: Plant) -> Iterator[Compliance]:
    terms, name = plan.min_gas, formats.CONTRACTS["min_gas"]
    only_day = GasDay(
        date=plan.date, threshold_m3=terms.daily_threshold_m3, penalty=plan.totals.min_gas_penalty, gas_m3=terms.day_m3
    )
    for day in terms.days or (only_day,):
        missed = day.gas_m3 < day.threshold_m3 - plant.tolerance.limit
        yield Compliance(
            name=f"{name}, {day.date.day} {day.date:%b}" if terms.days else name,
            asks_for=f"at least {formats.gas(day.threshold_m3)}",
            planned=formats.gas(day.gas_m3),
            missed=missed,
            penalty=day.penalty if plan.totals.min_gas_penalty and (missed or not terms.days) else 0.0,
        )


def _power(plan: Plan, contract: str, limit_kw: float) -> Compliance:
    hours = [hour for hour in plan.hours if contract in hour.power_limits_kw]
    return Compliance(
        name=formats.CONTRACTS[contract],
        asks_for=f"at most {formats.power(limit_kw)}",
        planned=formats.power(max(hour.import_kw for hour in hours)) if hours else "",
        missed=any(contract in hour.penalties for hour in hours),
        penalty=sum(hour.penalties.get(contract, 0.0) for hour in hours),
    )
