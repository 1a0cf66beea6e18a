"""The daemon's HTTP server."""

import asyncio
import logging
from asyncio import sslproto
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, generate_latest

from ems.base.finite import finite
from ems.live.cycle.controller import Controller
from ems.live.cycle.status import status
from ems.live.links.credentials import server_tls
from ems.live.links.http import alarm_routes, audit_routes
from ems.live.links.http.exports import Exports
from ems.live.links.http.history_routes import STATEMENT_FILES, HistoryRoutes
from ems.live.links.http.middleware import Access
from ems.live.links.http.openapi import describe, path_of
from ems.live.links.http.page_routes import PageRoutes
from ems.live.links.http.parsing import read_body
from ems.live.links.http.period_routes import PeriodRoutes
from ems.live.links.intake.order_intake import OrderIntake
from ems.live.links.metrics import Collector
from ems.live.links.replies import JSON, STATUS_OF, encode, refuse, reply
from ems.live.orders.inputs import COMMANDS, Command
from ems.live.orders.request import MOST_BODY_BYTES, TOO_LARGE, Refusal
from ems.live.statements import STATEMENTS
from ems.live.web.routes import add_page

# aiohttp would log each malformed request with its headers, and so with its token.
_SILENT = logging.Logger("ems.http", logging.CRITICAL + 1)


class _Routes:
    def __init__(self, controller: Controller, access: Access) -> None:
        self._controller, self._access, self._intake = controller, access, OrderIntake(controller)
        self._registry = CollectorRegistry(auto_describe=False)
        self._registry.register(Collector(controller))
        self._bodies: dict[str, tuple[object, bytes]] = {}

    async def health(self, request: web.Request) -> web.Response:
        controller = self._controller
        late_s = controller.clock.monotonic_s() - controller.last.now_s if controller.last else None
        alive = late_s is not None and late_s < 3 * controller.site.control.cycle_s + 1
        good = alive and controller.state not in ("starting", "safe", "fault")
        good = good and any(unit.available for unit in controller.units)
        return reply({"state": controller.state}, 200 if good else 503)

    async def metrics(self, request: web.Request) -> web.Response:
        write = partial(generate_latest, self._registry)
        return self._once("metrics", self._controller.cycles, write, CONTENT_TYPE_PLAIN_0_0_4)

    async def status(self, request: web.Request) -> web.Response:
        version = self._controller.cycles, self._controller.stop_report()
        return self._once("status", version, lambda: encode(status(self._controller)))

    async def plan(self, request: web.Request) -> web.Response:
        plan = self._controller.plan
        return self._once("plan", (self._controller.cycles, plan), lambda: encode(finite(plan)))

    async def bids(self, request: web.Request) -> web.Response:
        markets, auctions = self._controller.site.markets, self._controller.orders.auctions
        if markets is None:
            return reply({"days": []})
        now_s = self._controller.clock.utc_s()
        version = auctions.version(markets, now_s)
        return self._once("bids", version, lambda: encode(auctions.report(markets, now_s)))

    async def openapi(self, request: web.Request) -> web.Response:
        return self._once("openapi", None, lambda: encode(describe(self._controller.site)))

    async def orders(self, request: web.Request) -> web.Response:
        orders = self._controller.orders
        version = (self._controller.cycles, *orders.latest.values())
        return self._once("orders", version, lambda: encode({"orders": orders.reports()}))

    async def order(self, request: web.Request) -> web.Response:
        if report := self._controller.orders.find(request.match_info["id"]):
            return reply(report)
        raise refuse(404, "no recent order has this id; see /api/v1/events?kind=order")

    async def place(self, command: Command, request: web.Request) -> web.Response:
        source = self._access.sender(request, command.for_operator)
        if (request.content_length or 0) > MOST_BODY_BYTES:
            raise refuse(413, TOO_LARGE)
        body, operator = await read_body(request, TOO_LARGE), self._access.is_operator(request)
        try:
            receipt = self._intake.submit_json(command, body, source, operator)
        except Refusal as refusal:
            raise refuse(STATUS_OF[refusal.cause], str(refusal), refusal.report) from None
        return reply(await asyncio.shield(receipt.saved))

    def _once(
        self, name: str, version: object, write: Callable[[], bytes], content_type: str = JSON
    ) -> web.Response:
        """However many clients ask, a body is written once for each version."""
        if name not in self._bodies or self._bodies[name][0] != version:
            self._bodies[name] = version, write()
        return web.Response(body=self._bodies[name][1], headers={"Content-Type": content_type})


def _application(controller: Controller, access: Access) -> web.Application:
    app = web.Application(client_max_size=MOST_BODY_BYTES + 1, middlewares=[access.middleware])
    app.on_response_prepare.append(access.add_headers)
    routes, history = _Routes(controller, access), HistoryRoutes(controller)
    app.on_cleanup.append(history.close)
    app.router.add_get("/healthz", routes.health)
    app.router.add_get("/metrics", routes.metrics)
    app.router.add_get("/api/v1/status", routes.status)
    app.router.add_get("/api/v1/plan", routes.plan)
    app.router.add_get("/api/v1/bids", routes.bids)
    app.router.add_get("/api/v1/openapi.json", routes.openapi)
    app.router.add_get("/api/v1/orders", routes.orders)
    app.router.add_get("/api/v1/orders/{id:.+}", routes.order)
    app.router.add_get("/api/v1/history", history.history)
    app.router.add_get("/api/v1/history.csv", history.history_csv)
    app.router.add_get("/api/v1/events", history.events)
    for name in STATEMENTS:
        for file in (name, *(f"{name}.{suffix}" for suffix in STATEMENT_FILES)):
            app.router.add_get(f"/api/v1/statements/{file}", partial(history.statement, name))
    for name, command in COMMANDS.items():
        app.router.add_post(path_of(name), partial(routes.place, command))
    alarm_routes.add_routes(app, controller, access)
    exports = Exports()
    app.on_cleanup.append(exports.close)
    audit_routes.add_routes(app, controller.store, exports)
    PeriodRoutes(controller, history, exports).add_to(app)
    add_page(app, controller)
    PageRoutes(controller, access, history).add_to(app)
    return app


@asynccontextmanager
async def serve_http(controller: Controller) -> AsyncIterator[None]:
    settings, access, tls = controller.site.http, Access(controller), None
    if settings.cert_file:
        tls = server_tls(settings.cert_file, settings.key_file)
        # asyncio gives each TLS connection a buffer of 256 KiB, and has no setting for it.
        sslproto.SSLProtocol.max_size = 16_384
    async with AsyncExitStack() as stack:
        stack.callback(controller.orders.close)
        runner = web.AppRunner(
            _application(controller, access),
            access_log=None,
            logger=_SILENT,
            shutdown_timeout=1,
            auto_decompress=False,
            lingering_time=1,
        )
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        assert runner.server
        async with access.listener.open("http.listen", settings.listen, runner.server, tls):
            yield
