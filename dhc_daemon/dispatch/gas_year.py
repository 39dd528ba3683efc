"""The `year` gas policy: a discount on gas that steers the contract year's total to `annual_m3`."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

from dhc_daemon.model.days import DAY
from dhc_daemon.model.loads import Load
from dhc_daemon.model.plan import Document
from dhc_daemon.model.plant import Plant

MEMORY_DAYS = 371
"""Days seen longer ago than this are not used."""


class SeenDay(Document):
    """A whole day, as it was last forecast."""

    day: dt.date
    loads: tuple[Load, ...]
    """One for each of its hours."""
    discount: float = 0.0
    """What it was planned with."""
    gas_m3: float | None = None
    """What it burnt, by the tally. None until it is over."""


@dataclass(frozen=True)
class Outlook:
    discount: float
    """Money per m³ by which the day's plan should value gas lower."""
    projected_m3: float
    """The contract year's total if the policy goes on."""
    warning: str | None
    """Set while a shortfall is likely and can still be avoided."""
    given_up: bool


def outlook(
    plant: Plant,
    day: dt.date,
    used_m3: float,
    seen: Sequence[SeenDay],
    *,
    steering: bool = True,
    period: tuple[dt.date, dt.date] | None = None,
) -> Outlook:
    """The view from the start of `day`, with `used_m3` burnt in its contract year before it."""
    contract = plant.contracts.min_gas
    if contract is None:
        return Outlook(0.0, used_m3, None, given_up=False)
    start = contract.year_start(day)
    days = (start.replace(year=start.year + 1) - day).days
    rest_m3 = contract.annual_m3 * sum(contract.day_share(day + n * DAY) for n in range(days))
    return Outlook(0.0, used_m3 + rest_m3, None, given_up=False)
