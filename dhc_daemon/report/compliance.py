"""What each contract asks of a day, and whether a plan keeps it."""

from dataclasses import dataclass

from dhc_daemon.documents.plan import Plan
from dhc_daemon.model.operation import SLACK
from dhc_daemon.model.plant import Plant
from dhc_daemon.report import formats


@dataclass(frozen=True)
class Compliance:
    name: str
    asks_for: str
    planned: str
    """Empty on a day when the contract is not in force."""
    missed: bool
    penalty: float


def compliance(plan: Plan, plant: Plant) -> list[Compliance]:
    power = [_power(plan, name, contract.limit_kw) for name, contract in plant.contracts.power.items()]
    return [_gas(plan), *power] if plant.contracts.min_gas else power


def _gas(plan: Plan) -> Compliance:
    terms = plan.min_gas
    return Compliance(
        name=formats.CONTRACTS["min_gas"],
        asks_for=f"at least {formats.gas(terms.daily_threshold_m3)}",
        planned=formats.gas(terms.day_m3),
        missed=terms.day_m3 < terms.daily_threshold_m3 - SLACK,
        penalty=plan.totals.min_gas_penalty,
    )


def _power(plan: Plan, contract: str, limit_kw: float) -> Compliance:
    hours = [hour for hour in plan.hours if contract in hour.power_limits_kw]
    return Compliance(
        name=formats.CONTRACTS[contract],
        asks_for=f"at most {formats.power(limit_kw)}",
        planned=formats.power(max(hour.electricity_kwh for hour in hours)) if hours else "",
        missed=any(contract in hour.penalties for hour in hours),
        penalty=sum(hour.penalties.get(contract, 0.0) for hour in hours),
    )
