"""Alembic's entry point. It works inside the caller's transaction, so a migration that fails leaves no trace."""

from alembic import context

context.configure(**context.config.attributes, transactional_ddl=True)
context.run_migrations()
