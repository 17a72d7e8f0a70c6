"""What keeps an erased resident's walks from coming back."""

from homegait.store.migrate import run_sql_beside

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    run_sql_beside(__file__)
