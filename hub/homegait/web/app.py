"""The hub's web application."""

from collections.abc import Awaitable, Callable

from fastapi import FastAPI
from fastapi.responses import JSONResponse
from sqlalchemy.ext.asyncio import AsyncEngine


def create_app(engine: AsyncEngine, health: Callable[[], Awaitable[dict[str, bool]]]) -> FastAPI:
    app = FastAPI(openapi_url=None)

    @app.get("/healthz")
    async def healthz() -> JSONResponse:
        parts = await health()
        return JSONResponse(parts, status_code=200 if all(parts.values()) else 503)

    return app
