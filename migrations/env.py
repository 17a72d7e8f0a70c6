"""Alembic's entry point. `homegait.store.migrate` hands it an open transaction."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table_schema="homegait")
context.run_migrations()
