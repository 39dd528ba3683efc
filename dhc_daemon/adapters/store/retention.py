"""Drops old history. The tally, the levels and all else that a restart needs are state, which is never touched."""

from datetime import datetime

from sqlalchemy import Connection, delete, exists, func
from sqlmodel import col, select

from dhc_daemon.adapters.store.tables import HistoryRow, MessageRow, PlanRow, PlantFileRow, SetpointsRow
from dhc_daemon.model.parts.time_grid import DAY

PLAN_LEAD = 3 * DAY
"""A plan is made up to two days before the last setpoints that rest on it."""


def prune(connection: Connection, plant: str, before: datetime) -> None:
    """Drop history from before a time, but at most a day of it, so that a clock that leaps ahead cannot wipe it."""
    _drop_oldest(connection, MessageRow, plant, before)
    _drop_oldest(connection, PlanRow, plant, before - PLAN_LEAD)
    if _drop_oldest(connection, SetpointsRow, plant, before):
        in_use = exists().where(col(SetpointsRow.plant) == plant, col(SetpointsRow.plant_file) == PlantFileRow.key)
        connection.execute(delete(PlantFileRow).where(col(PlantFileRow.plant) == plant, ~in_use))


def _drop_oldest(connection: Connection, row: type[HistoryRow], plant: str, before: datetime) -> bool:
    oldest = connection.scalar(select(func.min(row.at)).where(row.plant == plant))
    if oldest is None or oldest >= before:
        return False
    connection.execute(delete(row).where(col(row.plant) == plant, col(row.at) < min(oldest + DAY, before)))
    return True
