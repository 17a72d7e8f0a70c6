"""Keeps a count of each home's bad messages, and the newest few for an operator to look at."""

from collections import Counter, deque
from dataclasses import dataclass, field

from sqlalchemy import text
from sqlalchemy.ext.asyncio import AsyncConnection

from homegait import metrics
from homegait.store.database import as_storable, execute_columns

KEPT_PER_HOME = 20
KEPT_BYTES = 256

_COUNT = text("""
    INSERT INTO bad_message_counts AS counts
    SELECT * FROM unnest(CAST(:home AS text[]), CAST(:total AS bigint[]))
    ON CONFLICT (home) DO UPDATE SET total = counts.total + excluded.total
""")
_KEEP = text("""
    INSERT INTO bad_messages (home, topic, cause, size_bytes, first_bytes)
    SELECT * FROM unnest(CAST(:home AS text[]), CAST(:topic AS text[]), CAST(:cause AS text[]),
                         CAST(:size_bytes AS integer[]), CAST(:first_bytes AS bytea[]))
""")
_TRIM = text("""
    DELETE FROM bad_messages WHERE (home, id) IN (
        SELECT older.home, older.id FROM unnest(CAST(:homes AS text[])) AS touched (home), LATERAL (
            SELECT home, id FROM bad_messages WHERE home = touched.home ORDER BY id DESC OFFSET :kept
        ) older
    )
""")


@dataclass(slots=True)
class BadMessages:
    counts: Counter[str] = field(default_factory=Counter)
    newest: dict[str, deque[tuple[str, str, str, int, bytes]]] = field(default_factory=dict)

    def add(self, home: str, topic: str, cause: str, payload: bytes) -> None:
        metrics.BAD_MESSAGES.inc()
        self.counts[home] += 1
        row = (home, as_storable(topic), as_storable(cause), len(payload), payload[:KEPT_BYTES])
        self.newest.setdefault(home, deque(maxlen=KEPT_PER_HOME)).append(row)

    async def store(self, connection: AsyncConnection) -> None:
        if not self.counts:
            return
        # The counts' row locks, taken in order, keep two hubs from deadlocking in the trim.
        await execute_columns(connection, _COUNT, "home total", sorted(self.counts.items()))
        rows = [row for rows in self.newest.values() for row in rows]
        await execute_columns(connection, _KEEP, "home topic cause size_bytes first_bytes", rows)
        await connection.execute(_TRIM, {"homes": list(self.counts), "kept": KEPT_PER_HOME})
