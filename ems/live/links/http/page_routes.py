"""The page's private routes that need a token or the store, and refusals in the page's language."""

import asyncio
import json

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ems.base.texts import translated
from ems.live.cycle.controller import Controller
from ems.live.links.http.history_routes import HistoryRoutes
from ems.live.links.http.middleware import Access
from ems.live.links.http.parsing import read_body
from ems.live.links.intake.order_intake import OrderIntake
from ems.live.links.replies import JSON, STATUS_OF, encode, refuse, reply
from ems.live.orders.request import TOO_LARGE, Refusal, Request, printable
from ems.live.web.events import told
from ems.live.web.language import HEADER, language_of
from ems.live.web.retelling import retold

MOST_MINUTES = 24 * 60
_EVENTS = 50


class _Manual(BaseModel):
    """It lasts by the controller's clock, since a browser's may be wrong. No power ends it."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)
    power_kw: float | None
    minutes: float = Field(1, ge=1, le=MOST_MINUTES)
    by: str = ""
    reason: str = ""


class PageRoutes:
    def __init__(self, controller: Controller, access: Access, history: HistoryRoutes) -> None:
        self._controller, self._access, self._history = controller, access, history
        self._intake, self._zone = OrderIntake(controller), controller.site.site.timezone

    def add_to(self, app: web.Application) -> None:
        app.middlewares.insert(0, self._reword_refusals)
        app.router.add_get("/page/events", self._events)
        app.router.add_post("/page/manual", self._manual)

    async def _events(self, request: web.Request) -> web.StreamResponse:
        controller, language = self._controller, language_of(request)

        def write() -> bytes:
            events = told(controller.store.events(_EVENTS), self._zone)
            return encode({"events": translated(events, language)})

        news = controller.orders.audit.entries, controller.state, *controller.alarms.active
        body = await self._history.shared((request.path, language, news), 2.0, write)
        return await self._history.send(request, body, {"Content-Type": JSON})

    async def _manual(self, request: web.Request) -> web.Response:
        source, controller = self._access.sender(request, True), self._controller
        body = await read_body(request, TOO_LARGE)
        try:
            order = self._order(body)
        except Refusal as refusal:
            controller.orders.refuse("manual_kw", None, source, refusal)
            raise refuse(STATUS_OF[refusal.cause], str(refusal)) from None
        try:
            receipt = self._intake.submit(order, source)
        except Refusal as refusal:
            raise refuse(STATUS_OF[refusal.cause], str(refusal)) from None
        return reply(await asyncio.shield(receipt.saved))

    def _order(self, body: bytes) -> Request:
        try:
            given = _Manual.model_validate_json(body)
        except ValidationError as error:
            first = error.errors()[0]
            place = ascii(".".join(map(str, first["loc"])))[1:-1][:40] or "body"
            raise Refusal("invalid", f"{place}: {first['msg']}") from None
        # A timed stop is a manual order too, and these buttons must not lift it unasked.
        if self._controller.stop_report():
            raise Refusal("conflict", "the battery is stopped; resume it first")
        if given.power_kw == 0:
            raise Refusal("invalid", "a power of zero is a stop; use the button for that")
        until_s = self._controller.clock.utc_s() + 60 * given.minutes
        by, reason = printable(given.by, given.reason)
        return Request("manual_kw", None, until_s, given.power_kw, by=by, reason=reason)

    @web.middleware
    async def _reword_refusals(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """`error` stays English, as for any client. The page also gets it as `told`."""
        try:
            return await handler(request)
        except web.HTTPError as error:
            if HEADER in request.headers and error.content_type == JSON and error.text:
                body = json.loads(error.text)
                said = translated(retold(body["error"], self._zone), language_of(request))
                error.text = json.dumps(body | {"told": said})
            raise
