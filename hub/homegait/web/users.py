"""The dashboard's users and their passwords."""

import asyncio
import functools
import re
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from sqlalchemy import text
from sqlalchemy.ext.asyncio import AsyncConnection

from homegait.web.attempts import unlock
from homegait.web.logins import issue_token, new_token, revoke_tokens_of
from homegait_edge.errors import UserError

SHORTEST_PASSWORD, LONGEST_PASSWORD = 10, 1000

_hasher = PasswordHasher()
# A hash takes 64 MB and a tenth of a second, so they queue for one thread.
_hashing = ThreadPoolExecutor(1, "passwords")

_LIST = text("""
    SELECT name, signed_in_at,
        (SELECT max(expires_at) FROM tokens WHERE name = users.name AND purpose = 'api') AS token_expires_at
    FROM users ORDER BY name
""")


def as_name(typed: str) -> str:
    """Phones capitalise a name, and add a space after it."""
    return unicodedata.normalize("NFKC", typed).strip().lower()


def _as_bytes(password: str) -> bytes:
    """Keyboards differ in how they compose an accented letter."""
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


async def _hash(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise UserError(
            f"a password has {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters, not {len(password)}"
        )
    return await asyncio.wrap_future(_hashing.submit(_hasher.hash, _as_bytes(password)))


@functools.cache
def _decoy_hash() -> str:
    return _hasher.hash(new_token())


def _verify(password_hash: str | None, password: str) -> bool:
    try:
        return _hasher.verify(password_hash or _decoy_hash(), _as_bytes(password))
    except VerificationError:
        return False


async def is_password(password_hash: str | None, password: str) -> bool:
    """Takes as long without a hash, so that the time does not tell which names exist."""
    return await asyncio.wrap_future(_hashing.submit(_verify, password_hash, password))


async def password_hash_of(connection: AsyncConnection, name: str) -> str | None:
    select = text("SELECT password_hash FROM users WHERE name = :name")
    password_hash: str | None = await connection.scalar(select, {"name": name})
    return password_hash


async def _exists(connection: AsyncConnection, name: str) -> bool:
    if not re.fullmatch(r"\w[\w.@+-]{0,99}", name):
        raise UserError(f"a user's name is up to 100 letters, digits and _ . @ + -, not {name!r}")
    return bool(await connection.scalar(text("SELECT true FROM users WHERE name = :name"), {"name": name}))


async def _require_user(connection: AsyncConnection, name: str) -> None:
    if not await _exists(connection, name):
        raise UserError(f"there is no user {name!r}; see `homegait user list`")


async def add_user(connection: AsyncConnection, name: str, password: str) -> None:
    if await _exists(connection, name):
        raise UserError(f"there is a user {name!r} already; `homegait user password` sets a new password")
    await connection.execute(text("INSERT INTO users (name) VALUES (:name)"), {"name": name})
    await set_password(connection, name, password)


async def set_password(connection: AsyncConnection, name: str, password: str) -> None:
    """Whatever the old password let someone in to is closed too."""
    await _require_user(connection, name)
    update = text("UPDATE users SET password_hash = :hash WHERE name = :name")
    await connection.execute(update, {"name": name, "hash": await _hash(password)})
    await revoke_tokens_of(connection, name, "session", "link")
    await unlock(connection, name)


async def replace_api_token(connection: AsyncConnection, name: str) -> str:
    await _require_user(connection, name)
    await revoke_tokens_of(connection, name, "api")
    return await issue_token(connection, name, "api")


async def remove_user(connection: AsyncConnection, name: str) -> None:
    await _require_user(connection, name)
    await connection.execute(text("DELETE FROM users WHERE name = :name"), {"name": name})


async def list_users(connection: AsyncConnection) -> list[tuple[Any, ...]]:
    return [tuple(row) for row in await connection.execute(_LIST)]
