"""Alembic's revisions. `schema.py` runs them; one that is released is never edited."""
