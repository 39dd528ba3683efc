"""Keeps tripped units commanded on where load would otherwise go unserved.

A feedback tag that sticks at 0 trips every boiler in turn. Commanding them all off would stop a healthy plant, and none
could ever be seen running again. The plan and the alarms still count them as out.
"""

from collections.abc import Mapping

from dhc_daemon.dispatch.orders import out_by_type
from dhc_daemon.documents.plan import PlanHour
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.time_grid import wall_time
from dhc_daemon.model.plant import Plant


def last_resort(plant: Plant, hour: PlanHour, asked: Mapping[str, int], tripped: Mapping[str, int]) -> dict[str, int]:
    """How many units to command beyond the plan, by type."""
    if not (tripped and hour.unserved_kw):
        return {}
    short = {medium for medium in Medium if hour.need_kw[medium] > hour.capacity_kw[medium]}
    if Medium.COOLING in short and any(unit.takes(Medium.STEAM) and unit.makes(Medium.COOLING) for unit in plant.units):
        short.add(Medium.STEAM)  # Absorption chillers may be standing for want of it.
    wall, extra = wall_time(hour.time, plant.zone), {}
    outs = zip(plant.units, out_by_type(plant, asked, {}), out_by_type(plant, asked, tripped), strict=True)
    for unit, asked_out, all_out in outs:
        if all_out > asked_out and unit.medium in short and unit.window.holds(wall):
            extra[unit.name] = max(0, min(all_out, unit.count - hour.units[unit.name]) - asked_out)
    return extra
