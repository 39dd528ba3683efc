"""One search for one criterion, by either solver, checked against the model."""

from collections.abc import Sequence

from dhc_daemon.model.evaluation import Charges, Evaluation, evaluate
from dhc_daemon.model.goals import Criterion
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Schedule, commitment_of, schedule_of
from dhc_daemon.solver.deadline import Deadline
from dhc_daemon.solver.loading import search_of, warm_up
from dhc_daemon.solver.options import Options


def search(
    problem: Problem,
    criterion: Criterion,
    options: Options,
    allowed: Charges | None = None,
    starts: Sequence[Schedule] = (),
) -> Evaluation:
    """The best schedule found: no worse than any of `starts`, and if it can be, charged only what is `allowed`."""
    warm_up(options.solver)
    from dhc_daemon.solver.packing import pack

    deadline = Deadline(options.time_limit_s, options.stop)
    found = search_of(options.solver)(
        pack(problem, criterion, allowed), [*map(commitment_of, starts)], options, deadline
    )
    evaluations = [evaluate(problem, schedule_of(commitment)) for commitment in dict.fromkeys(found)]
    return min(evaluations, key=lambda evaluation: standing(evaluation, criterion, allowed))


def standing(evaluation: Evaluation, criterion: Criterion, allowed: Charges | None) -> tuple[float, ...]:
    """Sorts the better schedule first."""
    breach = allowed is not None and not evaluation.charges.within(allowed)
    return (*evaluation.faults, breach, criterion(evaluation.steered_cost, evaluation.primary_energy_mj))
