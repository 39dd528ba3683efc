"""What is stored of a plant besides its history."""

from sqlalchemy import Connection
from sqlmodel import select

from dhc_daemon.adapters.store.tables import PlantRow, StateRow
from dhc_daemon.model.goals import Reference


def plants_in(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(PlantRow.plant)))


def epoch_of(connection: Connection, plant: str) -> int:
    return connection.scalar(select(PlantRow.epoch).where(PlantRow.plant == plant)) or 0


def state_of(connection: Connection, plant: str) -> dict[str, str]:
    rows = connection.execute(select(StateRow.key, StateRow.document).where(StateRow.plant == plant))
    return {row.key: row.document for row in rows}


def levels_of(connection: Connection, plant: str) -> Reference | None:
    row = connection.execute(select(PlantRow.cost_level, PlantRow.energy_level).where(PlantRow.plant == plant)).first()
    return None if row is None or row.cost_level is None else (row.cost_level, row.energy_level)
