"""The `year` gas policy: a discount on gas that steers the contract year's total to `annual_m3`.

It is a pure function of the plant file, the tally and the days seen, so a restart changes nothing, and a year that
was given up is taken up again if the loads bring it back within reach.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from dhc_daemon.dispatch.gas.projection import MEMORY_DAYS, SeenDay, estimator_of, project_gas_use
from dhc_daemon.dispatch.gas.steering import steer
from dhc_daemon.model.charges.min_gas import MinGas
from dhc_daemon.model.parts.time_grid import DAY
from dhc_daemon.model.plant import Plant

__all__ = ["MEMORY_DAYS", "Outlook", "SeenDay", "outlook"]

LEAST_DISCOUNT = 0.01
"""As a share of the gas price. A smaller one is not applied."""
AT_RISK = 0.5
"""The chance of a shortfall above which the operator is warned."""
LEAST_SEEN_DAYS = 7
"""Fewer days than this are too few to warn on."""


@dataclass(frozen=True)
class Outlook:
    discount: float
    """Money per m³ by which the day's plan should value gas lower."""
    projected_m3: float
    """The contract year's total if the policy goes on."""
    warning: str | None
    """Set while a shortfall is likely and can still be avoided."""
    given_up: bool
    """A shortfall is likely, and the policy spends nothing to avoid it."""


def outlook(
    plant: Plant,
    day: date,
    used_m3: float,
    seen: Sequence[SeenDay],
    *,
    steering: bool = True,
    period: tuple[date, date] | None = None,
) -> Outlook:
    """Project the contract year from the start of `day`, and choose that day's discount.

    `used_m3` was burnt in the year before that day. Without `steering` it only projects and warns. A backtest gives its
    first and last day as `period`: the contract then ends with it, and the penalty is scaled to it.
    """
    contract = plant.contracts.min_gas
    if contract is None:
        return Outlook(0.0, used_m3, None, given_up=False)
    last, required_m3, penalty = _terms(contract, day, period)
    seen = sorted((s for s in seen if s.loads and 0 <= (day - s.day).days < MEMORY_DAYS), key=lambda s: s.day)
    if not seen:
        return Outlook(0.0, used_m3 + contract.annual_m3 * contract.share_of(day, last), None, given_up=False)

    estimator = estimator_of(plant)
    stretches = project_gas_use(estimator, contract, day, last, seen)
    projected_m3 = used_m3 + sum(stretch.gas_m3 for stretch in stretches)
    missing_m3, discount = required_m3 - projected_m3, 0.0
    at_risk = missing_m3 > 0
    if steering and used_m3 < required_m3:
        course = steer(stretches, estimator.discounts, missing_m3, penalty)
        discount = course.discount if course.discount >= LEAST_DISCOUNT * estimator.gas_price else 0.0
        projected_m3, at_risk = projected_m3 + course.extra_m3, course.risk > AT_RISK
    given_up = steering and at_risk and not discount
    avoidable = missing_m3 <= sum(stretch.extra.gas_m3[-1] for stretch in stretches)
    if not (at_risk and avoidable and penalty and len(seen) >= LEAST_SEEN_DAYS):
        return Outlook(discount, projected_m3, None, given_up)
    warning = (
        f"The gas contract is at risk: the year to {last} is heading for {projected_m3:,.0f} m³, "
        f"and {required_m3:,.0f} m³ are required. {_remedy(steering, given_up)}."
    )
    return Outlook(discount, projected_m3, warning, given_up)


def _terms(contract: MinGas, day: date, period: tuple[date, date] | None) -> tuple[date, float, float]:
    """Return the contract's last day, the gas that the year must reach by then, and the penalty."""
    start, end = contract.year_start(day), contract.year_end(day)
    if period is None or not period[0] <= day <= period[1]:
        return end, contract.annual_m3, contract.penalty
    first, last = max(start, period[0]), min(end, period[1])
    on_pace = sum(contract.day_share(start + n * DAY) for n in range((first - start).days))
    share = contract.share_of(first, last)
    return last, contract.annual_m3 * (on_pace + share), contract.penalty * share


def _remedy(steering: bool, given_up: bool) -> str:
    remedy = "Running the absorption chillers more can still meet it"
    if not steering:
        return f'{remedy}; gas_policy = "year" does so where that costs less than the penalty'
    return f"{remedy}, but would cost more than the penalty" if given_up else remedy
