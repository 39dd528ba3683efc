"""What one more kWh of a medium costs in a step where the running units follow the load."""

from dataclasses import replace

from dhc_daemon.model.operation import Operation, operate
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Decision, Step

MORE_KW = 1.0


def marginal_costs(plant: Plant, step: Step, decision: Decision, operation: Operation) -> dict[Medium, float | None]:
    """By medium, with the same units running and without penalties. None where they could not make more."""
    costs: dict[Medium, float | None] = {}
    for medium in Medium:
        column = f"{medium}_kw"
        if plant.makes(medium) or getattr(step.load, column):
            load = replace(step.load, **{column: getattr(step.load, column) + MORE_KW})
            more = operate(plant, replace(step, load=load), decision)
            extra_cost = (more.running_cost - operation.running_cost) / (MORE_KW * plant.grid.step_h)
            costs[medium] = None if more.unserved_kw > operation.unserved_kw else extra_cost
    return costs
