"""What a solve returns."""

from dataclasses import dataclass

from dhc_daemon.documents.plan import Satisfaction, SolverReport
from dhc_daemon.model.evaluation import Charges, Evaluation
from dhc_daemon.model.goals import Criterion, Objective
from dhc_daemon.model.step import Schedule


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

    @property
    def schedule(self) -> Schedule:
        return self.evaluation.schedule
