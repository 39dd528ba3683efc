"""The horizon's end is not the world's. This turns a rolling plan's problem into one whose best plan allows for that.

- Each tank must end half-way between its limits, whatever it starts with.
- The search runs on for the longest minimum run or rest, so that a late start is paid for in full.
- A rise of the month's peak costs less while much of the month lies beyond the horizon. That time may pass it anyway.
- The last days' peak costs less still. Else refilling the tanks for the end would raise the peak that is used today.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from dhc_daemon.model.parts.time_grid import DAY, days_in_month
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Step

LAST_DAYS = 2
LAST_DAYS_WEIGHT = 0.15
"""The share of a demand charge that falls on the horizon's last days too."""


def end_levels_kwh(plant: Plant, last: Step, wanted_kwh: Sequence[float] = ()) -> tuple[float, ...]:
    """Return what each tank must hold after the last step. One that is out of service then need hold nothing."""
    levels_kwh = wanted_kwh or [tank.middle_kwh for tank in plant.tanks]
    return tuple(0.0 if k in last.tanks_out else kwh for k, kwh in enumerate(levels_kwh))


def open_ended(problem: Problem, beyond: Sequence[Step], last_day: date | None) -> Problem:
    """Return the problem to search. `beyond` are the steps after it, and `last_day` is the world's, in a study."""
    steps, state = problem.steps, problem.state
    if steps[-1].day == last_day:
        return problem
    if beyond:
        steps = (*steps[:-1], replace(steps[-1], ends_horizon=True), *beyond)
    if state.peaks_kw:
        weights = _weights_by_month(problem, last_day)
        last_days = problem.steps[-1].day - (min(LAST_DAYS, problem.days // 2) - 1) * DAY
        steps = tuple(_repriced(step, weights.get(step.day.month, 0.0), step.day >= last_days) for step in steps)
        state = replace(state, peaks_kw=state.peaks_kw * 2)
    return replace(problem, steps=steps, state=state)


def _weights_by_month(problem: Problem, last_day: date | None) -> dict[int, float]:
    """Return the share of each month's remaining days that the horizon covers."""
    days = sorted({step.day for step in problem.steps})
    weights = {}
    for month, covered in Counter(day.month for day in days).items():
        first = next(day for day in days if day.month == month)
        last = min(first.replace(day=days_in_month(first)), last_day or date.max)
        weights[month] = covered / ((last - first).days + 1)
    return weights


def _repriced(step: Step, weight: float, is_late: bool) -> Step:
    """Split each demand charge in two: a small one on all steps, and the rest on those before the last days."""
    shares = LAST_DAYS_WEIGHT, 0.0 if is_late else 1 - LAST_DAYS_WEIGHT
    prices = (price * weight * share if price and share else None for share in shares for price in step.demand_prices)
    return replace(step, demand_prices=tuple(prices))
