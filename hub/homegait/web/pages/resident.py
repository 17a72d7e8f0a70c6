"""A resident's page, and the report that prints on one sheet."""

import asyncio
from datetime import date

from fastapi import APIRouter, Request, Response

from homegait.web.charts import Charts
from homegait.web.database import transaction
from homegait.web.history import EARLY_DAYS, LATE_DAYS, USUAL_DAYS, Choice, read_choice, read_history
from homegait.web.pass_lists import PassFilter, read_passes
from homegait.web.rendering import page
from homegait.web.series import DAY

router = APIRouter()

LATEST_WALKS = 6
PRESETS = {"30 days": 30, "3 months": 91, "6 months": USUAL_DAYS, "1 year": 365}


def _presets(choice: Choice) -> dict[str, date]:
    """The first day of each period that is offered. None of them reaches back before the data."""
    firsts = {name: choice.end - (days - 1) * DAY for name, days in PRESETS.items()}
    return {name: first for name, first in firsts.items() if first >= choice.start} | {"All": choice.start}


async def _show(request: Request, resident: str, template: str) -> Response:
    async with transaction(request) as connection:
        choice = await read_choice(connection, resident, request.query_params)
        history = await read_history(connection, choice)
        place = choice.sensors.get(choice.sensor, choice.stay)
        sensor = place.sensor if choice.sensor else ""
        among = PassFilter(place.home, place.timezone, sensor, resident, choice.first, choice.last, "walks")
        walks = await read_passes(connection, among, LATEST_WALKS)
    charts = await asyncio.to_thread(Charts, history)
    return await page(
        request,
        template,
        history=history,
        choice=choice,
        charts=charts,
        walks=walks,
        among=among,
        presets=_presets(choice),
        early_days=EARLY_DAYS,
        late_days=LATE_DAYS,
    )


@router.get("/residents/{resident}")
async def resident_page(request: Request, resident: str) -> Response:
    return await _show(request, resident, "resident.html")


@router.get("/residents/{resident}/report")
async def report(request: Request, resident: str) -> Response:
    return await _show(request, resident, "report.html")
