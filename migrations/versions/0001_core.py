"""Homes, sensors, raw frames and what the estimators find in them."""

from homegait.store.migrate import run_sql_beside

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_sql_beside(__file__)
