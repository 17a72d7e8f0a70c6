"""A request's way to the database."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Annotated, Any, TypeAlias

from fastapi import Path, Request
from sqlalchemy import Row, text
from sqlalchemy.ext.asyncio import AsyncConnection
from starlette.exceptions import HTTPException

Rows: TypeAlias = Sequence["Row[*tuple[Any, ...]]"]
Id = Annotated[int, Path(ge=1, lt=2**63)]

# A page's statements run rarely and with very different values, so a plan for the values at hand pays.
_LIMITS = text("""
    SELECT set_config('statement_timeout', '30s', true),
        set_config('plan_cache_mode', 'force_custom_plan', true)
""")


@asynccontextmanager
async def transaction(request: Request) -> AsyncIterator[AsyncConnection]:
    async with request.app.state.connections, request.app.state.engine.begin() as connection:
        await connection.execute(_LIMITS)
        yield connection


async def fetch(connection: AsyncConnection, query: str, **values: Any) -> Rows:
    return (await connection.execute(text(query), values)).all()


async def fetch_or_404(connection: AsyncConnection, query: str, missing: str, **values: Any) -> Row[Any]:
    if rows := await fetch(connection, query, **values):
        return rows[0]
    raise HTTPException(404, missing)


async def find_home(connection: AsyncConnection, home: str) -> Row[Any]:
    query = """
        SELECT home, timezone, study, now(), CAST(now() AT TIME ZONE timezone AS date) AS today
        FROM homes WHERE home = :home
    """
    return await fetch_or_404(connection, query, f"No home “{home}” is registered.", home=home)
