"""One day of a plan that spans several."""

from collections.abc import Sequence
from datetime import date

from dhc_daemon.documents.plan import MinGasTerms, Plan, PlanHour
from dhc_daemon.documents.write_up import totals_of
from dhc_daemon.model.plant import Plant


def day_slice(plan: Plan, day: date, plant: Plant) -> Plan:
    """Return one day of a plan, with that day's totals and gas terms. It keeps the id of the whole."""
    if plan.days == 1:
        return plan
    before = [step for step in plan.hours if step.time.date() < day]
    steps = tuple(step for step in plan.hours if step.time.date() == day)
    gas = plan.min_gas.model_copy(update={"days": ()})
    if day != plan.date and (contract := plant.contracts.min_gas):
        used_m3 = sum(step.gas_m3 for step in before if step.time.month == day.month and step.time.date() != plan.date)
        used_m3 += gas.used_m3 + gas.day_m3 if day.month == plan.date.month else 0.0
        *_, target = contract.daily_targets(plan.date, day, gas.used_m3)
        gas = MinGasTerms(
            used_m3=used_m3,
            daily_threshold_m3=target.threshold_m3,
            daily_penalty=target.penalty,
            day_m3=sum(step.gas_m3 for step in steps),
            discount=gas.discount,
        )
    is_charged = plan.totals.min_gas_penalty and gas.day_m3 < gas.daily_threshold_m3 - plant.tolerance.limit
    changes = {
        "date": day,
        "days": 1,
        "status": "degraded" if plan.status != "ok" and any(s.unserved_kw or s.fallback for s in steps) else "ok",
        "warnings": tuple(warning for warning in plan.warnings if not warning.time or warning.time.date() == day),
        "running_before": before[-1].units if before else plan.running_before,
        "hours": steps,
        "totals": totals_of(steps, gas.daily_penalty if is_charged else 0.0),
        "min_gas": gas,
        "peaks_before_kw": _peaks_after(plan, before, day, plant),
    }
    return plan.model_copy(update=changes)


def _peaks_after(plan: Plan, steps: Sequence[PlanHour], day: date, plant: Plant) -> dict[str, float]:
    """Return the peaks of the day's month after these steps of a plan."""
    peaks_kw = {}
    for charge in plant.contracts.demand_charges:
        before_kw = plan.peaks_before_kw.get(charge.name, 0.0) if day.month == plan.date.month else 0.0
        counted = (step.import_kw for step in steps if step.time.month == day.month and charge.holds(step.time))
        peaks_kw[charge.name] = max([before_kw, *counted])
    return peaks_kw
