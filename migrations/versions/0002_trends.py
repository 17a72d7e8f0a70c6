"""Residents, their stays and clinic tests, and the trends and alerts that are derived from walks."""

from homegait.store.migrate import run_sql_beside

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    run_sql_beside(__file__)
