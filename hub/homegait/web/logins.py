"""Secret tokens that stand for a user: a browser's session, a link that signs in, or a program's key."""

import hashlib
import secrets
from datetime import timedelta
from typing import Literal

from sqlalchemy import text
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

Purpose = Literal["session", "link", "api"]

LIFETIMES = {"session": timedelta(hours=12), "link": timedelta(hours=24), "api": timedelta(days=365)}

_ISSUE = text("""
    WITH expired AS (
        DELETE FROM tokens
        WHERE digest IN (SELECT digest FROM tokens WHERE expires_at < now() FOR UPDATE SKIP LOCKED)
    )
    INSERT INTO tokens VALUES (:digest, :name, :purpose, now() + CAST(:lifetime AS interval))
""")
_HOLDER = text("SELECT name FROM tokens WHERE digest = :digest AND purpose = :purpose AND expires_at > now()")


def digest(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="replace")).digest()


def new_token() -> str:
    return secrets.token_hex(24)


async def issue_token(connection: AsyncConnection, name: str, purpose: Purpose) -> str:
    token = new_token()
    values = {"digest": digest(token), "name": name, "purpose": purpose, "lifetime": LIFETIMES[purpose]}
    await connection.execute(_ISSUE, values)
    return token


async def token_holder(connection: AsyncConnection, token: str, purpose: Purpose) -> str | None:
    name: str | None = await connection.scalar(_HOLDER, {"digest": digest(token), "purpose": purpose})
    return name


async def open_session(connection: AsyncConnection, name: str) -> str:
    await connection.execute(text("UPDATE users SET signed_in_at = now() WHERE name = :name"), {"name": name})
    return await issue_token(connection, name, "session")


async def revoke_token(connection: AsyncConnection, token: str) -> None:
    await connection.execute(text("DELETE FROM tokens WHERE digest = :digest"), {"digest": digest(token)})


async def revoke_tokens_of(connection: AsyncConnection, name: str, *purposes: Purpose) -> None:
    delete = text("DELETE FROM tokens WHERE name = :name AND purpose = ANY (:purposes)")
    await connection.execute(delete, {"name": name, "purposes": purposes})


async def sign_in_path(engine: AsyncEngine, user_name: str) -> str:
    """A path that signs in until it expires or the next is made. A new user gets no password."""
    async with engine.begin() as connection:
        add = text("INSERT INTO users (name) VALUES (:name) ON CONFLICT DO NOTHING")
        await connection.execute(add, {"name": user_name})
        await revoke_tokens_of(connection, user_name, "link")
        return f"/login/{await issue_token(connection, user_name, 'link')}"
