"""What a search finds, and which of two plans is the better."""

from collections.abc import Mapping
from dataclasses import dataclass

from dhc_daemon.model.evaluation import Charges, Evaluation
from dhc_daemon.model.goals import LEAST_COST, LEAST_ENERGY, Criterion
from dhc_daemon.model.parts.carriers import Medium

ONLY_COST, ONLY_ENERGY = Criterion.weighted(1.0, 0.0), Criterion.weighted(0.0, 1.0)

MarginalCosts = tuple[Mapping[Medium, float | None], ...]
"""By step: what one more kWh of a medium costs. None where nothing that runs could give it."""


@dataclass(frozen=True)
class Found:
    evaluation: Evaluation
    bound: float | None = None
    """Proven, on the criterion without its tie-break, among plans with no greater faults."""
    marginal: MarginalCosts = ()
    method: str = ""
    """Its name in a plan's report."""


def rank(evaluation: Evaluation, criterion: Criterion, allowed: Charges | None) -> tuple[float, ...]:
    """Sorts the better plan first: by its faults, then by whether its penalties are allowed, then by the criterion."""
    breach = allowed is not None and not evaluation.charges.within(allowed)
    return (*evaluation.faults, breach, criterion(evaluation.steered_cost, evaluation.primary_energy_mj))


def size_of(criterion: Criterion, cost: float, energy_mj: float) -> float:
    """What a gap is a share of. A plan that is better by some share on both objectives gains that share of this."""
    forms = criterion.first, criterion.second
    return min(abs(form.per_cost * cost) + abs(form.per_energy * energy_mj) for form in forms)


def without_tie_break(criterion: Criterion) -> Criterion:
    return {LEAST_COST: ONLY_COST, LEAST_ENERGY: ONLY_ENERGY}.get(criterion, criterion)
