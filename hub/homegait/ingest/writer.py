"""Commits an inbox in one transaction."""

import time
from datetime import date

from sqlalchemy import text
from sqlalchemy.ext.asyncio import AsyncConnection

from homegait.ingest.inbox import Inbox
from homegait.store.database import execute_columns
from homegait_edge import wire

_BATCHES = text("""
    WITH stored AS (
        INSERT INTO raw_batches (home, source, stream, seq, received_month, recorded_at, message)
        SELECT home, source, stream, seq, :month, to_timestamp(recorded_us / 1e6::float8), message
        FROM unnest(CAST(:home AS text[]), CAST(:source AS text[]), CAST(:stream AS bigint[]),
                    CAST(:seq AS bigint[]), CAST(:recorded_us AS bigint[]), CAST(:message AS bytea[]))
            AS arrived (home, source, stream, seq, recorded_us, message)
        ON CONFLICT DO NOTHING RETURNING home, source, stream, seq
    )
    INSERT INTO pending (home, source, stream, lowest_seq)
    SELECT home, source, stream, min(seq) FROM stored GROUP BY home, source, stream
""")
# A home with no status is one that has gone offline: its row keeps its last heartbeat.
_AGENTS = text("""
    INSERT INTO agents AS known (home, online, last_contact_at, status)
    SELECT home, online, now() - age_s * interval '1 second', CAST(status AS jsonb)
    FROM unnest(CAST(:home AS text[]), CAST(:online AS boolean[]), CAST(:age_s AS float8[]),
                CAST(:status AS text[])) AS heard (home, online, age_s, status)
    ON CONFLICT (home) DO UPDATE SET
        online = excluded.online,
        last_contact_at = CASE WHEN CAST(excluded.status -> 'online' AS boolean)
                               THEN excluded.last_contact_at ELSE known.last_contact_at END,
        status = CASE WHEN CAST(excluded.status -> 'online' AS boolean)
                      THEN excluded.status ELSE known.status END
    WHERE excluded.last_contact_at >= known.last_contact_at
""")
_OFFLINE = wire.Status(online=False)


async def write_inbox(connection: AsyncConnection, inbox: Inbox, month: date) -> None:
    # In the order of their keys, so that two hubs with the same repeats cannot deadlock.
    if inbox.batches:
        rows = [key + value for key, value in sorted(inbox.batches.items())]
        await execute_columns(
            connection, _BATCHES, "home source stream seq recorded_us message", rows, month=month
        )
    if homes := sorted(inbox.heartbeats.keys() | inbox.gone_offline):
        agents = [_agent_row(inbox, home) for home in homes]
        await execute_columns(connection, _AGENTS, "home online age_s status", agents)
    await inbox.bad.store(connection)


def _agent_row(inbox: Inbox, home: str) -> tuple[str, bool, float, str]:
    heartbeat = inbox.heartbeats.get(home)
    # Dated by its arrival, since the database may have been away: workers reason from that time.
    age_s = time.monotonic() - heartbeat.received_s if heartbeat else 0.0
    status = heartbeat.status if heartbeat else _OFFLINE
    return home, home not in inbox.gone_offline, age_s, wire.encode_json(status).decode()
