"""A home's walks and refused passes in one list, newest first."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from sqlalchemy.ext.asyncio import AsyncConnection

from homegait.web.database import Rows, fetch
from homegait.web.series import DAY, midnight

Shown = Literal["all", "walks", "refusals"]

_SELECTS = {
    "walks": """
        SELECT 'walks' AS page, id, sensor, started_at, ended_at, speed_mps, step_length_m, direction, flags,
            NULL AS reason
        FROM walks""",
    "refusals": """
        SELECT 'refusals' AS page, id, sensor, started_at, ended_at, CAST(NULL AS float8) AS speed_mps,
            CAST(NULL AS float8) AS step_length_m, NULL AS direction, CAST('{}' AS text[]) AS flags, reason
        FROM rejections""",
}
# Asked of one walk at a time, which lets the newest come straight from the index.
_WALKER = "(SELECT resident FROM resident_walks walk WHERE walk.home = :home AND walk.id = {}.id)"


@dataclass(frozen=True, slots=True)
class PassFilter:
    home: str
    timezone: str
    sensor: str = ""
    resident: str = ""  # a refused pass is nobody's, so this leaves none of them out
    first: date | None = None
    last: date | None = None
    shown: Shown = "all"


async def read_passes(connection: AsyncConnection, among: PassFilter, most: int, skipped: int = 0) -> Rows:
    values = {
        "sensor = :sensor": among.sensor,
        "started_at >= :since": among.first and midnight(among.first, among.timezone),
        "started_at < :until": among.last and midnight(among.last + DAY, among.timezone),
    }
    conditions = " AND ".join(["home = :home", *(condition for condition, value in values.items() if value)])
    own = f"AND {_WALKER.format('walks')} = :resident" if among.resident else ""
    lists = " UNION ALL ".join(
        f"({select} WHERE {conditions} {own * (name == 'walks')} ORDER BY started_at DESC, id LIMIT :reach)"
        for name, select in _SELECTS.items()
        if among.shown in ("all", name)
    )
    query = f"""
        SELECT *, CASE page WHEN 'walks' THEN {_WALKER.format("listed")} END AS resident FROM (
            SELECT * FROM ({lists}) passes ORDER BY started_at DESC, page, id LIMIT :most OFFSET :skipped
        ) listed ORDER BY started_at DESC, page, id
    """
    named = {condition.partition(":")[2]: value for condition, value in values.items()}
    limits = {"most": most, "skipped": skipped, "reach": most + skipped}
    return await fetch(connection, query, home=among.home, resident=among.resident, **named, **limits)
