"""The research views, commented from the table of measures."""

from alembic import op

from homegait.measures import VIEWS, measure
from homegait.store.migrate import run_sql_beside

revision = "0003"
down_revision = "0002"


def _comment(target: str, words: str) -> None:
    op.get_bind().exec_driver_sql(f"COMMENT ON {target} IS $words${words}$words$")


def upgrade() -> None:
    run_sql_beside(__file__)
    listing = "SELECT table_name, column_name FROM information_schema.columns WHERE table_schema = 'research'"
    columns = op.get_bind().exec_driver_sql(listing).all()
    for view in {view for view, _ in columns}:
        _comment(f"VIEW research.{view}", VIEWS[view])
    for view, column in columns:
        _comment(f"COLUMN research.{view}.{column}", measure(view, column).comment)
