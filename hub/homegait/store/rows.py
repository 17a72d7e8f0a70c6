"""Many rows in one statement, sent as one array a column."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Row, text
from sqlalchemy.ext.asyncio import AsyncConnection

from homegait.store.database import execute_columns


class Rows:
    """In the statement, `{rows}` stands for the table `given` and `{names}` for its columns."""

    def __init__(self, statement: str, columns: str) -> None:
        """`columns` is spelt as in CREATE TABLE: "home text, seq bigint"."""
        types = dict(column.split() for column in columns.split(","))
        self._names = " ".join(types)
        names = ", ".join(types)
        arrays = ", ".join(f"CAST(:{name} AS {type_}[])" for name, type_ in types.items())
        self._statement = text(statement.format(names=names, rows=f"unnest({arrays}) AS given ({names})"))

    async def send(self, connection: AsyncConnection, rows: Sequence[Sequence[Any]], **scalars: Any) -> None:
        if rows:
            await execute_columns(connection, self._statement, self._names, rows, **scalars)

    async def fetch(
        self, connection: AsyncConnection, rows: Sequence[Sequence[Any]], **scalars: Any
    ) -> Sequence[Row[Any]]:
        if not rows:
            return []
        return (await execute_columns(connection, self._statement, self._names, rows, **scalars)).all()
