"""The web page: its files, and the one route that it polls."""

import hashlib
import json
from collections.abc import Awaitable, Callable
from importlib.resources import files
from typing import Any

from aiohttp import web

from ems.live.cycle.controller import Controller
from ems.live.cycle.status import status
from ems.live.statements import STATEMENTS
from ems.live.web.language import words_module
from ems.live.web.wording import sentence, title

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_STATIC = {
    "/" if file.name == "index.html" else f"/page/{file.name}": (file, kind)
    for folder in (files("ems.live.web") / "static", files("ems.base.assets") / "uplot")
    for file in folder.iterdir()
    if (kind := _TYPES.get(file.name.rpartition(".")[2]))
}
_WORDS = "/page/words.js"
FILES = {*_STATIC, _WORDS}


def add_page(app: web.Application, controller: Controller) -> None:
    """All that lies under /page/ is private to the page and may change with any release."""
    for path, (file, kind) in _STATIC.items():
        app.router.add_get(path, _constant(file.read_bytes(), kind))
    app.router.add_get(_WORDS, _constant(words_module(), _TYPES["js"]))
    app.router.add_get("/page/now", _Now(controller).serve)


def _constant(body: bytes, kind: str) -> Callable[[web.Request], Awaitable[web.Response]]:
    """Held in memory, so that an upgrade on disk cannot mix two versions of the page."""
    tag = f'"{hashlib.sha256(body).hexdigest()[:16]}"'
    headers = {"ETag": tag, "Cache-Control": "no-cache"}

    async def serve(request: web.Request) -> web.Response:
        if request.headers.get("If-None-Match") == tag:
            return web.Response(status=304, headers=headers)
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=headers)

    return serve


class _Now:
    """Made once for each cycle, stop or change of an alarm, however many browsers ask."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._version: object = None
        self._body = b""

    async def serve(self, request: web.Request) -> web.Response:
        controller = self._controller
        version = (controller.cycles, controller.stop_report(), *controller.alarms.active.values())
        if self._version != version:
            self._version, self._body = version, json.dumps(self._gather()).encode()
        age_s = controller.clock.monotonic_s() - controller.last.now_s if controller.last else 0.0
        headers = {"Cache-Control": "no-store", "X-Cycle-Age": f"{age_s:.1f}"}
        return web.Response(body=self._body, content_type="application/json", headers=headers)

    def _gather(self) -> dict[str, Any]:
        controller, site = self._controller, self._controller.site
        auctions, now_s = controller.orders.auctions, controller.clock.utc_s()
        return {
            "status": status(controller),
            "sentence": sentence(controller),
            "titles": {name: title(name) for name in controller.stack.names},
            "plan_made": controller.plan and controller.plan.get("made"),
            "bids_version": site.markets and auctions.version(site.markets, now_s),
            "statements": {
                name: each.title for name, each in STATEMENTS.items() if each.applies(site)
            },
            "plant": {
                "timezone": site.site.timezone,
                "generation_kw": site.site.generation_kw,
                "power_kw": site.battery.power_kw,
                "soc_min_pct": site.battery.soc_min_pct,
                "soc_max_pct": site.battery.soc_max_pct,
            },
        }
