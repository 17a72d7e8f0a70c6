"""Runs a researcher's query so that it can change nothing."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

import asyncpg
from sqlalchemy.ext.asyncio import AsyncEngine

from homegait_edge.errors import UserError


def _explain(error: Exception) -> str:
    if isinstance(error, asyncpg.ReadOnlySQLTransactionError):
        return f"{error}; `homegait sql` only reads"
    if "multiple commands" in str(error):
        return "give one statement at a time"
    return f"the query failed: {error}"


@asynccontextmanager
async def read_only(
    engine: AsyncEngine, query: str
) -> AsyncIterator[tuple[list[str], AsyncIterator[Sequence[Any]]]]:
    """The column names, and the rows as they are fetched."""
    async with engine.connect() as connection:
        # The driver itself, for SQLAlchemy would take each :word of the query for a parameter.
        driver = (await connection.get_raw_connection()).driver_connection
        assert driver is not None
        # The SELECT takes a snapshot, after which the transaction cannot be made writable.
        await driver.execute("BEGIN READ ONLY; SELECT set_config('search_path', 'research, homegait', true)")
        try:
            statement = await driver.prepare(query)
            names = [column.name for column in statement.get_attributes()]
            yield names, aiter(statement.cursor(prefetch=1000))
        except (asyncpg.PostgresError, asyncpg.InterfaceError, UnicodeEncodeError) as error:
            raise UserError(_explain(error)) from None
        finally:
            # Closing rolls back, and leaves no setting of the query's behind in the pool.
            await connection.invalidate()
