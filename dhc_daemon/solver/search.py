"""One search for one criterion, by the method that fits the problem, checked against the model."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.evaluation import Charges, Evaluation, evaluate
from dhc_daemon.model.goals import Criterion
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Schedule, commitment_of, schedule_of
from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.base.found import Found, rank
from dhc_daemon.solver.base.options import DEFAULT_TIME_LIMIT_S, Options, SolverName
from dhc_daemon.solver.milp.search import milp_search
from dhc_daemon.solver.repair import repair
from dhc_daemon.solver.tabu.loading import search_of, warm_up


def kernels_for(subject: Problem | Plant, solver: SolverName = SolverName.AUTO) -> SolverName | None:
    """The search whose compiled kernels a solve will load, or None if it needs none."""
    if solver is SolverName.PAPER and not subject.paper_form:
        raise InputError(
            "the paper's search plans only one day of the paper's kind of plant, with no tank; use the solver auto"
        )
    if solver is SolverName.MILP or not subject.paper_form:
        return None
    return SolverName.TABU if solver is SolverName.AUTO else solver


def prepare(problem: Problem, options: Options) -> Options:
    """The options with their defaults for this problem. Loads the kernels if they are needed."""
    if kernels := kernels_for(problem, options.solver):
        warm_up(kernels)
        return replace(options, solver=kernels)
    limit_s = DEFAULT_TIME_LIMIT_S if options.time_limit_s is None else options.time_limit_s
    return replace(options, solver=SolverName.MILP, time_limit_s=limit_s)


def search(
    problem: Problem,
    criterion: Criterion,
    options: Options,
    allowed: Charges | None = None,
    starts: Sequence[Schedule] = (),
) -> Evaluation:
    """The best schedule found: no worse than any of `starts`, and if it can be, charged only what is `allowed`."""
    return find(problem, criterion, prepare(problem, options), allowed, starts).evaluation


def find(
    problem: Problem, criterion: Criterion, options: Options, allowed: Charges | None, starts: Sequence[Schedule]
) -> Found:
    """As `search`, for prepared options, with the bound and the marginal costs where the method gives them."""
    if kernels_for(problem, options.solver):
        from dhc_daemon.solver.tabu.packing import pack

        deadline, packed = Deadline(options.time_limit_s, options.stop), pack(problem, criterion, allowed)
        commitments = search_of(options.solver)(packed, [*map(commitment_of, starts)], options, deadline)
        plans = [Found(evaluate(problem, schedule_of(commitment))) for commitment in dict.fromkeys(commitments)]
    else:
        found = milp_search(problem, criterion, options, allowed, starts)
        plans = [found or Found(evaluate(problem, repair(problem, {})))]
        if not found or any(found.evaluation.faults):
            for start in starts:
                with suppress(ValueError):  # A warm start may no longer fit the tanks.
                    plans.append(Found(evaluate(problem, start)))
    return min(plans, key=lambda plan: rank(plan.evaluation, criterion, allowed))
