"""Which tank or unit type takes up the difference between the plan and the load."""

from collections.abc import Iterator

from dhc_daemon.model.merit_order import costs_in
from dhc_daemon.model.operation import operate
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Decision, Step

ENOUGH_ROOM = 0.1
"""A follower that can move by this share of the load is as good as one that can move further."""


def followers(plant: Plant, step: Step, levels_kwh: tuple[float, ...], decision: Decision) -> dict[str, str | None]:
    """Return the follower of each medium. None where the running units share the load equally, or none runs.

    It is the one with the most room to rise, and then to fall. Among those with enough, a tank comes first, and then
    the dearest type.
    """
    chosen = {}
    for medium in plant.media:
        enough_kw = ENOUGH_ROOM * max(0.0, step.load.demand_kw(medium))
        rooms = [] if plant.paper_form else list(_rooms(plant, step, levels_kwh, decision, medium))
        best = max(rooms, key=lambda room: [round(min(kw, enough_kw), 1) for kw in room[1:]], default=None)
        chosen[medium.value] = best[0] if best else None
    return chosen


def _rooms(
    plant: Plant, step: Step, levels_kwh: tuple[float, ...], decision: Decision, medium: Medium
) -> Iterator[tuple[str | None, float, float]]:
    """Yield each candidate with the kW by which it can rise and fall, in order of preference."""
    for k, (tank, flow_kw) in enumerate(zip(plant.tanks, decision.flow_kw or (0.0,) * len(levels_kwh), strict=True)):
        if tank.medium is medium and k not in step.tanks_out:
            low, high = step.flow_limits(plant, k, levels_kwh[k], within_levels=True)
            yield tank.name, high - flow_kw, flow_kw - low
    output_kw, costs = operate(plant, step, decision).output_kw, costs_in(plant, step)
    rooms: dict[str | None, tuple[float, float]] = {}
    for j in sorted(range(len(costs)), key=costs.__getitem__, reverse=True):
        unit, running_kw = plant.units[j], decision.counts[j] * plant.units[j].capacity_kw
        if running_kw and unit.makes(medium):
            most_kw = min((plant.max_load_rate * running_kw, *step.max_output_kw[j : j + 1]))
            name = None if unit.shares_load_rate else unit.name
            up_kw, down_kw = rooms.get(name, (0.0, 0.0))
            rooms[name] = up_kw + most_kw - output_kw[j], down_kw + output_kw[j] - unit.min_load_rate * running_kw
    yield from ((name, *room) for name, room in rooms.items())
