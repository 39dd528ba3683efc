"""The best plan for one criterion. It keeps every rule if it can, and else breaks them in the order of `Faults`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dhc_daemon.model.evaluation import Charges, Evaluation, evaluate
from dhc_daemon.model.goals import LEAST_ENERGY, Criterion
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Schedule
from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.base.found import ONLY_COST, Found, MarginalCosts, size_of, without_tie_break
from dhc_daemon.solver.base.options import Options
from dhc_daemon.solver.milp import highs
from dhc_daemon.solver.milp.choices import Outline
from dhc_daemon.solver.milp.formulation import Formulation
from dhc_daemon.solver.milp.highs import Result
from dhc_daemon.solver.milp.program import Floats, Linear, Matrix
from dhc_daemon.solver.milp.span import Span

LEAST_S = 1.0
"""What a linear program gets even when the time is up. Few need a tenth of it, and it makes a plan fit to run."""
MANY_INTEGERS = 4000


def milp_search(
    problem: Problem, criterion: Criterion, options: Options, allowed: Charges | None, starts: Sequence[Schedule]
) -> Found | None:
    """None if HiGHS finds no plan in time."""
    deadline = Deadline(options.time_limit_s, options.stop)
    highs.start_workers()
    span, aim = Span(problem), without_tie_break(criterion)
    outlines = [Outline.of(problem, start) for start in starts]
    model = Formulation(span, aim, allowed)
    result = _optimise(model, aim, options, deadline, [model.program.choices_of(outline) for outline in outlines])
    if result.x is None:
        model, deadline = Formulation(span, aim, allowed, elastic=True), deadline.at_least(LEAST_S)
        if (x := _least_faults(model, deadline.share(0.7))) is None:
            return None
        result = _optimise(model, aim, options, deadline, [x])
        result.x = x if result.x is None else result.x
    x = result.x
    if criterion == LEAST_ENERGY:
        x = _cheapest_among_equals(model, x, options, deadline)
    evaluation = evaluate(problem, model.schedule(x))
    if aim != ONLY_COST:
        model = Formulation(span, ONLY_COST, elastic=model.elastic)
        for fault, value in zip(model.faults, evaluation.faults, strict=True):
            _hold(model, fault, value)
        choices = model.program.choices_of(Outline.of(problem, evaluation.schedule))
        result.duals = _settle(model.program.matrix(model.objective), choices, deadline).duals
    is_proven = np.isfinite(result.bound) and not evaluation.early_switches
    return Found(evaluation, result.bound if is_proven else None, _marginal_costs(model, result.duals, evaluation))


def _optimise(
    model: Formulation, criterion: Criterion, options: Options, deadline: Deadline, starts: list[Floats]
) -> Result:
    matrix = model.program.matrix(model.objective)
    relaxed = highs.run(matrix.relaxed, deadline.at_least(LEAST_S))
    if relaxed.x is None or not matrix.integer.any():
        return relaxed
    gap = options.gap * size_of(criterion, model.cost.at(relaxed.x)[0], model.energy.at(relaxed.x)[0])
    plans = [_settle(matrix, start, deadline).x for start in starts]
    if matrix.integer.sum() > MANY_INTEGERS:
        settled = matrix.integer & (np.abs(relaxed.x - np.round(relaxed.x)) < 1e-6)
        plans.append(highs.run(matrix.fixing(settled, relaxed.x), deadline.share(0.6), gap=gap).x)
    x, bound = min((x for x in plans if x is not None), key=matrix.value, default=None), relaxed.bound
    if x is None or matrix.value(x) - bound > gap:
        whole = highs.run(matrix, deadline.at_least(LEAST_S * (x is None)), x, gap)
        x, bound = x if whole.x is None else whole.x, max(bound, whole.bound)
    return Result() if x is None else replace(_polished(matrix, x, deadline), bound=bound)


def _settle(matrix: Matrix, choices: Floats, deadline: Deadline) -> Result:
    """The best outputs and flows for given values of the integer variables."""
    return highs.run(matrix.fixing(matrix.integer, choices), deadline.at_least(LEAST_S))


def _polished(matrix: Matrix, x: Floats, deadline: Deadline) -> Result:
    result = _settle(matrix, x, deadline)
    return Result(x) if result.x is None else result


def _least_faults(model: Formulation, deadline: Deadline) -> Floats | None:
    """Make each fault as small as the earlier ones allow, and hold it there. A weighted sum first clears most."""
    scales = [np.abs(fault.weights).max(initial=1e-9) for fault in model.faults]
    blend = Linear.of([0.0]).plus(f * (10.0**-n / s) for n, (f, s) in enumerate(zip(model.faults, scales, strict=True)))
    x = highs.run(model.program.matrix(blend), deadline.share(0.6), mip_rel_gap=0.01).x
    if x is None:
        return None
    for fault in model.faults:
        matrix = model.program.matrix(fault)
        if matrix.value(x) > 1e-7:
            better = highs.run(matrix, deadline.share(0.5), x).x
            x = x if better is None else better
        _hold(model, fault, matrix.value(x))
    return x


def _cheapest_among_equals(model: Formulation, x: Floats, options: Options, deadline: Deadline) -> Floats:
    """Of the plans that use no more energy, the cheapest that is found soon."""
    _hold(model, model.energy, model.energy.at(x)[0])
    matrix = model.program.matrix(model.cost)
    soon = deadline.share(0.3).at_least(0.2)
    cheaper = highs.run(matrix, soon, x, options.gap * abs(matrix.value(x)), mip_max_nodes=50).x
    return x if cheaper is None else cheaper


def _hold(model: Formulation, total: Linear, value: float) -> None:
    model.program.require(total, high=value + 1e-9 * abs(value), where=len(total.weights) > 0)


def _marginal_costs(model: Formulation, duals: Floats | None, plan: Evaluation) -> MarginalCosts:
    if duals is None:
        return ()
    span = model.span
    media = [medium for medium in Medium if span.plant.makes(medium) or span.demand_kw[medium].any()]
    costs = {medium: (model.balances[medium].at(duals) / span.hours + 0.0).tolist() for medium in media}
    return tuple(
        {medium: None if operation.balances[medium].unserved_kw else costs[medium][t] for medium in media}
        for t, operation in enumerate(plan.operations)
    )
