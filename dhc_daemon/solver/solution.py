"""What a solve returns."""

from dataclasses import dataclass, replace

from dhc_daemon.documents.plan import Satisfaction, SolverReport
from dhc_daemon.model.evaluation import Charges, Evaluation
from dhc_daemon.model.goals import Criterion, Objective
from dhc_daemon.model.step import Schedule
from dhc_daemon.solver.base.found import MarginalCosts, size_of, without_tie_break


@dataclass(frozen=True)
class Solution:
    objective: Objective
    evaluation: Evaluation
    criterion: Criterion
    """What was minimised."""
    allowed: Charges | None
    """The only penalties that it could take, under `keep_contracts`."""
    satisfaction: Satisfaction | None
    report: SolverReport
    least_gas_m3: float | None = None
    """What it had to burn under `keep_contracts`, where a discount steers the year's gas."""
    marginal: MarginalCosts = ()
    """Empty where the units follow the load: the model then knows them."""

    @property
    def schedule(self) -> Schedule:
        return self.evaluation.schedule

    def with_bound(self, bound: float | None) -> "Solution":
        """With a proven bound, and the gap to it, in its report."""
        if bound is None or self.report.value is None:
            return self
        plan, bound = self.evaluation, min(bound, self.report.value)
        size = size_of(without_tie_break(self.criterion), plan.steered_cost, plan.primary_energy_mj)
        proof = {"lower_bound": bound, "gap": (self.report.value - bound) / size if size else None}
        return replace(self, report=self.report.model_copy(update=proof))
