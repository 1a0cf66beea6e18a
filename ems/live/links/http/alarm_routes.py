"""The routes that list, acknowledge and reset alarms."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

from aiohttp import web

from ems.live.cycle.controller import Controller
from ems.live.links.http.middleware import Access
from ems.live.links.http.parsing import read_body
from ems.live.links.intake.acknowledgements import TOO_LARGE, NoSuchAlarm, acknowledge
from ems.live.links.intake.durability import on_disk
from ems.live.links.intake.resets import reset
from ems.live.links.replies import STATUS_OF, refuse, reply
from ems.live.orders.request import Refusal


def add_routes(app: web.Application, controller: Controller, access: Access) -> None:
    async def list_alarms(request: web.Request) -> web.Response:
        return reply({"alarms": controller.alarms.reports()})

    async def acknowledge_alarm(request: web.Request) -> web.Response:
        source = access.sender(request, True)
        with _refusing():
            report = acknowledge(controller, await read_body(request, TOO_LARGE), source)
        return reply(report | {"saved": await on_disk(controller.store)})

    async def reset_alarm(request: web.Request) -> web.Response:
        source, body = access.sender(request, True), await read_body(request, TOO_LARGE)
        with _refusing():  # shielded, so that a reset is audited even if its sender hangs up
            report = await asyncio.shield(reset(controller, body, source))
        return reply(report | {"saved": await on_disk(controller.store)})

    app.router.add_get("/api/v1/alarms", list_alarms)
    app.router.add_post("/api/v1/alarms/acknowledge", acknowledge_alarm)
    app.router.add_post("/api/v1/alarms/reset", reset_alarm)


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        status = 404 if isinstance(refusal, NoSuchAlarm) else STATUS_OF[refusal.cause]
        raise refuse(status, str(refusal)) from None
