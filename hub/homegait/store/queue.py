"""The queue of streams that have work, and the claims that keep two workers off one source."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Row, text
from sqlalchemy.ext.asyncio import AsyncConnection

from homegait.store.database import execute_columns

Source = tuple[str, str]  # home, and the agent's name for the sensor

# OFFSET 0 keeps the planner from trying locks before it has sorted; the outer LIMIT ends the trying.
_CLAIM = text("""
    SELECT home, source FROM (
        SELECT home, source FROM (
            SELECT home, source, due_at FROM pending
            WHERE due_at <= now() AND (CAST(:home AS text) IS NULL OR home = :home)
            ORDER BY due_at LIMIT 2000
        ) oldest GROUP BY home, source ORDER BY min(due_at) OFFSET 0
    ) due
    WHERE pg_try_advisory_xact_lock(hashtextextended(home || '/' || source, 0)) LIMIT :most
""")
_TAKE = text("""
    WITH taken AS (
        DELETE FROM pending USING unnest(CAST(:home AS text[]), CAST(:source AS text[])) AS claimed (home, source)
        WHERE pending.home = claimed.home AND pending.source = claimed.source RETURNING pending.*
    ), noted AS (
        INSERT INTO streams (home, source, stream) SELECT DISTINCT home, source, stream FROM taken
        ON CONFLICT DO NOTHING
    )
    SELECT home, source, stream, min(lowest_seq) AS lowest_seq FROM taken GROUP BY home, source, stream
""")
_REQUEUE = text("""
    INSERT INTO pending (home, source, stream, due_at)
    SELECT home, source, stream, now() + delay_s * interval '1 second'
    FROM unnest(CAST(:home AS text[]), CAST(:source AS text[]), CAST(:stream AS bigint[]),
                CAST(:delay_s AS float8[])) AS again (home, source, stream, delay_s)
""")
_POSTPONE = text("""
    UPDATE pending SET due_at = now() + later.delay_s * interval '1 second'
    FROM unnest(CAST(:home AS text[]), CAST(:source AS text[]), CAST(:delay_s AS float8[]))
        AS later (home, source, delay_s)
    WHERE pending.home = later.home AND pending.source = later.source
""")


async def claim_sources(connection: AsyncConnection, most: int, home: str | None) -> list[Source]:
    """Lock the sources that have waited longest, until the transaction ends."""
    return [(row.home, row.source) for row in await connection.execute(_CLAIM, {"most": most, "home": home})]


async def take_streams(connection: AsyncConnection, sources: Sequence[Source]) -> Sequence[Row[Any]]:
    """Empty the queue of claimed sources; gives each stream with the lowest seq that has newly arrived."""
    return (await execute_columns(connection, _TAKE, "home source", sources)).all()


async def requeue(connection: AsyncConnection, streams: Sequence[tuple[str, str, int, float]]) -> None:
    if streams:
        await execute_columns(connection, _REQUEUE, "home source stream delay_s", streams)


async def postpone(connection: AsyncConnection, delays_s: Sequence[tuple[str, str, float]]) -> None:
    await execute_columns(connection, _POSTPONE, "home source delay_s", delays_s)


async def lock_source(connection: AsyncConnection, home: str, source: str) -> None:
    """Wait for any worker on this source, and keep the others off it until the transaction ends."""
    lock = text("SELECT pg_advisory_xact_lock(hashtextextended(:key, 0))")
    await connection.execute(lock, {"key": f"{home}/{source}"})


async def enqueue_source(connection: AsyncConnection, home: str, source: str) -> None:
    """Have the workers look at every stream of a source, as when a sensor is registered after its frames."""
    await lock_source(connection, home, source)
    enqueue = text("""
        INSERT INTO pending (home, source, stream)
        SELECT home, source, stream FROM streams WHERE home = :home AND source = :source
    """)
    await connection.execute(enqueue, {"home": home, "source": source})
