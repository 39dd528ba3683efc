"""One search for one criterion, by the method that fits the problem, checked against the model."""

from collections.abc import Iterator, Sequence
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
from dhc_daemon.solver.hybrid.search import hybrid_search
from dhc_daemon.solver.milp.highs import Result
from dhc_daemon.solver.milp.optimise import Task, branch_and_bound
from dhc_daemon.solver.milp.search import MilpSearch
from dhc_daemon.solver.pieces import PIECE_DAYS, REPAIR_S, piece_by_piece
from dhc_daemon.solver.repair import repair
from dhc_daemon.solver.tabu.loading import search_of, warm_up

FEW_CHOICES = 200
"""With no more integer variables than this, `auto` gives HiGHS the whole program at once."""
RULES = "repair"
MOST_UNIT_STEPS = 100_000
"""Unit types times steps. A larger program would take gigabytes."""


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
    return replace(options, time_limit_s=limit_s)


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
        plans = [
            Found(evaluate(problem, schedule_of(commitment)), method=options.solver)
            for commitment in dict.fromkeys(commitments)
        ]
    else:
        plans = list(_general_plans(problem, criterion, options, allowed, starts))
    return min(plans, key=lambda plan: rank(plan.evaluation, criterion, allowed))


def _general_plans(
    problem: Problem, criterion: Criterion, options: Options, allowed: Charges | None, starts: Sequence[Schedule]
) -> Iterator[Found]:
    """The program's plan. If there is none, or it may have needless faults, also the starts and a plan by rules."""
    deadline, found = Deadline(options.time_limit_s, options.stop), None
    rough = None
    used: set[SolverName] = set()

    def method(task: Task) -> Result:
        is_small = options.solver is SolverName.AUTO and task.matrix.integer.sum() <= FEW_CHOICES
        if is_small or options.solver is SolverName.MILP:
            return branch_and_bound(task)
        used.add(SolverName.TABU)
        return hybrid_search(task)

    if len(problem.steps) * len(problem.plant.units) <= MOST_UNIT_STEPS:
        program = MilpSearch(problem, options, allowed, method)
        found = program.find(criterion, starts)
        rough = None if found else program.rough_plan()
    if found:
        yield replace(found, method=SolverName.TABU if used else SolverName.MILP)
    elif problem.days > 2 * PIECE_DAYS and not deadline.has_passed:
        schedule = piece_by_piece(problem, criterion, options, deadline)
        yield (found := Found(evaluate(problem, schedule), method=SolverName.TABU))
    if not found or found.bound is None:
        for start in starts:
            yield Found(evaluate(problem, start), method=found.method if found else RULES)
        if not found or any(found.evaluation.faults):
            planned = zip((step.time for step in problem.steps), starts[0] if starts else rough or (), strict=False)
            yield Found(evaluate(problem, repair(problem, dict(planned), seconds=REPAIR_S)), method=RULES)
