"""The meter and the contracts in the program.

A program that minimises needs only one side of each charge. One that looks for the dearest plan needs the other too.
"""

from typing import NamedTuple

import numpy as np

from dhc_daemon.model.parts.carriers import GAS, GENERATION
from dhc_daemon.solver.milp.choices import MixedProgram, Outline
from dhc_daemon.solver.milp.program import Floats, Linear, Mask
from dhc_daemon.solver.milp.span import Span

CLEARLY = 1e-4
"""The share by which the dearest plan passes a limit, so that it is charged for certain."""


class GasRow(NamedTuple):
    short: Linear
    """1 if the target is missed."""
    price: Linear
    """Taken at the duals, what one more m³ of the target adds to the objective."""


def add_export(
    program: MixedProgram, span: Span, used: Linear, made: Linear, highest_kw: Floats, maximising: bool
) -> Linear:
    """made − used ≤ export ≤ made.  Where buying and selling at once would pay, a binary picks one of them."""
    if not (span.generates and span.plant.tariff.netting):
        return made
    most_kw = sum(unit.count * unit.gives(GENERATION) for unit in span.plant.units)
    export = program.variable(0, most_kw, unit=span.typical_kw)
    program.require(export - made + used, 0)
    program.require(export - made, high=0)
    pays = maximising | (span.import_price < span.export_price)
    imports = program.choice(lambda plan: plan.import_kw > 0, where=pays)
    program.require(export + imports * most_kw, high=most_kw, where=pays)
    program.require(export - made + used - imports * highest_kw, high=0, where=pays)
    return export


def add_power_limits(
    program: MixedProgram, span: Span, imported: Linear, highest_kw: Floats, maximising: bool
) -> dict[str, Linear]:
    """import ≤ limit + (highest − limit)·over.  Returns `over`, by contract."""
    overs, tolerance = {}, span.plant.tolerance.limit
    for name in span.plant.contracts.power:
        limit_kw = span.power_limit_kw(name)
        reachable = highest_kw > limit_kw
        limit_kw = np.minimum(limit_kw, highest_kw)

        def is_over(plan: Outline, limit_kw: Floats = limit_kw) -> Mask:
            return plan.import_kw > limit_kw + tolerance

        overs[name] = over = program.choice(is_over, where=reachable & span.may_exceed(name))
        program.require(imported - over * (highest_kw - limit_kw), high=limit_kw, where=reachable)
        program.require(imported - over * (limit_kw + CLEARLY * highest_kw), 0, where=reachable & maximising)
    return overs


def add_demand_charges(
    program: MixedProgram, span: Span, imported: Linear, highest_kw: Floats, maximising: bool
) -> Linear:
    """import[t] ≤ paid + rise, for each charge and month. `paid` is the month's peak before the span."""
    costs = []
    for counted, paid_kw, price in span.demand_periods():
        most_kw = max(0.0, highest_kw[counted].max() - paid_kw)
        rise = program.scalar(0, most_kw, unit=span.typical_kw)
        room = rise.repeated(span.size) + paid_kw - imported
        program.require(room, 0, where=counted)
        if maximising:

            def is_peak(plan: Outline, counted: Mask = counted, paid_kw: float = paid_kw) -> Mask:
                top = np.argmax(plan.import_kw * counted)
                return np.asarray((np.arange(span.size) == top) & (plan.import_kw > paid_kw))

            peak = program.choice(is_peak, where=counted)
            program.require(room + peak * (most_kw + paid_kw), high=most_kw + paid_kw, where=counted)
            program.require(rise - peak.total() * most_kw, high=0)
        costs.append(rise * price)
    return Linear.of([0.0]).plus(costs)


def add_gas_targets(program: MixedProgram, span: Span, gas_m3: Linear, maximising: bool) -> dict[int, GasRow]:
    """Σ gas in the target's days ≥ needed·(1 − short).  Returns the targets that need gas, by their index."""
    rows, plant = {}, span.plant
    for n, target in enumerate(span.problem.gas_targets):
        needed_m3 = span.problem.gas_needed_for(target)
        if needed_m3 <= plant.tolerance.limit:
            continue
        days = span.steps_of(target)

        def is_short(plan: Outline, days: Mask = days, needed_m3: float = needed_m3) -> bool:
            return bool(plan.gas_m3[days].sum() < needed_m3 - plant.tolerance.limit)

        short = program.single_choice(is_short, high=span.allowed is None or n in span.allowed.gas)
        rows[n] = GasRow(short, program.require(gas_m3.total(days) + short * needed_m3, needed_m3))
        if maximising:
            most_m3 = 2 * span.hours * days.sum() * sum(unit.count * unit.takes(GAS) for unit in plant.units)
            program.require(gas_m3.total(days) + short * most_m3, high=(1 - CLEARLY) * needed_m3 + most_m3)
    return rows
