"""Many rows in one statement, sent as one array a column."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Row, text
from sqlalchemy.ext.asyncio import AsyncConnection


class Rows:
    """In the statement, `{rows}` stands for the table `given` and `{names}` for its columns."""

    def __init__(self, statement: str, columns: str) -> None:
        """`columns` is spelt as in CREATE TABLE: "home text, seq bigint"."""
        types = dict(column.split() for column in columns.split(","))
        self._names = list(types)
        names = ", ".join(types)
        arrays = ", ".join(f"CAST(:{name} AS {type_}[])" for name, type_ in types.items())
        self._statement = text(statement.format(names=names, rows=f"unnest({arrays}) AS given ({names})"))

    async def send(self, connection: AsyncConnection, rows: Sequence[Sequence[Any]], **scalars: Any) -> None:
        if rows:
            await connection.execute(self._statement, self._columns(rows) | scalars)

    async def fetch(
        self, connection: AsyncConnection, rows: Sequence[Sequence[Any]], **scalars: Any
    ) -> Sequence[Row[Any]]:
        if not rows:
            return []
        return (await connection.execute(self._statement, self._columns(rows) | scalars)).all()

    def _columns(self, rows: Sequence[Sequence[Any]]) -> dict[str, Any]:
        return dict(zip(self._names, zip(*rows, strict=True), strict=True))
