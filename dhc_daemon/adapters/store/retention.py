"""Drops old history. The tally, the levels and all else that a restart needs are state, which is never touched."""

from datetime import datetime

from sqlalchemy import Connection, delete, func
from sqlmodel import col, select

from dhc_daemon.adapters.store.tables import HISTORY, PlanRow, PlantFileRow, SetpointsRow
from dhc_daemon.model.days import DAY

PLAN_LEAD = 3 * DAY
"""A plan is made up to two days before the last setpoints that rest on it."""


def prune(connection: Connection, plant: str, before: datetime) -> None:
    """Drops no more than the oldest day: that is quick, and a clock that leaps ahead cannot wipe the history."""
    for row in HISTORY:
        if oldest := connection.scalar(select(func.min(row.at)).where(row.plant == plant)):
            limit = min(oldest + DAY, before - PLAN_LEAD if row is PlanRow else before)
            connection.execute(delete(row).where(col(row.plant) == plant, col(row.at) < limit))
    in_use = select(SetpointsRow.plant_file).where(SetpointsRow.plant == plant)
    connection.execute(
        delete(PlantFileRow).where(col(PlantFileRow.plant) == plant, col(PlantFileRow.key).not_in(in_use))
    )
