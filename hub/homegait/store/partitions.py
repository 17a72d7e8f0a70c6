"""Raw frames are kept in one table a month, so that old ones go without a vacuum."""

from datetime import UTC, date, datetime, timedelta

from sqlalchemy import text
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

_PREFIX = "raw_batches_"
_MONTHS = text("""
    SELECT relname FROM pg_inherits JOIN pg_class ON oid = inhrelid
    WHERE inhparent = CAST('raw_batches' AS regclass) ORDER BY relname
""")
_LOCK = text("SELECT pg_advisory_xact_lock(hashtext('homegait'), 1)")


def this_month() -> date:
    return datetime.now(UTC).date().replace(day=1)


def _following(month: date) -> date:
    return (month + timedelta(days=31)).replace(day=1)


def _table(month: date) -> str:
    return f"{_PREFIX}{month:%Y%m}"


async def _months(connection: AsyncConnection) -> list[date]:
    return [
        date.fromisoformat(f"{name.removeprefix(_PREFIX)}01") for name in await connection.scalars(_MONTHS)
    ]


async def ensure_month(engine: AsyncEngine, month: date) -> None:
    async with engine.begin() as connection:
        await connection.execute(_LOCK)
        if month in await _months(connection):
            return
        # Attaching, unlike CREATE TABLE ... PARTITION OF, does not wait for readers such as a backup.
        await connection.execute(text(f"CREATE TABLE {_table(month)} (LIKE raw_batches INCLUDING ALL)"))
        bounds = f"FROM ('{month}') TO ('{_following(month)}')"
        await connection.execute(
            text(f"ALTER TABLE raw_batches ATTACH PARTITION {_table(month)} FOR VALUES {bounds}")
        )


async def drop_months_before(engine: AsyncEngine, oldest_kept: date) -> list[date]:
    """Drop each month that ended by then, unless a registered sensor has yet to read some of it."""
    dropped = []
    async with engine.begin() as connection:
        await connection.execute(_LOCK)
        # Ingest queues behind a waiting DROP, so give way to a long reader and try again later.
        await connection.execute(text("SET LOCAL lock_timeout = '500ms'"))
        for month in await _months(connection):
            if _following(month) <= oldest_kept and not await _has_unread_batches(connection, month):
                dropped.append(month)
        for month in dropped:
            await connection.execute(text(f"DROP TABLE {_table(month)}"))
    return dropped


async def _has_unread_batches(connection: AsyncConnection, month: date) -> bool:
    unread = f"""
        SELECT EXISTS (
            SELECT FROM pending JOIN sensors USING (home, source)
            LEFT JOIN cursors USING (home, sensor, stream)
            JOIN {_table(month)} AS raw USING (home, source, stream) WHERE raw.seq >= coalesce(next_seq, 0)
        )
    """
    return bool(await connection.scalar(text(unread)))
