"""The dashboard's users, their sessions and tokens, and their attempts to sign in."""

from homegait.store.migrate import run_sql_beside

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    run_sql_beside(__file__)
