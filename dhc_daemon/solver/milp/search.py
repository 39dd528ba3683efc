"""The best plan for one criterion. It keeps every rule if it can, and else breaks them in the order of `Faults`."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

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
from dhc_daemon.solver.milp.formulation import SOONER, Formulation
from dhc_daemon.solver.milp.highs import Result
from dhc_daemon.solver.milp.optimise import Method, Relaxed, Task, settle
from dhc_daemon.solver.milp.program import Floats, Linear
from dhc_daemon.solver.milp.span import Span

LEAST_S, OVERTIME_S = 1.0, 1.0
"""A first plan, and the last touch to a plan, may take until OVERTIME_S after a limit of at least LEAST_S."""
NO_FAULT = 1e-7


class MilpSearch:
    """`method` finds the values of the integer variables."""

    def __init__(self, problem: Problem, options: Options, allowed: Charges | None, method: Method) -> None:
        self.deadline = Deadline(options.time_limit_s, options.stop)
        self.last = self.deadline.at_least(LEAST_S).later(OVERTIME_S)
        highs.start_workers()
        self._relaxed: tuple[Formulation, Floats] | None = None
        self.span, self.options, self.method = Span(problem, allowed), options, method

    def find(self, criterion: Criterion, starts: Sequence[Schedule]) -> Found | None:
        """None if no plan is found in time."""
        problem, aim = self.span.problem, without_tie_break(criterion)
        for model, known, has_least_faults in self._models(aim, starts):
            result = self._minimise(model, aim, chain(known, map(model.start_of, starts)), self.deadline)
            if (x := next((x for x in (result.x, *known) if x is not None), None)) is None:
                continue
            x = self._cheapest_among_equals(model, x) if criterion == LEAST_ENERGY else x
            plan = evaluate(problem, model.schedule(x))
            is_proven = has_least_faults and np.isfinite(result.bound) and not plan.early_switches and model.is_exact
            marginal = _marginal_costs(model, result.duals, plan) if aim == ONLY_COST else self._marginal_costs(plan)
            return Found(plan, result.bound if is_proven else None, marginal)
        return None

    def rough_plan(self) -> Schedule | None:
        """The last relaxation, rounded up. It may break any rule."""
        return self._relaxed[0].schedule(self._relaxed[1]) if self._relaxed else None

    def _models(self, aim: Criterion, starts: Sequence[Schedule]) -> Iterator[tuple[Formulation, list[Floats], bool]]:
        """Ever more lenient programs, each with a solution if one is known, and whether no plan has fewer faults.

        The first allows no fault. The second allows those that even the relaxation has, which most often is enough.
        """
        yield Formulation(self.span, aim), [], True
        for relaxed in (True, False):
            if self.last.has_passed:
                return
            model = Formulation(self.span, aim, elastic=True)
            x, is_least = self._least_faults(model, [*map(model.start_of, starts)], relaxed)
            if x is not None and not (relaxed and max(fault.at(x)[0] for fault in model.faults) <= NO_FAULT):
                self._relaxed = self._relaxed or (model, x)
                yield model, [] if relaxed else [x], is_least

    def _minimise(
        self, model: Formulation, aim: Criterion | Linear, starts: Iterable[Floats], deadline: Deadline
    ) -> Result:
        """Minimise the model's criterion, or some other total."""
        matrix = model.program.matrix(model.objective if isinstance(aim, Criterion) else aim)
        patience = self.last.share(0.5) if len(matrix.weights) > highs.LARGE else self.last
        relaxed = highs.run(matrix.relaxed, patience, options=highs.NO_PRESOLVE)
        if relaxed.duals is None or relaxed.x is None:
            self.last = self.last if relaxed.is_infeasible else Deadline(0)  # A larger program would not end either.
            return Result()
        if not matrix.integer.any():
            return relaxed
        if isinstance(aim, Criterion):
            self._relaxed = model, relaxed.x
        size = abs(relaxed.bound)
        if isinstance(aim, Criterion):
            size = size_of(aim, model.cost.at(relaxed.x)[0], model.energy.at(relaxed.x)[0])
        solved = Relaxed(relaxed.x, relaxed.bound, relaxed.duals)
        task = Task(
            model, matrix, isinstance(aim, Criterion), solved, size, list(starts), self.options, deadline, self.last
        )
        if (result := self.method(task)).x is None:
            return result
        settled = settle(matrix, result.x, self.last)
        return Result(result.x if settled.x is None else settled.x, max(relaxed.bound, result.bound), settled.duals)

    def _least_faults(self, model: Formulation, starts: list[Floats], relaxed: bool) -> tuple[Floats | None, bool]:
        """Make each fault as small as the earlier ones allow, and hold it there. A weighted sum first clears most."""

        def minimise(total: Linear, starts: list[Floats]) -> Result:
            if relaxed:
                return highs.run(model.program.matrix(total).relaxed, self.last, options=highs.NO_PRESOLVE)
            return self._minimise(model, total, starts, self.last.share(0.3))

        shares = (fault * (10.0**-n / np.abs(fault.weights).max(initial=1e-9)) for n, fault in enumerate(model.faults))
        x, is_least = minimise(Linear.of([0.0]).plus(shares), starts).x, True
        for fault in model.faults if x is not None else ():
            assert x is not None
            if fault.at(x)[0] > NO_FAULT:
                less = minimise(fault, [x])
                x = x if less.x is None else less.x
                is_least &= fault.at(x)[0] <= max(NO_FAULT, less.bound * (1 + 2 * self.options.gap) + NO_FAULT)
            _hold(model, fault, fault.at(x)[0])
        return x, is_least

    def _cheapest_among_equals(self, model: Formulation, x: Floats) -> Floats:
        """Of the plans that use no more energy, the cheapest that is found soon."""
        _hold(model, model.energy, model.energy.at(x)[0])
        matrix, soon = model.program.matrix(model.cost), self.last.share(0.2)
        cheaper = highs.run(matrix, soon, x, self.options.gap * abs(matrix.value(x)), options={"mip_max_nodes": 50}).x
        return x if cheaper is None else cheaper

    def _marginal_costs(self, plan: Evaluation) -> MarginalCosts:
        """Those of the cheapest way to run the plan's units."""
        model = Formulation(self.span, ONLY_COST, elastic=any(plan.faults))
        for fault, value in zip(model.faults, plan.faults, strict=True):
            _hold(model, fault, value * (1 + 2 * SOONER))
        choices = model.start_of(plan.schedule)
        return _marginal_costs(model, settle(model.program.matrix(model.objective), choices, self.last).duals, plan)


def _hold(model: Formulation, total: Linear, value: float) -> None:
    model.program.require(total, high=value + 1e-10 * abs(value), where=len(total.weights) > 0)


def _marginal_costs(model: Formulation, duals: Floats | None, plan: Evaluation) -> MarginalCosts:
    if duals is None:
        return ()
    span, plant = model.span, model.plant
    media = [medium for medium in Medium if plant.makes(medium) or span.demand_kw[medium].any()]
    costs = {medium: (model.balances[medium].at(duals) / span.hours + 0.0).tolist() for medium in media}
    stored = {tank.medium for tank in plant.tanks}

    def can_follow(t: int, medium: Medium) -> bool:
        running = [unit for unit, count in zip(plant.units, plan.schedule[t].counts, strict=True) if count]
        sources = [medium, Medium.STEAM] if medium is Medium.HOT_WATER and not plant.exchanger_efficiency else [medium]
        has_source = any(source in stored or any(unit.gives(source) for unit in running) for source in sources)
        return has_source and not any(plan.operations[t].balances[source].unserved_kw for source in sources)

    return tuple({m: costs[m][t] if can_follow(t, m) else None for m in media} for t in range(span.size))
