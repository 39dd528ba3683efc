"""The first tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _text(name: str) -> sa.Column[str]:
    return sa.Column(name, sa.Text, nullable=False)


def _packed(name: str) -> sa.Column[bytes]:
    return sa.Column(name, sa.LargeBinary, nullable=False)


def _create_history(table: str, *columns: sa.Column[Any]) -> None:
    op.create_table(
        table,
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        sa.Column("plant", sa.Text, sa.ForeignKey("dhc_plants.plant"), nullable=False),
        _text("key"),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        *columns,
    )
    op.create_index(f"{table}_by_key", table, ["plant", "key"], unique=True)
    op.create_index(f"{table}_by_time", table, ["plant", "at"])


def upgrade() -> None:
    op.create_table(
        "dhc_plants",
        sa.Column("plant", sa.Text, primary_key=True),
        sa.Column("epoch", sa.Integer, nullable=False),
        sa.Column("cost_level", sa.Float),
        sa.Column("energy_level", sa.Float),
    )
    for table in ("dhc_state", "dhc_plant_files"):
        op.create_table(
            table,
            sa.Column("plant", sa.Text, sa.ForeignKey("dhc_plants.plant"), primary_key=True),
            sa.Column("key", sa.Text, primary_key=True),
            _text("document"),
        )
    _create_history("dhc_messages", _text("source"), _text("topic"), _text("payload"), _text("reply"))
    _create_history("dhc_plans", _text("cause"), _packed("document"))
    _create_history("dhc_setpoints", _text("plan_id"), _text("plant_file"), _packed("problem"), _text("document"))
